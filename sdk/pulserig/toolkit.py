"""Helpers that some plug-ins need in addition to the base classes in `pulserig`."""

from pulserig.component import clock_of
from pulserig.errors import suggest
from pulserig.expressions import Scalar, as_text, evaluate_samples, from_text
from pulserig.expressions import check as check_expression
from pulserig.files.signals import Wanted, read_signals
from pulserig.files.table import Column, Table
from pulserig.files.video import CAMERA_FORMAT, Frames, file_frames, live_frames
from pulserig.lines.codecs import LearnedLines, LineSplitter
from pulserig.lines.grammar import Line, LineField, LineForm, read_line
from pulserig.messages import GAP_PERIODS, interval_around, joined, mean_pressure
from pulserig.methods.cuffless import with_pressure
from pulserig.methods.method import apply, describe
from pulserig.methods.nodes import Cycle, CycleNode, TimedNode
from pulserig.methods.plots import draw_signals, plot_signal
from pulserig.methods.settings import TimedSettings
from pulserig.methods.streams import Buffer, ChannelSettings, SlidingWindow, Trace, channel_of
from pulserig.safety.limits import EMPTY_MMHG
from pulserig.simulation import Site
from pulserig.steps.step import DeviceName, MonitorName, NodeName, ValueName
from pulserig.streams.clock import Clock
from pulserig.streams.health import StreamWatch
from pulserig.streams.leftovers import BURST_S
from pulserig.system.extras import import_extra
from pulserig.units import conversion, spelled

__all__ = [
    "BURST_S",
    "CAMERA_FORMAT",
    "EMPTY_MMHG",
    "GAP_PERIODS",
    "Buffer",
    "ChannelSettings",
    "Clock",
    "Column",
    "Cycle",
    "CycleNode",
    "DeviceName",
    "Frames",
    "LearnedLines",
    "Line",
    "LineField",
    "LineForm",
    "LineSplitter",
    "MonitorName",
    "NodeName",
    "Scalar",
    "Site",
    "SlidingWindow",
    "StreamWatch",
    "Table",
    "TimedNode",
    "TimedSettings",
    "Trace",
    "ValueName",
    "Wanted",
    "apply",
    "as_text",
    "channel_of",
    "check_expression",
    "clock_of",
    "conversion",
    "describe",
    "draw_signals",
    "evaluate_samples",
    "file_frames",
    "from_text",
    "import_extra",
    "interval_around",
    "joined",
    "live_frames",
    "mean_pressure",
    "plot_signal",
    "read_line",
    "read_signals",
    "spelled",
    "suggest",
    "with_pressure",
]
