"""Carry the operator's keys from the console's thread to the step that has taken them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

from pulserig.clock import Clock
from pulserig.errors import PulserigError

_UNREAD_KEYS = 100
"""Seconds of a held key. If a step reads none for that long, the oldest go."""


class Keyboard:
    def __init__(self, clock: Clock) -> None:
        self.is_attended = False
        """Whether a console passes keys on."""
        self.taken: Mapping[str, str] = {}
        """What each key does, in the words of the innermost step that takes any."""
        self._clock = clock
        self._unread: deque[str] = deque(maxlen=_UNREAD_KEYS)

    def press(self, key: str) -> bool:
        """Pass a key to the step that takes it, and return whether one does. Safe on any thread.

        A letter counts in either case, unless the step tells the two apart.
        """
        key = key if key in self.taken else key.swapcase()
        if is_taken := key in self.taken:
            self._unread.append(key)
        return is_taken

    @contextmanager
    def taking(
        self, keys: Mapping[str, str], rehearsal: Iterable[tuple[float, str]] | None = None
    ) -> Iterator[Callable[[], list[str]]]:
        for key in keys:
            if len(key) != 1 or key.isspace() or not key.isprintable():
                raise PulserigError(f"a step cannot take the key {key!r}. Use a letter or a sign.")
        began, script = self._clock.now(), deque(sorted(self._script(rehearsal)))

        def pressed() -> list[str]:
            while script and began + script[0][0] <= self._clock.now():
                self.press(script.popleft()[1])
            return [self._unread.popleft() for _ in range(len(self._unread))]

        self._unread.clear()
        outer, self.taken = self.taken, dict(keys)
        try:
            yield pressed
        finally:
            self.taken = outer
            self._unread.clear()

    def _script(self, rehearsal: Iterable[tuple[float, str]] | None) -> Iterable[tuple[float, str]]:
        """What stands in for the operator, if anything has to."""
        if self.is_attended:
            return ()
        if rehearsal is not None:
            return rehearsal
        raise PulserigError(
            "the step is steered by keys, which need the console. "
            "Launch it on a terminal, without --no-console or --fast."
        )
