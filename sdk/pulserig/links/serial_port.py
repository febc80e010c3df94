"""Open a serial port at any baud rate, and share it with another process.

The safety guard uses this too, so it imports nothing heavy.
"""

import os
from contextlib import suppress

import serial

from pulserig.system import is_linux
from pulserig.system.linux import set_custom_baud

USUAL_FRAMING = "8N1"
"""Data bits, the parity's initial and stop bits."""

_OPENING_BAUD = 38_400
"""Any standard rate but 1200, which sends a Leonardo to its bootloader."""
_TELNET = "rfc2217:"


def open_port(
    address: str,
    baud: int,
    framing: str = USUAL_FRAMING,
    *,
    read_timeout_s: float | None = None,
    write_timeout_s: float | None = None,
    exclusive: bool | None = None,
) -> serial.Serial:
    """Change no setting of the port afterwards: pyserial would put back its opening rate."""
    port = serial.serial_for_url(
        address, baud, timeout=read_timeout_s, exclusive=exclusive, do_not_open=True
    )
    port.bytesize, port.parity, port.stopbits = int(framing[0]), framing[1], int(framing[2])
    if not address.startswith(_TELNET):  # that scheme refuses a write timeout
        port.write_timeout = write_timeout_s
    if os.path.realpath(address).startswith("/dev/pts/"):
        # A pseudo-terminal passes whole bytes, and may refuse to be told otherwise.
        port.bytesize, port.parity = serial.EIGHTBITS, serial.PARITY_NONE
    if not _is_custom_on_linux(port, baud):
        port.open()
        return port
    port.baudrate = _OPENING_BAUD
    port.open()
    try:
        set_baud(port, baud)
    except BaseException:
        port.close()
        raise
    return port


def set_baud(port: serial.Serial, baud: int) -> None:
    """Of an open port. What came at the old rate is discarded."""
    if _is_custom_on_linux(port, baud):
        set_custom_baud(port.fileno(), baud)
    else:
        port.baudrate = baud
    port.reset_input_buffer()


def handle_of(port: serial.SerialBase) -> int | None:
    """The system's handle on an open port, by which a child process can write to it too."""
    # On Windows and over RFC 2217, pyserial has no public way to it.
    if windows_handle := getattr(port, "_port_handle", None):
        return int(windows_handle)
    with suppress(OSError):
        return int((getattr(port, "_socket", None) or port).fileno())
    return None


def as_sent(address: str, data: bytes) -> bytes:
    """What to write to a port's handle. RFC 2217 is Telnet, which doubles its escape byte."""
    return data.replace(b"\xff", b"\xff\xff") if address.startswith(_TELNET) else data


def _is_custom_on_linux(port: serial.SerialBase, baud: int) -> bool:
    """pyserial 3.5 sends such a rate through the C library, and glibc refuses that from 2.42."""
    return is_linux() and isinstance(port, serial.Serial) and baud not in port.BAUDRATES
