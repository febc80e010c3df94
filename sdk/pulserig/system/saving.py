"""Resolve the paths that users give, and write files whole and without losing an older one."""

import errno
import itertools
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from pulserig.errors import InputError
from pulserig.system import this_platform


def path_from(folder: Path, name: str) -> Path:
    """Resolve `name` against `folder`. A leading `~` that names no home stays in the name."""
    with suppress(OSError, RuntimeError, ValueError):
        if Path(*Path(name).parts[:1]).expanduser().is_dir():  # Windows makes up a home
            return folder / Path(name).expanduser()
    return folder / name


Content = bytes | Callable[[BinaryIO], object]
"""A file's bytes, or a function that writes them and leaves the file open."""

_ADVICE = {
    errno.ENOSPC: "The disk is full: free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.EFBIG: "The disk or a limit (ulimit -f) allows no file of this size.",
    errno.EACCES: "Get the right to write there, or choose another folder.",
}
_NOT_ON_WINDOWS = re.compile(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_SPREADSHEET_SUFFIXES = (".csv", ".xlsx")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")


def write_new(path: Path, content: Content) -> Path:
    """Write a new file, whole or not at all, and return its path.

    It never replaces another file, because it takes its name from `unused`.
    """
    with writing(path), _staged(path, content) as staged:
        while not _put_if_free(staged, target := unused(path)):
            continue  # another program took the name first
    return target


def write_over(path: Path, content: Content) -> None:
    """Replace a file atomically, so that it is afterwards the old one or the whole new one."""
    with writing(path):
        real = Path(os.path.realpath(path))  # a link stays a link
        if real.exists() and not real.is_file():
            what = "a folder" if real.is_dir() else "a device or a pipe"
            raise InputError(f"cannot write {path}: it is {what}. Name a file.")
        with _staged(real, content) as staged:
            with suppress(OSError):  # there is no older file, or the disk keeps no permissions
                shutil.copymode(real, staged)
            staged.replace(real)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's error into one that names `path`, the cause and what to do."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {_cause(error, path)}") from error


@contextmanager
def all_or_none() -> Iterator[list[Path]]:
    """Yield a list for new files that belong together. If the block fails, they are removed."""
    written: list[Path] = []
    try:
        yield written
    except BaseException:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder. Errors name it, since it may be on another disk than the result."""
    with (
        writing(Path("temporary files")),
        TemporaryDirectory(ignore_cleanup_errors=True) as name,
        writing(Path(name)),
    ):
        yield Path(name)


def unused(path: Path) -> Path:
    """Return a free name for `path`: `a.csv` itself, or else `a.2.csv`, `a.3.csv` and so on.

    The name comes after the last one in use, even if an earlier one is free again.
    """
    edition = re.compile(rf"{re.escape(path.stem)}\.(\d+){re.escape(path.suffix)}")
    siblings = path.parent.iterdir() if path.parent.is_dir() else ()
    last = max((int(m[1]) for p in siblings if (m := edition.fullmatch(p.name))), default=0)
    if not last and not os.path.lexists(path):
        return path
    names = (
        path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(max(last, 1) + 1)
    )
    return next(name for name in names if not os.path.lexists(name))


def copy_of(source: Path) -> Content:
    """Return the content with which `write_new` or `write_over` copies this file."""

    def copy(file: BinaryIO) -> None:
        with source.open("rb") as original:
            shutil.copyfileobj(original, file)

    return copy


def as_file_name(text: str) -> str:
    """Turn a user's text into a short name that is safe for a file."""
    return portable(re.sub(r"[^\w-]+", "_", text).strip("_-")[:60] or "unnamed")


def portable(name: str) -> str:
    """Change a file's name only as far as is needed for every system to take it."""
    name = _NOT_ON_WINDOWS.sub("_", name)
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name


def as_cell(text: str) -> str:
    """Escape text for a CSV file if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def from_cell(text: str) -> str:
    """Undo `as_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@contextmanager
def _staged(path: Path, content: Content) -> Iterator[Path]:
    """Write the content beside `path`, under a name that is harmless if a kill leaves it there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = path.parent / f".pulserig-{secrets.token_hex(6)}.partial"
    try:
        with staged.open("xb") as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)
            file.flush()
            os.fsync(file.fileno())
        yield staged
    finally:
        with suppress(OSError):
            staged.unlink()
    _sync_names(path.parent)


def _put_if_free(staged: Path, target: Path) -> bool:
    try:
        os.link(staged, target)  # unlike a rename, this never replaces
    except OSError:  # the name is taken, or the disk has no hard links, as FAT has none
        if os.path.lexists(target):
            return False
        staged.rename(target)
    return True


def _sync_names(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network disks cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _cause(error: OSError, path: Path) -> str:
    if blocker := next(filter(os.path.isfile, path.parents), None):
        return f"{blocker} is a file, not a folder. Choose another place."
    advice = _ADVICE.get(error.errno or 0, "Choose another place.")
    is_held = error.errno in this_platform().held_open and os.path.lexists(path)
    if is_held and path.suffix.lower() in _SPREADSHEET_SUFFIXES:
        advice = "If it is open in a spreadsheet, close it there."
    return f"{error.strerror or error}. {advice}"
