"""Track how old the newest pressure sample is, and whether its stream keeps up."""

import math
from collections import deque

_PROOF_S = 1.0
"""How long a stream must keep up. A USB bridge's leftover bytes last less, even at 9600 baud."""
_FALLING_BEHIND_S = 0.02
"""The growth in delay from one half of that time to the other that fails a stream. It is 4 % of
real time, and more than USB's batching causes.
"""


class Freshness:
    """Tells whether a stream is live, stale, or yet to prove itself."""

    def __init__(self, max_age_s: float) -> None:
        self.sampled_at = self.heard_at = -math.inf
        self._max_age_s = max_age_s
        self._delays: deque[tuple[float, float]] = deque()
        self._proven = False

    def observe(self, sampled_at: float, now: float) -> None:
        """Note that the newest sample was taken at `sampled_at`, and arrived at `now`."""
        if self.is_stale(now):
            self._proven = False
            self._delays.clear()
        self.sampled_at, self.heard_at = min(sampled_at, now), now
        if not self._proven:
            self._delays.append((now, now - self.sampled_at))
            self._proven = self._has_kept_up(now)

    def is_stale(self, now: float) -> bool:
        return now - self.sampled_at > self._max_age_s

    def is_live(self, now: float) -> bool:
        """Return whether samples have come on time for a while, and still do."""
        return self._proven and not self.is_stale(now)

    def why_not_live(self, now: float) -> str:
        """Return the reason why the stream is not live, with advice."""
        silence_s, age_s = now - self.heard_at, now - self.sampled_at
        if math.isinf(silence_s):
            return "the sensor sends no steady stream. Check the pressure board's cable."
        if silence_s > age_s / 2 and self.is_stale(now):
            return f"the sensor was silent for {silence_s:.1f} s. Check the pressure board's cable."
        return (
            f"the sensor's samples come late or in bursts (the newest is {age_s:.1f} s old). "
            "Check that its link is fast enough, and that its rate and its timer are right."
        )

    def _has_kept_up(self, now: float) -> bool:
        """Return whether the delay has not grown during the last second.

        A link can only add delay, so each half of that second is judged by its least.
        """
        delays = self._delays
        if now - delays[0][0] < _PROOF_S:
            return False
        while now - delays[1][0] >= _PROOF_S:
            delays.popleft()
        middle = now - _PROOF_S / 2
        earlier = min(delay for at, delay in delays if at < middle)
        later = min(delay for at, delay in delays if at >= middle)
        return later - earlier <= _FALLING_BEHIND_S
