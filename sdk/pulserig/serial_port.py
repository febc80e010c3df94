"""Open a serial port at any baud rate.

The safety guard runs this file by its path, so it imports nothing from pulserig.
"""

import errno
import os
import sys
from array import array

import serial

USUAL_FRAMING = "8N1"
"""Data bits, the parity's initial and stop bits."""

_OPENING_BAUD = 38_400
"""Any standard rate but 1200, which sends a Leonardo to its bootloader."""
_BAUD_TOLERANCE = 0.05
"""Further off than this, a receiver is half a bit out by the end of a byte."""
# Linux's struct termios2, as 32-bit words.
_TERMIOS2_WORDS = 11
_CONTROL_FLAGS, _INPUT_SPEED, _OUTPUT_SPEED = 2, 9, 10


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
    if not address.startswith("rfc2217:"):  # that scheme refuses a write timeout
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
        _set_custom_baud(port.fileno(), baud)
    else:
        port.baudrate = baud
    port.reset_input_buffer()


def _is_custom_on_linux(port: serial.SerialBase, baud: int) -> bool:
    """pyserial 3.5 sends such a rate through the C library, and glibc refuses that from 2.42."""
    is_local = isinstance(port, serial.Serial)
    return sys.platform == "linux" and is_local and baud not in port.BAUDRATES


def _set_custom_baud(descriptor: int, baud: int) -> None:
    import fcntl
    import termios

    from serial.serialposix import BOTHER, TCGETS2, TCSETS2

    state = array("I", [0] * _TERMIOS2_WORDS)
    fcntl.ioctl(descriptor, TCGETS2, state)
    # With no code of its own in CIBAUD, the input takes the output's rate.
    state[_CONTROL_FLAGS] = state[_CONTROL_FLAGS] & ~(termios.CBAUD | termios.CIBAUD) | BOTHER
    state[_INPUT_SPEED] = state[_OUTPUT_SPEED] = baud
    fcntl.ioctl(descriptor, TCSETS2, state)
    fcntl.ioctl(descriptor, TCGETS2, state)  # an adapter may take another rate without a word
    if abs(state[_OUTPUT_SPEED] - baud) > _BAUD_TOLERANCE * baud:
        raise OSError(errno.EINVAL, f"it runs at {state[_OUTPUT_SPEED]} baud instead")
