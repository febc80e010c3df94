"""Check and encode the board's commands, as the launch file gives them.

A command is only ever a text template, in which the pump's power is filled in.
"""

import json
import re
from collections.abc import Mapping

FULL = 255

_PWM = re.compile(r"\{pwm(?::(0?\d?[dxX]?|c))?\}")
_PLACEHOLDER = re.compile(r'\{[^{}"]*\}')
"""Matches a placeholder. Braces that enclose a quotation mark are literal text, as in JSON."""
_NUMBERS = {"x": (rb"([0-9a-f]+)", 16), "X": (rb"([0-9A-F]+)", 16)}
_DECIMAL = (rb"(\d+)", 10)


def check_command(text: str, *, takes_pwm: bool) -> str:
    """Return `text` if it is a valid command, or raise a ValueError that says what to write."""
    if re.search(r"\\[nrx]", text):
        raise ValueError(
            f'the backslash in {text} would be sent as it is. Write "{text}" in double quotes.'
        )
    if max(map(ord, text)) > FULL:
        raise ValueError(f"{text!r} has a character that is no byte. Write a byte like \\xA5.")
    if unknown := _PLACEHOLDER.search(_PWM.sub("0", text) if takes_pwm else text):
        known = "only {pwm}, {pwm:03d}, {pwm:02X} or {pwm:c}" if takes_pwm else "nothing"
        raise ValueError(f"{unknown[0]} cannot be filled in; this command takes {known}.")
    if takes_pwm and len(_PWM.findall(text)) != 1:
        raise ValueError(
            'it needs {pwm} once, for the power from 0 to 255, as in "P{pwm}\\n". '
            "That is also how the pump is stopped."
        )
    return text


def differing_line_ends(commands: Mapping[str, str]) -> str | None:
    """Return a warning if the commands, given by setting, do not all have the same line end.

    It is not an error, because a board may really need different ends.
    """
    ends = {name: text[len(text.rstrip("\r\n;")) :] for name, text in commands.items()}
    if len(set(ends.values())) == 1:
        return None
    listed = ", ".join(f"{name} has {json.dumps(e) if e else 'none'}" for name, e in ends.items())
    return (
        f"the commands' line ends differ: {listed}. A command without its line end runs into the "
        "next, so the board may miss the command to vent."
    )


def encode(text: str) -> bytes:
    """Return a command's bytes, one for each character."""
    return text.encode("latin-1")


class PumpCommand:
    """The pump's command: a template with one `{pwm}` placeholder."""

    def __init__(self, template: str) -> None:
        self._before, spec, self._after = _PWM.split(template)
        self._spec = spec or "d"

    def at(self, power: float) -> bytes:
        """Return the command's bytes for a `power` from 0 to 1."""
        return encode(self._before + format(round(power * FULL), self._spec) + self._after)

    def read(self, data: bytes) -> tuple[float, bytes] | None:
        """Parse the command at the start of `data`, and return its power and the rest, or None."""
        digits, base = _NUMBERS.get(self._spec[-1], _DECIMAL)
        number = rb"(.)" if self._spec == "c" else rb" *" + digits
        before, after = (re.escape(encode(text)) for text in (self._before, self._after))
        if not (found := re.match(before + number + after, data, re.DOTALL)):
            return None
        pwm = ord(found[1]) if self._spec == "c" else int(found[1], base)
        return min(pwm / FULL, 1), data[found.end() :]
