"""The traces as they were at one moment, and the operator's place in them."""

from pulserig_launch.console.state import State


class Pause:
    def __init__(self, state: State, span_s: float) -> None:
        self.still = state.snapshot()
        self.end = self.still.now
        """The time at the right edge."""
        self.cursor = max(self.end - span_s / 2, self._oldest)
        self.second_cursor: float | None = None

    def move_cursor(self, by_s: float, span_s: float) -> None:
        """At an edge, the traces scroll."""
        self.cursor = min(max(self.cursor + by_s, self._oldest), self.still.now)
        self.end = min(max(self.end, self.cursor), self.cursor + span_s)

    def scroll(self, by_s: float, span_s: float) -> None:
        """The cursor keeps its place on the screen."""
        before = self.end
        self._show_until(before + by_s, span_s)
        self.move_cursor(self.end - before, span_s)

    def zoom(self, span_s: float) -> None:
        """Around the cursor."""
        self._show_until(self.cursor + span_s / 2, span_s)

    @property
    def _oldest(self) -> float:
        starts = (float(history.times[0]) for history in self.still.histories.values())
        return min([self.still.now, *starts])

    def _show_until(self, end: float, span_s: float) -> None:
        self.end = min(max(end, self._oldest + span_s), self.still.now)
