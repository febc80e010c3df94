"""What the user asked `calibrate` for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pulserig import InputError, Settings

AT_THE_RIG = ("--launch", "--sim", "--resume")
"""The options that every live calibration takes."""


@dataclass(frozen=True, kw_only=True)
class Request:
    source: Path | None
    model: str | None
    out: Path | None
    name: str | None
    subject: str | None
    method: str | None
    launch: str | None
    columns: Mapping[str, str]
    options: Mapping[str, str]
    rate: float | None
    sim: bool
    fast: bool
    resume: bool
    console: bool
    pooled: bool = False

    def admit(self, mode: str, *options: str) -> None:
        """Refuse what `mode` would ignore. `--set` admits every key, and `--set first` that one.

        The options that are not looked at here either serve every mode or change no result.
        """
        plain = {
            "--model": self.model,
            "--method": self.method,
            "--launch": self.launch,
            "--rate": self.rate,
            "--sim": self.sim,
            "--resume": self.resume,
            "--pooled": self.pooled,
        }
        given = [option for option, value in plain.items() if value]
        given += [f"--column {role}" for role in self.columns]
        given += [f"--set {key}" for key in self.options]
        if ignored := [o for o in given if o not in options and o.split()[0] not in options]:
            raise InputError(f"{', '.join(ignored)} would have no effect on {mode}. Leave it out.")

    def overrides(self, model: type[Settings]) -> dict[str, str]:
        """The options that are not `model`'s, and at a rig are the launch file's."""
        return {k: v for k, v in self.options.items() if k not in model.model_fields}
