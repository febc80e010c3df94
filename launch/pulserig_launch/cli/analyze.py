"""`analyze`: one method on any number of files. A bad file does not stop the others."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pulserig import Finding, InputError, Refusal
from pulserig.files.formats import read_table
from pulserig.registry import METHODS
from pulserig.saving import write_over
from pulserig_launch import output
from pulserig_launch.analysis import FileAnalysis
from pulserig_launch.launchfile.code import named_by_user
from pulserig_launch.plots import image_of
from pulserig_launch.wording import reading_json, refusal_json, sentence


class Analysis:
    def __init__(
        self, name: str, options: Mapping[str, str], columns: Mapping[str, str], rate: float | None
    ) -> None:
        self._analysis = FileAnalysis(named_by_user(METHODS, name), options, columns, rate)
        self._rate = rate

    def run(self, files: list[Path], plot: Path | None, as_json: bool) -> int:
        """The exit status is that of the worst file."""
        status = 0
        # Among several files, a rate may be meant for only some.
        strict = not (self._rate and len(files) > 1 and any(map(_may_lack_times, files)))
        for number, path in enumerate(files, 1):
            try:
                finding, notes = self._analysis.run(path, strict=strict)
            except InputError as error:
                status = 2
                output.note(str(error))
                if as_json:
                    output.emit({"ok": False, "file": str(path), "reason": str(error)})
                continue
            _report(path, finding, notes, self._analysis.method.from_name(path), as_json)
            status = max(status, int(isinstance(finding.result, Refusal)))
            if plot:
                numbered = plot.with_stem(f"{plot.stem}-{number}")
                target = plot if len(files) == 1 else numbered
                target = target if target.suffix else target.with_suffix(".png")
                title = f"{path.name}\n{sentence(finding.result)}"
                write_over(target, image_of(finding.draw, title, target))
                output.note(f"Plot: {target}")
        return status


def _may_lack_times(path: Path) -> bool:
    with suppress(InputError):  # reported in its turn
        return not read_table(path).is_timed
    return True


def _report(
    path: Path, finding: Finding, notes: list[str], known: Mapping[str, object], as_json: bool
) -> None:
    for note in notes:
        output.note(f"{path}: {note}")
    result, about = finding.result, {"file": str(path), **known}
    if finding.others:
        about["readings"] = [
            {"ok": False, **refusal_json(r)} if isinstance(r, Refusal) else reading_json(r)
            for r in (one.result for one in finding.all)
        ]
    if not as_json:
        for one in finding.all:
            output.say(f"{path}: {sentence(one.result, features=True)}")
        if known:
            output.say(f"  from its name: {', '.join(f'{k} {v}' for k, v in known.items())}")
    elif isinstance(result, Refusal):
        output.emit({"ok": False, **about, **refusal_json(result), "notes": notes})
    else:
        output.emit(
            {"ok": True, **about, **reading_json(result), **finding.details, "notes": notes}
        )
