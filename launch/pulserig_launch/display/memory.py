"""Recognise running out of memory, so that it is reported with advice and not as a bug.

This module must be importable when numpy is not.
"""

import errno
from importlib import import_module

_ERROR_TEXTS = ("failed to map segment", "cannot allocate memory", "can't start new thread")
"""The error texts that mean no memory, when a library is loaded or a thread is started."""
_LIBRARIES_MB = 240
"""The address space that numpy and scipy take, with a buffer for each one's OpenBLAS."""
_BLAS_SIZE = 128
"""A matrix size that makes OpenBLAS allocate its buffer. Smaller products do without it."""

OTHER_REMEDIES = "close other programs, or raise a limit such as `ulimit -v`"
ADVICE = (
    "there is not enough memory. Give the command fewer or shorter files, or a part of one with "
    f"--start and --end if it has them. Otherwise {OTHER_REMEDIES}."
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Return whether the error, or any error that caused it, means that memory ran out."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or any(sign in str(error).lower() for sign in _ERROR_TEXTS)
        or is_out_of_memory(error.__cause__)
    )


def check_room_to_start() -> None:
    """Raise a MemoryError if there is too little memory to load numpy and scipy.

    Loading them would otherwise hang, or exit without a message from pulserig.
    """
    bytes(_LIBRARIES_MB << 20)  # its pages are never touched, so this uses only address space


def claim_for_libraries() -> None:
    """Make OpenBLAS allocate its buffers now, before the data fills the memory.

    The copies of OpenBLAS in numpy and scipy exit the process if an allocation fails.
    """
    import numpy as np

    import_module("scipy.special")
    square = np.ones((_BLAS_SIZE, _BLAS_SIZE))
    np.matmul(square, square)
