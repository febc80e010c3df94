"""`analyze`: one method on any number of files. A bad file does not stop the others."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pulserig import Finding, InputError, Refusal
from pulserig.errors import naming
from pulserig.files.formats import read_table
from pulserig.files.signals import Wanted, read_signals
from pulserig.methods.method import apply, settings_of_method
from pulserig.registry import METHODS
from pulserig.saving import write_over
from pulserig_launch import output
from pulserig_launch.launchfile.code import named_by_user
from pulserig_launch.launchfile.options import settings_from_options
from pulserig_launch.plots import image_of
from pulserig_launch.wording import reading_json, refusal_json, sentence


class Analysis:
    def __init__(
        self, name: str, options: Mapping[str, str], columns: Mapping[str, str], rate: float | None
    ) -> None:
        method, self._columns, self._rate = named_by_user(METHODS, name), columns, rate
        self._method = method(settings_from_options(settings_of_method(method), options))
        self._wanted = Wanted(method.roles, method.layouts, method.merit)
        for key in self._method.launch_only:
            if key in options and getattr(self._method.settings, key):
                raise InputError(
                    f"--set {key} has an effect only in a launch. `analyze` takes each file "
                    "whole and by itself, and its signals as --column names them."
                )

    def run(self, files: list[Path], plot: Path | None, as_json: bool) -> int:
        """The exit status is that of the worst file."""
        status = 0
        # Among several files, a rate may be meant for only some.
        strict = not (self._rate and len(files) > 1 and any(map(_may_lack_times, files)))
        for number, path in enumerate(files, 1):
            try:
                finding, notes = self._analyze(path, strict)
            except InputError as error:
                status = 2
                output.note(str(error))
                if as_json:
                    output.emit({"ok": False, "file": str(path), "reason": str(error)})
                continue
            _report(path, finding, notes, self._method.from_name(path), as_json)
            status = max(status, int(isinstance(finding.result, Refusal)))
            if plot:
                numbered = plot.with_stem(f"{plot.stem}-{number}")
                target = plot if len(files) == 1 else numbered
                target = target if target.suffix else target.with_suffix(".png")
                title = f"{path.name}\n{sentence(finding.result)}"
                write_over(target, image_of(finding.draw, title, target))
                output.note(f"Plot: {target}")
        return status

    def _analyze(self, path: Path, strict: bool) -> tuple[Finding, list[str]]:
        signals, notes = read_signals(path, self._wanted, self._columns, self._rate, strict=strict)
        with naming(path):
            return apply(self._method, signals, from_file=True), notes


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
