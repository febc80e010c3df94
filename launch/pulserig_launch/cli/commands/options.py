"""Arguments and options that several commands share."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any

import typer


def expand_paths(paths: list[Path]) -> list[Path]:
    """Expand `~`, `*` and `?` in `paths`, since Windows shells leave that to the program."""
    return [match for path in paths for match in _matches(path)]


def expand_path(path: Path | None) -> Path | None:
    """Expand `~`, `*` and `?` in `path`, which may match at most one file."""
    if path is None:
        return None
    first, *others = _matches(path)
    if others:
        raise typer.BadParameter(f"{path} fits {len(others) + 1} files, such as {first}. Name one.")
    return first


def _matches(path: Path) -> list[Path]:
    """Return the files that `path` matches.

    If there are none, return the path itself, so that its reader reports it as missing.
    """
    from pulserig.system.saving import path_from

    if os.path.lexists(path):
        return [path]
    typed = str(path_from(Path(), str(path)))
    found = glob.glob(typed.replace("[", "[[]"))  # noqa: PTH207 (Path's own finds hidden files)
    return [Path(name) for name in sorted(found) or [typed]]


def path_argument(help_text: str) -> Any:
    """Declare an argument that is one path, in which wildcards are expanded."""
    return typer.Argument(help=help_text, callback=expand_path)


def parse_pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    """Parse the NAME=VALUE `texts` that were given to `option` into a dict."""
    pairs = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not (name.strip() and equals):
            raise typer.BadParameter(f"'{text}' is not of the form NAME=VALUE", param_hint=option)
        pairs[name.strip()] = value
    return pairs


def _positive(rate: float | None) -> float | None:
    if rate is not None and not 0 < rate < float("inf"):
        raise typer.BadParameter(f"--rate must be above 0 Hz, not {rate:g}")
    return rate


Launch = Annotated[str, typer.Argument(help="A bundled protocol's name, or a launch file.")]
RecordingPath = Annotated[Path, path_argument("An .mcap file that a launch wrote.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Fast = Annotated[bool, typer.Option("--fast", help="Run as fast as the CPU allows.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set an argument or a setting."),
]
Sim = Annotated[bool, typer.Option("--sim", help="Emulate the devices.")]
NoConsole = Annotated[bool, typer.Option("--no-console", help="Print plain lines.")]
OtherNodes = Annotated[str | None, typer.Option(help="Use this launch file's nodes.")]
OwnMethod = Annotated[
    str | None, typer.Option(metavar="FILE.py:Name", help="Your own, for a study's data files.")
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sample rate.", callback=_positive)
]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="ROLE=NAME_OR_NUMBER", help="Say which column is which."),
]
Start = Annotated[float | None, typer.Option(metavar="S", help="Leave out what comes before.")]
End = Annotated[float | None, typer.Option(metavar="S", help="Leave out what comes after.")]
Subject = Annotated[str | None, typer.Option(metavar="ID", help="Who is measured.")]
RequiredSubject = Annotated[str, typer.Option(metavar="ID", help="Who was measured.")]
Comment = Annotated[str, typer.Option(help="For the study's table.")]
Tests = Annotated[Path, path_argument("A study's folder, or a table of tests.")]
Parts = Annotated[bool, typer.Option("--parts", help="Score a fusion's parts as methods too.")]
Plot = Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the result.")]
StudyFolder = Annotated[Path, path_argument("The study's folder.")]
