"""What the user asked `calibrate` for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pulserig import InputError, Settings
from pulserig.saving import as_file_name
from pulserig_launch.launchfile.calibrations import FOLDER
from pulserig_launch.launchfile.options import settings_from_options

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True, kw_only=True)
class Request:
    kind: str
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
        }
        given = [option for option, value in plain.items() if value]
        given += [f"--column {role}" for role in self.columns]
        given += [f"--set {key}" for key in self.options]
        if ignored := [o for o in given if o not in options and o.split()[0] not in options]:
            raise InputError(f"{', '.join(ignored)} would have no effect on {mode}. Leave it out.")

    def settings(self, model: type[S]) -> S:
        """At a rig, the other options are the launch file's."""
        own = {k: v for k, v in self.options.items() if self.source or k in model.model_fields}
        return settings_from_options(model, own)

    def overrides(self, model: type[Settings]) -> dict[str, str]:
        return {k: v for k, v in self.options.items() if k not in model.model_fields}

    def target(self, subject: str = "", several: bool = False, method: str | None = None) -> Path:
        if self.out and not self.out.is_dir():
            tag = f"-{as_file_name(subject)}" if several else ""
            return self.out.with_stem(self.out.stem + tag)
        words = [self.name or method or self.kind, subject * (several or not self.name)]
        words += ["sim"] if self.sim and not self.name else []
        return (self.out or FOLDER) / f"{as_file_name('-'.join(filter(None, words)))}.yaml"
