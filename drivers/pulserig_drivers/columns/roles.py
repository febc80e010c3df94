"""Assign each column a role, as the launch file declares or else as its unit and name suggest."""

import re
from collections.abc import Mapping
from typing import Literal

from pulserig import Array
from pulserig.toolkit import conversion
from pulserig_drivers.columns.ports import ColumnSpec

Role = Literal["pressure", "force", "ppg", "audio"]

RAW = "raw"
"""The topic to which a calibration's curve is applied. A column of this name supplies it."""

_CHANNELS = {
    "red": "red",
    "ir": "ir",
    "infrared": "ir",
    "green": "green",
    "blue": "blue",
    "ear": "ear",
    "finger": "finger",
}
"""Maps a word in a column's name to the colour or body site that nodes look for."""
_WORDS: dict[Role, set[str]] = {
    "force": {"force", "load", "loadcell", "cell", "weight", "scale", "strain", "fsr", "hx"},
    "audio": {"audio", "mic", "microphone", "sound", "korotkoff"},
    "ppg": {"ppg", "pleth", "pulse", "light", *_CHANNELS},
}
"""The words in a column's name that suggest each role. The first role that matches wins, so
`finger_force` is a force.
"""


class LineColumn(ColumnSpec):
    """A column of the lines that a board prints."""

    serves_as: Role | Literal["nothing"] | None = None
    """By default, what its unit and its name suggest."""

    def scaled(self, printed: Array) -> Array:
        """Apply the column's scale and offset to the numbers that the board printed."""
        return printed * self.scale + self.offset

    def converts_to(self, unit: str) -> bool:
        """Return whether the column's unit can be converted to `unit`."""
        return conversion(self.unit, unit) is not None


Roles = dict[Role, list[str]]
"""The names of the columns that serve in each role. Only `ppg` can have more than one."""


def find_roles(columns: Mapping[str, LineColumn], needed: list[Role]) -> Roles:
    """Return the columns that serve in each role. A declared role overrides a guessed one.

    Raise a ValueError if a `needed` role has no column, or if two columns declare the same role and
    it is not `ppg`.
    """
    roles = _declared_roles(columns)
    guesses = {n: _guess_role(n, c) for n, c in columns.items() if not (c.serves_as or is_ecg(n))}
    for role in dict.fromkeys(guess for guess in guesses.values() if guess):
        names = [name for name, guess in guesses.items() if guess == role]
        if role == "force":
            names = _likeliest_forces(names, columns)
        if role == "ppg" or len(names) == 1:
            roles.setdefault(role, names)

    unassigned = {name: columns[name] for name, guess in guesses.items() if not guess}
    for role in (role for role in needed if role not in roles):
        roles[role] = [name := _only_candidate(role, unassigned)]
        del unassigned[name]
    if roles.keys() & {"force", "pressure"}:
        unassigned.pop(RAW, None)
    counts = [name for name, column in unassigned.items() if column.converts_to("count")]
    if len(counts) == 1:
        roles.setdefault("ppg", counts)
    return roles


def channel_names(names: list[str]) -> list[str]:
    """Return the PPG channel name for each column name, such as `ir` for `IR_count`.

    If two channels would get the same name, all keep their column names.
    """
    short = [next((_CHANNELS[w] for w in _words(n) if w in _CHANNELS), n) for n in names]
    return short if len(set(short)) == len(short) else names


def is_ecg(name: str) -> bool:
    """Return whether a column is named as an ECG. No role is guessed for such a column."""
    return bool({"ecg", "ekg"} & {*_words(name)})


def _declared_roles(columns: Mapping[str, LineColumn]) -> Roles:
    roles: Roles = {}
    for name, column in columns.items():
        if column.serves_as and column.serves_as != "nothing":
            roles.setdefault(column.serves_as, []).append(name)
    for role, names in roles.items():
        if role != "ppg" and len(names) > 1:
            raise ValueError(f"only one column can serve as {role}, not {' and '.join(names)}")
    return roles


def _guess_role(name: str, column: LineColumn) -> Role | None:
    """Return the role that a column's unit and name suggest, or None."""
    # The name must match too: another column in mmHg may hold a monitor's reading, not the cuff's.
    if (name, column.unit) == ("pressure", "mmHg"):
        return "pressure"
    if column.converts_to("g"):
        return "force"
    if column.converts_to("FS"):
        return "audio"
    if column.converts_to("count") or column.converts_to("V"):
        return next((role for role, words in _WORDS.items() if words & {*_words(name)}), None)
    return None


def _likeliest_forces(names: list[str], columns: Mapping[str, LineColumn]) -> list[str]:
    """Narrow down the columns that may be the force.

    A column in a unit of weight is preferred to a count. Then one that is named like a load cell is
    preferred, because an accelerometer's unit is g too.
    """
    weights = [name for name in names if columns[name].converts_to("g")] or names
    return [name for name in weights if _WORDS["force"] & {*_words(name)}] or weights


def _only_candidate(role: Role, unassigned: Mapping[str, LineColumn]) -> str:
    """Return the one unassigned column that can serve as `role`, or raise a ValueError."""
    pressures = [
        n
        for n, c in unassigned.items()
        if role == "pressure" and (c.converts_to("mmHg") or n == role)
    ]
    if len(names := pressures or list(unassigned)) != 1:
        raise ValueError(
            f"it needs a column that serves as {role}. "
            f"Write that column as `NAME: {{unit: UNIT, serves_as: {role}}}`."
        )
    return names[0]


def _words(name: str) -> list[str]:
    """Split a name in snake case or camel case into lower-case words."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
