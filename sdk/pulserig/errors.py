"""Errors whose text is written for the user: it names the cause and what to do."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from traceback import walk_tb

LOCAL_MODULE = "local_"
"""The prefix of the name of every module that is loaded as `FILE.py:Name`."""


class PulserigError(Exception):
    """The base of every error that pulserig raises on purpose.

    Its text is shown to the user, so it should name the cause and say what to do:

        raise PulserigError("the cuff leaks. Check its tube.")
    """


class InputError(PulserigError):
    """An error in what the user gave: a bad option, launch file or data file."""


class DeviceError(PulserigError):
    """An error caused by a device that is absent, is silent or sends invalid data."""


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the one of `choices` that `word` may be a misspelling of, or None if none is close."""
    known = {choice.lower(): choice for choice in sorted(choices)}
    close = get_close_matches(word.lower(), known, n=1)
    return known[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a hint to follow an error about the unknown `word`.

    The hint is a sentence that names the closest of `choices`, or lists them all if none is close.
    """
    known = {choice.lower(): choice for choice in sorted(choices)}.values()
    if close := closest(word, known):
        return f"Did you mean '{close}'?"
    return f"Choose from: {', '.join(known)}." if known else "There are none."


def explain(error: BaseException) -> str:
    """Describe any exception in one line.

    An unexpected one also gets its type, file and line, within the user's own plug-in if the
    traceback passes through one.
    """
    if isinstance(error, PulserigError):
        return str(error)
    places = [
        (str(frame.f_globals.get("__name__")), f" ({frame.f_code.co_filename}:{line})")
        for frame, line in walk_tb(error.__traceback__)
    ]
    own = [entry for entry in places if entry[0].startswith(LOCAL_MODULE)]
    _, place = (own or places or [("", "")])[-1]
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Prefix `file` to an InputError raised in the block, unless it already starts with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((str(file), f"cannot read {file}")):
            raise
        raise InputError(f"{file}: {error}") from error
