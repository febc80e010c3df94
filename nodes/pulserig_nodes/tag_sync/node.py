"""The node that shifts a signal by the offset between two boards' tags."""

from dataclasses import replace

import numpy as np

from pulserig import Input, Node, Output, Settings, Signal
from pulserig_nodes.tag_sync.tags import TagFinder, TagOffset

_TAG_PERIOD_S = 5.05
_TIMEOUT_S = 4 * _TAG_PERIOD_S
"""The node warns if the two boards have shared no tag for this long."""
_MAX_SLEW = 0.05
"""The fastest that the shift may change, in seconds per second."""


class TagSyncNode(Node):
    """Republishes one board's `signal` on the time of the board that gives `reference_tag`.

    `tag` comes from the same board as `signal`. Both tags are a channel named `tag`. Unless both
    are wired, the signal passes as it is.
    """

    settings: Settings

    signal = Input(Signal)
    tag = Input(Signal, unit="count", optional=True)
    reference_tag = Input(Signal, unit="count", optional=True)
    aligned = Output(Signal)
    offset = Output(Signal, unit="s")

    def configure(self) -> None:
        self._offset = TagOffset()
        self._shift = 0.0
        self._last_time: float | None = None
        self._match_deadline = np.inf

    def on_tag(self, block: Signal) -> None:
        self._update_offset(self._offset.own, block, "tag")

    def on_reference_tag(self, block: Signal) -> None:
        self._update_offset(self._offset.reference, block, "reference_tag")

    def on_signal(self, block: Signal) -> None:
        if not {"tag", "reference_tag"} <= self.wired:
            self.aligned.publish(block)
            return
        if self._last_time is None:
            self._last_time = float(block.times[0])
            self._match_deadline = self._last_time + _TIMEOUT_S
        # The shift changes gradually, so that time never steps back.
        reach = _MAX_SLEW * (block.times - self._last_time)
        shifts = self._shift + np.clip(self._offset.seconds - self._shift, -reach, reach)
        self._shift, self._last_time = float(shifts[-1]), float(block.times[-1])
        self.aligned.publish(replace(block, times=block.times + shifts))
        if self._last_time > self._match_deadline:
            self._match_deadline = np.inf
            self.warn(
                f"the two boards have shared no sync tag for {_TIMEOUT_S:.0f} s, so the shift "
                f"stays at {self._shift * 1000:.0f} ms. Check the sync wire to each board."
            )

    def _update_offset(self, finder: TagFinder, block: Signal, port: str) -> None:
        """Look for tags in a block, and publish the offset if both boards have seen a new one."""
        if "tag" not in block.channels:
            self.fail(f"its input '{port}' has no channel 'tag'. Connect it to a board's `aux`.")
            return
        finder.feed(block.times, block["tag"])
        if (time := self._offset.match()) is not None:
            self._match_deadline = time + _TIMEOUT_S
            times, values = np.array([time]), np.array([self._offset.seconds])
            self.offset.publish(Signal(times, values, ("offset",), ("s",), 1 / _TAG_PERIOD_S))
