"""Errors whose text is written for the user: it names the cause and what to do."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class PulserigError(Exception):
    """Base of every error that pulserig raises on purpose."""


class InputError(PulserigError):
    """The user's mistake: a bad option, launch file or data file."""


class DeviceError(PulserigError):
    """The device's fault: it is absent, silent or talking nonsense."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The sentence to put after "unknown `word`": the nearest choice, or else all of them."""
    known = {choice.lower(): choice for choice in sorted(choices)}
    if close := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{known[close[0]]}'?"
    return f"Choose from: {', '.join(known.values())}." if known else "There are none."


def explain(error: BaseException) -> str:
    """One line on any exception; for a bug, that includes where it was raised."""
    if isinstance(error, PulserigError):
        return str(error)
    place, trace = "", error.__traceback__
    while trace:
        place, trace = f" ({trace.tb_frame.f_code.co_filename}:{trace.tb_lineno})", trace.tb_next
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Make sure that a mistake found inside names the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((str(file), f"cannot read {file}")):
            raise
        raise InputError(f"{file}: {error}") from error
