"""What the operator has chosen to see, and what the console is attached to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from pulserig import Step
from pulserig.runtime.rig import LiveRig
from pulserig_launch.console.state import LONGEST_VIEW_S
from pulserig_launch.console.terminal import DOWN, UP
from pulserig_launch.wording import is_auxiliary

_SPANS_S = (2.0, 5.0, 10.0, 30.0, 60.0, LONGEST_VIEW_S)

Page = Literal["traces", "graph", "help"]
Trace = tuple[str, str]


class Watched(Protocol):
    """A device under `monitor`."""

    def findings(self) -> list[str]: ...

    def raw_lines(self) -> list[str]: ...


@dataclass(frozen=True)
class Show:
    """A launch, a replay or a watched device."""

    title: str
    recording: Path | None
    abort: Callable[[str], None]
    mark: Callable[[str], None] | None = None
    steps: tuple[Step, ...] = ()
    rig: LiveRig | None = None
    watched: Watched | None = None


@dataclass
class View:
    page: Page = "traces"
    span_s: float = 10.0
    toggled: set[Trace] = field(default_factory=set)
    """Shown although auxiliary, or hidden although not."""
    scroll: int = 0
    question: str = ""
    typed: str = ""
    missed: int = 0
    """Messages that came too fast to be shown."""

    def is_shown(self, trace: Trace) -> bool:
        return is_auxiliary(trace[0]) == (trace in self.toggled)

    def press(self, key: str, traces: list[Trace]) -> None:
        pages: dict[str, Page] = {"g": "graph", "?": "help", "h": "help"}
        if page := pages.get(key):
            self.page, self.scroll = "traces" if self.page == page else page, 0
        elif key in ("+", "=", "-"):
            at = _SPANS_S.index(self.span_s) + (1 if key == "-" else -1)
            self.span_s = _SPANS_S[min(max(at, 0), len(_SPANS_S) - 1)]
        elif key in (UP, DOWN):
            self.scroll = max(self.scroll + (1 if key == DOWN else -1), 0)
        elif key in list("123456789") and int(key) <= len(traces):
            self.toggled ^= {traces[int(key) - 1]}
