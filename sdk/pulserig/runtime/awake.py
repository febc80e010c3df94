"""Ask the system not to sleep."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_RELEASE_WITHIN_S = 1.0

_log = logging.getLogger(__name__)


@contextmanager
def kept_awake() -> Iterator[None]:
    """On a thread of its own, as a desktop may be slow to answer. Without one nothing is asked."""
    over = threading.Event()

    def hold() -> None:
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                over.wait()
        except Exception:  # the run notices a sleep for itself
            _log.debug("the computer cannot be kept awake", exc_info=True)

    thread = threading.Thread(target=hold, name="awake", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join(_RELEASE_WITHIN_S)
