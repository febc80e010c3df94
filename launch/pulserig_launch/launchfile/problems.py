"""Mistakes in a launch file, collected so that all are reported at once."""

from dataclasses import dataclass

from pulserig import InputError


@dataclass(frozen=True, order=True)
class Place:
    file: str
    line: int = 0
    via: str = ""
    """Where the value really came from, if it was an argument's."""
    blamed: bool = False
    """The value is a stand-in after a reported mistake, so what follows from it is not news."""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


class Problems:
    def __init__(self) -> None:
        self._found: set[tuple[Place, str]] = set()

    def add(self, place: Place, text: str) -> None:
        if not place.blamed:
            self._found.add((place, f"{text} ({place.via})" if place.via else text))

    def __bool__(self) -> bool:
        return bool(self._found)

    def raise_if_any(self) -> None:
        if self._found:
            raise InputError("\n".join(f"{place}: {text}" for place, text in sorted(self._found)))
