"""The options of a re-analysis, which its tests remember so as to be analysed alike later."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from pulserig import InputError
from pulserig.system.saving import write_over
from pulserig_calibration.studies.provenance import Provenance
from pulserig_launch.launchfile.calibrations import load_calibration

CALIBRATION_COPIES = "calibrations-used"

_DIGITS = 12


@dataclass(frozen=True)
class Setup:
    """`--launch`, `--set` and `--method`."""

    launch: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    method: str | None = None

    def __post_init__(self) -> None:
        if self.launch == "":
            raise InputError("--launch is empty. Name a launch file, or leave the option out.")

    def kept_in(self, folder: Path) -> "Setup":
        """With a copy in the study of each calibration, whose name may mean another one later."""
        options = {
            key: _copy(text, folder) if key.endswith("calibration") and text else text
            for key, text in self.options.items()
        }
        return replace(self, options=options)

    def resuming(self, known: Provenance, folder: Path, *, is_file: bool) -> "Setup":
        """With a test's last options. A study never runs code, so only `self` may name any."""
        if known.launch and not self.launch:
            raise InputError(f"it was last analysed with --launch {known.launch}. Pass that again.")
        if not is_file and (risky := next(filter(_may_name_code, known.options), None)):
            raise InputError(
                f"it was last analysed with --set {risky}, which may name code. "
                "Type the correction into the table, and pass that to `study reanalyze` again."
            )
        options = {
            key: str(folder / text) if text.startswith(f"{CALIBRATION_COPIES}/") else text
            for key, text in known.options.items()
        }
        return Setup(None if is_file else self.launch, options, self.method)


def _may_name_code(key: str) -> bool:
    """An argument may stand anywhere in a launch file."""
    return key.partition(".")[2] in ("", "node", "driver")


def _copy(name: str, folder: Path) -> str:
    try:
        content = load_calibration(name).model_dump_json(indent=1).encode()
    except InputError:  # the analysis took it, so it is given in full, or is another setting
        return name
    copy = f"{CALIBRATION_COPIES}/{hashlib.sha256(content).hexdigest()[:_DIGITS]}.yaml"
    write_over(folder / copy, content)
    return copy
