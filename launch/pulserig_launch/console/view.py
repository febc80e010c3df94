"""Describe the run that the console is attached to, and what the operator has chosen to see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from pulserig import Step
from pulserig.runtime.replay import Playhead
from pulserig.runtime.rig import LiveRig
from pulserig_launch.console.state import LONGEST_VIEW_S, Pause, State, Trace
from pulserig_launch.console.terminal import DOWN, LEFT, RIGHT, UP
from pulserig_launch.display.text import is_auxiliary

Page = Literal["traces", "spectrum", "graph", "help"]

_SPANS_S = (0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0, LONGEST_VIEW_S)
_PAGES: dict[str, Page] = {"s": "spectrum", "g": "graph", "?": "help", "h": "help"}
_ZOOMS = {"+": -1, "=": -1, "-": 1}
_ROWS = {UP: -1, DOWN: 1}
_COLUMNS = {LEFT: -1, RIGHT: 1}
_SCREENS = {"[": -0.5, "]": 0.5}


class MonitoredDevice(Protocol):
    """What the console needs from a device that is run by `pulserig monitor`."""

    def findings(self) -> list[str]:
        """Return lines that describe the sample rate and each column."""

    def raw_lines(self) -> list[str]:
        """Return the latest lines that the device has sent, as text or as hex."""


@dataclass(frozen=True)
class RunContext:
    """The launch, replay or monitored device that a front end shows and controls.

    Only a launch has a `rig`, only a replay has a `playhead`, and only `monitor` sets `monitored`.
    """

    title: str
    recording: Path | None
    abort: Callable[[str], None]
    steps: tuple[Step, ...] = ()
    rig: LiveRig | None = None
    monitored: MonitoredDevice | None = None
    playhead: Playhead | None = None
    is_guided: bool = False
    """Whether a guided routine is running. Only the signals it listens to are shown at first."""


@dataclass
class View:
    """What the operator has chosen to see, and what they are typing."""

    page: Page = "traces"
    span_s: float = 10.0
    featured: frozenset[str] = frozenset()
    """The topics that are shown by default. If it is empty, all but the auxiliary ones are."""
    toggled: set[Trace] = field(default_factory=set)
    """The traces that the operator has switched from their default, on or off."""
    scroll: int = 0
    columns: int = 1
    """The width of a trace, as it was last drawn."""
    pause: Pause | None = None
    question: str = ""
    mark: str = ""
    """The name of the mark whose label is being typed."""
    typed: str = ""

    def feature(self, topics: frozenset[str]) -> None:
        """Show only `topics` by default, leaving out auxiliary ones unless there are no others."""
        self.featured = frozenset(t for t in topics if not is_auxiliary(t)) or topics

    def is_shown(self, trace: Trace) -> bool:
        at_first = trace[0] in self.featured if self.featured else not is_auxiliary(trace[0])
        return at_first != (trace in self.toggled)

    def press(self, key: str, state: State) -> None:
        """Apply a key that changes the view, and ignore any other."""
        if page := _PAGES.get(key):
            self.page, self.scroll = "traces" if self.page == page else page, 0
        elif key in _ZOOMS:
            self.span_s = neighbour(_SPANS_S, self.span_s, _ZOOMS[key])
            if self.pause:
                self.pause.zoom(self.span_s)
        elif key in _ROWS:
            self.scroll = max(self.scroll + _ROWS[key], 0)
        elif key in list("123456789"):
            traces = (self.pause.frozen if self.pause else state).traces()
            self.toggled ^= set(traces[int(key) - 1 : int(key)])
        elif key == "f":
            self.pause = None if self.pause else Pause(state, self.span_s)
        elif key in _COLUMNS:
            self._paused(state).move_cursor(_COLUMNS[key] * self.span_s / self.columns, self.span_s)
        elif key in _SCREENS:
            self._paused(state).scroll(_SCREENS[key] * self.span_s, self.span_s)
        elif key == "c":
            pause = self._paused(state)
            pause.second_cursor = pause.cursor if pause.second_cursor is None else None

    def follow(self, state: State, *, is_paused: bool) -> None:
        """Keep the view's pause in step with a replay's.

        A paused replay still moves when it seeks. The second cursor then stays where it was.
        """
        before = self.pause
        if not is_paused:
            self.pause = None
        elif not before or before.frozen.now != state.now:
            self.pause = Pause(state, self.span_s)
            self.pause.second_cursor = before.second_cursor if before else None

    def _paused(self, state: State) -> Pause:
        """Pause the traces if they are live, and return the pause."""
        self.pause = self.pause or Pause(state, self.span_s)
        return self.pause


def neighbour(choices: Sequence[float], present: float, direction: int) -> float:
    """Return the choice after or before `present`, or `present` itself at the end of the list."""
    return choices[min(max(choices.index(present) + direction, 0), len(choices) - 1)]
