"""What some plug-ins need beside the contracts in `pulserig`. docs/toolkit.md describes each."""

from pulserig.clock import Clock
from pulserig.codec import LineSplitter
from pulserig.component import clock_of
from pulserig.errors import suggest
from pulserig.extras import import_extra
from pulserig.files.signals import Wanted, read_signals
from pulserig.files.units import conversion
from pulserig.files.video import Frames, file_frames, live_frames
from pulserig.messages import joined
from pulserig.simulation import Site
from pulserig.stream_watch import BURST_S, StreamWatch

__all__ = [
    "BURST_S",
    "Clock",
    "Frames",
    "LineSplitter",
    "Site",
    "StreamWatch",
    "Wanted",
    "clock_of",
    "conversion",
    "file_frames",
    "import_extra",
    "joined",
    "live_frames",
    "read_signals",
    "suggest",
]
