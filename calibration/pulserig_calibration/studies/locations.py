"""How a study names its files, so that it opens on another computer and another system."""

import os
import unicodedata
from contextlib import suppress
from pathlib import Path

from pulserig.system import native

RECORDINGS = "recordings"


def name_in(folder: Path, path: Path) -> str:
    """Relative to the study and with `/`. Only a path on another drive has to stay whole."""
    with suppress(ValueError):
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.absolute().as_posix()


def located(folder: Path, name: str) -> Path:
    """Also if the name was typed on Windows, or a copy through macOS respelled its accents."""
    if os.path.lexists(path := folder / name):
        return path
    typed = folder / name.replace("\\", "/")
    with suppress(OSError, ValueError):
        alike = [each for each in typed.parent.iterdir() if _plain(each) == _plain(typed)]
        if len(alike) == 1:
            return alike[0]
    return path


def ledger_of(table: Path) -> Path:
    return table.with_suffix(".ledger.json")


def recordings_in(folder: Path) -> list[Path]:
    """Return the files in a study's folder of recordings, whether or not they have a row."""
    return sorted((folder / RECORDINGS).glob("[!.]*.mcap"))


def is_being_recorded(path: Path) -> bool:
    """Return whether a running launch holds the file's lock."""
    with suppress(OSError), path.open("rb") as file:
        return not native.try_lock(file)
    return False


def _plain(path: Path) -> str:
    return unicodedata.normalize("NFC", path.name).casefold()
