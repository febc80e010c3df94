"""Set a serial port to a baud rate that is not a standard one, on Linux."""

import errno
import sys
from array import array

_BAUD_TOLERANCE = 0.05
"""Further off than this, a receiver is half a bit out by the end of a byte."""
# struct termios2, as 32-bit words.
_TERMIOS2_WORDS = 11
_CONTROL_FLAGS, _INPUT_SPEED, _OUTPUT_SPEED = 2, 9, 10


def set_custom_baud(descriptor: int, baud: int) -> None:
    """Set a port's baud rate straight through the kernel, which takes any rate."""
    if sys.platform == "linux":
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
    else:
        raise NotImplementedError
