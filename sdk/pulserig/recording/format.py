"""What makes an MCAP file a pulserig recording. The layout is in docs/recordings.md."""

import sys
from typing import IO

from mcap.writer import Writer

FORMAT_VERSION = 1
START_RECORD = "pulserig"
END_RECORD = "pulserig.end"
RECOVERED_RECORD = "pulserig.recovered"


def start_mcap(file: IO[bytes]) -> Writer:
    writer = Writer(file)
    writer.start(profile="ros2", library="pulserig")
    return writer


def ros_topic(topic: str) -> str:
    return f"/{topic}"


def claim(file: IO[bytes]) -> bool:
    """Lock a recording for as long as `file` is open. False if it is still being written."""
    if sys.platform != "win32":  # there, an open file cannot be replaced anyway
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network file systems have no locks at all
            return not isinstance(error, BlockingIOError)
    return True
