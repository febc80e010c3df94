"""Mistakes in a launch file, collected so that all are reported at once."""

from dataclasses import dataclass
from pathlib import Path

from pulserig import InputError


@dataclass(frozen=True, order=True)
class Place:
    file: str
    line: int = 0
    via: str = ""
    """Where the value really came from, if it was an argument's."""
    blamed: bool = False
    """The value is a stand-in after a reported mistake, so what follows from it is not news."""
    keys: str = ""
    """In a protocol that is a dict, those that lead to the value."""

    @property
    def is_option(self) -> bool:
        """Whether the value was given with `--set`, directly or through an argument."""
        return self.file.startswith("--set") or self.via.startswith("from --set")

    @property
    def folder(self) -> Path:
        """Where a relative path starts: at the launch file that gives it, or in the shell."""
        return Path() if self.is_option else Path(self.file).parent

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file + self.keys


class Problems:
    def __init__(self) -> None:
        self._found: set[tuple[Place, str]] = set()
        self.warnings: list[str] = []
        """What is allowed, but likely to be a mistake."""

    def add(self, place: Place, text: str) -> None:
        if not place.blamed:
            self._found.add((place, f"{text} ({place.via})" if place.via else text))

    def __bool__(self) -> bool:
        return bool(self._found)

    def lines(self) -> list[str]:
        return [f"{place}: {text}" for place, text in sorted(self._found)]

    def raise_if_any(self) -> None:
        if self._found:
            raise InputError("\n".join(self.lines()))
