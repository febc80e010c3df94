"""What each column serves as: what the launch file says, or else what its unit and name suggest."""

import re
from collections.abc import Mapping
from typing import Literal

from pulserig import Array
from pulserig.toolkit import conversion
from pulserig_drivers.columns.ports import ColumnSpec

Role = Literal["pressure", "force", "ppg", "audio"]

RAW = "raw"
"""The topic to which a calibration's curve is applied. A column of this name is that topic."""

_CHANNELS = {
    "red": "red",
    "ir": "ir",
    "infrared": "ir",
    "green": "green",
    "blue": "blue",
    "ear": "ear",
    "finger": "finger",
}
"""The colours and sites that nodes look for, by a word in a column's name."""
_WORDS: dict[Role, set[str]] = {
    "force": {"force", "load", "loadcell", "cell", "weight", "scale", "strain", "fsr", "hx"},
    "audio": {"audio", "mic", "microphone", "sound", "korotkoff"},
    "ppg": {"ppg", "pleth", "pulse", "light", *_CHANNELS},
}
"""In order of precedence: `finger_force` is a force."""


class LineColumn(ColumnSpec):
    serves_as: Role | Literal["nothing"] | None = None
    """By default, what its unit and its name suggest."""

    def scaled(self, printed: Array) -> Array:
        return printed * self.scale + self.offset

    def is_in(self, unit: str) -> bool:
        """Whether it can be converted to `unit`."""
        return conversion(self.unit, unit) is not None


Roles = dict[Role, list[str]]
"""The columns that serve as each. Only `ppg` has more than one."""


def find_roles(columns: Mapping[str, LineColumn], needed: list[Role]) -> Roles:
    """Raises a ValueError if a `needed` role has no column, or one is claimed twice."""
    roles = _declared(columns)
    guesses = {n: _suggested(n, c) for n, c in columns.items() if not (c.serves_as or is_ecg(n))}
    for role in dict.fromkeys(guess for guess in guesses.values() if guess):
        names = [name for name, guess in guesses.items() if guess == role]
        if role == "force":
            names = _likeliest_forces(names, columns)
        if role == "ppg" or len(names) == 1:
            roles.setdefault(role, names)

    spare = {name: columns[name] for name, guess in guesses.items() if not guess}
    for role in (role for role in needed if role not in roles):
        roles[role] = [name := _only_candidate(role, spare)]
        del spare[name]
    if roles.keys() & {"force", "pressure"}:
        spare.pop(RAW, None)
    counts = [name for name, column in spare.items() if column.is_in("count")]
    if len(counts) == 1:
        roles.setdefault("ppg", counts)
    return roles


def channel_names(names: list[str]) -> list[str]:
    """`IR_count` becomes the channel `ir`, unless that would leave two channels alike."""
    short = [next((_CHANNELS[w] for w in _words(n) if w in _CHANNELS), n) for n in names]
    return short if len(set(short)) == len(short) else names


def is_ecg(name: str) -> bool:
    """Such a column serves as nothing, and keeps its own topic."""
    return bool({"ecg", "ekg"} & {*_words(name)})


def _declared(columns: Mapping[str, LineColumn]) -> Roles:
    roles: Roles = {}
    for name, column in columns.items():
        if column.serves_as and column.serves_as != "nothing":
            roles.setdefault(column.serves_as, []).append(name)
    for role, names in roles.items():
        if role != "ppg" and len(names) > 1:
            raise ValueError(f"only one column can serve as {role}, not {' and '.join(names)}")
    return roles


def _suggested(name: str, column: LineColumn) -> Role | None:
    # Other columns in mmHg may be a monitor's, and must not compete with the cuff's sensor.
    if (name, column.unit) == ("pressure", "mmHg"):
        return "pressure"
    if column.is_in("g"):
        return "force"
    if column.is_in("FS"):
        return "audio"
    if column.is_in("count") or column.is_in("V"):
        return next((role for role, words in _WORDS.items() if words & {*_words(name)}), None)
    return None


def _likeliest_forces(names: list[str], columns: Mapping[str, LineColumn]) -> list[str]:
    """A weight beats a count, and a load cell beats an accelerometer, which is in g too."""
    weights = [name for name in names if columns[name].is_in("g")] or names
    return [name for name in weights if _WORDS["force"] & {*_words(name)}] or weights


def _only_candidate(role: Role, spare: Mapping[str, LineColumn]) -> str:
    pressures = [
        n for n, c in spare.items() if role == "pressure" and (c.is_in("mmHg") or n == role)
    ]
    if len(names := pressures or list(spare)) != 1:
        raise ValueError(
            f"it needs a column that serves as {role}. "
            f"Write that column as `NAME: {{unit: UNIT, serves_as: {role}}}`."
        )
    return names[0]


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
