"""Open a serial port at any baud rate, and share it with another process.

The safety guard uses this too, so it imports nothing heavy.
"""

import os
from contextlib import suppress

import serial

from pulserig.system import is_linux
from pulserig.system.linux import set_custom_baud

USUAL_FRAMING = "8N1"
"""The default framing, written as the data bits, the parity's initial and the stop bits."""

_OPENING_BAUD = 38_400
"""The rate at which a port opens before a custom rate is set.

Any standard rate will do except 1200, which sends a Leonardo to its bootloader.
"""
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
    """Open the serial port at `address`, which is a path or a pyserial URL.

    Do not change the port's settings afterwards, or pyserial would restore the opening baud rate.
    """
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
    """Change an open port's baud rate, and discard the bytes that came at the old one."""
    if _is_custom_on_linux(port, baud):
        set_custom_baud(port.fileno(), baud)
    else:
        port.baudrate = baud
    port.reset_input_buffer()


def handle_of(port: serial.SerialBase) -> int | None:
    """Return the system's handle for an open port, through which a child process can write too."""
    # On Windows and over RFC 2217, pyserial has no public way to get the handle.
    if windows_handle := getattr(port, "_port_handle", None):
        return int(windows_handle)
    with suppress(OSError):
        return int((getattr(port, "_socket", None) or port).fileno())
    return None


def escape_for_port(address: str, data: bytes) -> bytes:
    """Escape `data` for writing directly to the handle of the port at `address`.

    Only RFC 2217 needs this: it runs over Telnet, which doubles its escape byte.
    """
    return data.replace(b"\xff", b"\xff\xff") if address.startswith(_TELNET) else data


def _is_custom_on_linux(port: serial.SerialBase, baud: int) -> bool:
    """Return whether `baud` is a non-standard rate on a local Linux port.

    pyserial 3.5 sets such a rate through the C library, and glibc refuses that from version 2.42.
    """
    return is_linux() and isinstance(port, serial.Serial) and baud not in port.BAUDRATES
