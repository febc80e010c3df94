"""Keep a library's log off the user's terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler


@contextmanager
def logged_errors(library: str) -> Iterator[list[logging.LogRecord]]:
    """The list fills with the errors that the library logs inside the block."""
    logger, collector = logging.getLogger(library), BufferingHandler(sys.maxsize)
    collector.setLevel(logging.ERROR)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [collector], False
    try:
        yield collector.buffer
    finally:
        logger.handlers, logger.propagate = before
