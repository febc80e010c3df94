"""A lack of memory is no bug: tell it from one, and say what to do.

This module must load when numpy cannot.
"""

import errno
from importlib import import_module

_SIGNS = ("failed to map segment", "cannot allocate memory", "can't start new thread")
"""How it shows where a library is loaded or a thread is started."""
_LIBRARIES_MB = 240
"""The address space that numpy and scipy take, with a buffer for each one's OpenBLAS."""
_BLAS_SIZE = 128
"""OpenBLAS multiplies smaller matrices without its buffer."""

OTHER_REMEDIES = "close other programs, or raise a limit such as `ulimit -v`"
ADVICE = (
    "there is not enough memory. Give the command fewer or shorter files, or a part of one with "
    f"--start and --end if it has them. Otherwise {OTHER_REMEDIES}."
)


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Also if that is only its cause."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or any(sign in str(error).lower() for sign in _SIGNS)
        or is_lack_of_memory(error.__cause__)
    )


def check_room_to_start() -> None:
    """Raises MemoryError where loading the libraries would hang, or exit without a word of ours."""
    bytes(_LIBRARIES_MB << 20)  # never touched, so it costs nothing


def claim_for_libraries() -> None:
    """Before the data takes it: OpenBLAS, in numpy and in scipy, exits if it gets none."""
    import numpy as np

    import_module("scipy.special")
    square = np.ones((_BLAS_SIZE, _BLAS_SIZE))
    np.matmul(square, square)
