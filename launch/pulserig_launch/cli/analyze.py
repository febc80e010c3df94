"""`analyze`: one method on any number of files. A bad file does not stop the others."""

import math
import textwrap
from collections.abc import Mapping
from pathlib import Path

from pulserig import InputError, Refusal
from pulserig.files.signals import read_signals
from pulserig_launch.analyses import Finding, load_method
from pulserig_launch.cli import output
from pulserig_launch.launchfile.validation import settings_from_options
from pulserig_launch.wording import reading_json, sentence


class Analysis:
    def __init__(
        self, name: str, options: Mapping[str, str], columns: Mapping[str, str], rate: float | None
    ) -> None:
        if rate is not None and not 0 < rate < math.inf:
            raise InputError(f"--rate must be above 0 Hz, not {rate:g}")
        self._method, self._columns, self._rate = load_method(name), columns, rate
        self._settings = settings_from_options(self._method.settings, options)

    def run(self, files: list[Path], plot: Path | None, as_json: bool) -> int:
        """The exit status is that of the worst file."""
        status = 0
        for number, path in enumerate(files, 1):
            try:
                finding, notes = self._analyze(path)
            except InputError as error:
                status = 2
                output.note(str(error))
                if as_json:
                    output.emit({"ok": False, "file": str(path), "reason": str(error)})
                continue
            _report(path, finding, notes, as_json)
            status = max(status, int(isinstance(finding.result, Refusal)))
            if plot:
                numbered = plot.with_stem(f"{plot.stem}-{number}")
                _plot(finding, path, plot if len(files) == 1 else numbered)
        return status

    def _analyze(self, path: Path) -> tuple[Finding, list[str]]:
        signals, notes = read_signals(path, self._method.roles, self._columns, self._rate)
        try:
            return self._method.analyze(signals, self._settings), notes
        except InputError as error:
            raise InputError(f"{path}: {error}") from error


def _report(path: Path, finding: Finding, notes: list[str], as_json: bool) -> None:
    for note in notes:
        output.note(f"{path}: {note}")
    result = finding.result
    if not as_json:
        output.say(f"{path}: {sentence(result)}")
    elif isinstance(result, Refusal):
        refusal = {"reason": result.reason, "cause": result.cause}
        output.emit({"ok": False, "file": str(path), **refusal, "notes": notes})
    else:
        reading = reading_json(result) | finding.details
        output.emit({"ok": True, "file": str(path), **reading, "notes": notes})


def _plot(finding: Finding, source: Path, target: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 8), layout="constrained")
    finding.draw(figure)
    summary = textwrap.fill(sentence(finding.result) or "", 110)
    figure.suptitle(f"{source.name}\n{summary}", fontsize=11, parse_math=False)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(target, dpi=110)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write the plot {target}: {error}") from error
    output.note(f"Plot: {target}")
