"""An option that is given two values would lose the first in silence, so that is refused."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import typer


def one_value_each(pairs: Iterable[tuple[str, str]], option: str = "") -> dict[str, str]:
    values: dict[str, str] = {}
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            raise typer.BadParameter(
                f"{name} is given twice, as '{values[name]}' and as '{value}'. Keep one.",
                param_hint=option or None,
            )
    return values


def refuse_repeats(app: typer.Typer, words: Sequence[str]) -> None:
    command: Any = typer.main.get_command(app)
    while words and words[0] in getattr(command, "commands", ()):
        command, words = command.commands[words[0]], words[1:]
    one_value_each(_single_values(command, iter(words)))


def _single_values(command: Any, words: Iterator[str]) -> Iterator[tuple[str, str]]:
    options = (p for p in command.params if p.param_type_name == "option" and not p.is_flag)
    may_repeat = {name: option.multiple for option in options for name in option.opts}
    for word in words:
        name, equals, value = word.partition("=")
        if name in may_repeat:
            value = value if equals else next(words, "")
            if not may_repeat[name]:
                yield name, value
