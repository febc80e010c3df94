"""The launcher's implementation of `Host`, the services that a kind of calibration uses."""

from collections.abc import Mapping
from pathlib import Path

from pulserig import Method
from pulserig.registry import METHODS
from pulserig.runtime.outcome import Outcome
from pulserig.system.saving import as_file_name
from pulserig_calibration.kind import Request, S, Stage, StudyTests
from pulserig_launch.calibrating.stage import LiveStage, run_test
from pulserig_launch.display import output
from pulserig_launch.launchfile.arguments import settings_from_options
from pulserig_launch.launchfile.calibrations import FOLDER
from pulserig_launch.launchfile.code import load_user_class
from pulserig_launch.launchfile.plan import load_plan
from pulserig_launch.studies.study import Study


class LauncherHost:
    """The `Host` for one `calibrate` command. Its methods are documented there."""

    def __init__(self, request: Request) -> None:
        self._request = request

    def note(self, text: str) -> None:
        output.note(text)

    def settings(self, model: type[S]) -> S:
        request = self._request
        rig_options = {} if request.source else request.overrides(model)
        own = {key: text for key, text in request.options.items() if key not in rig_options}
        return settings_from_options(model, own)

    def method(self, name: str) -> type[Method]:
        return load_user_class(METHODS, name)

    def target(self, label: str, subject: str = "", *, several: bool = False) -> Path:
        """Return the path for the calibration. If there are `several`, it includes the subject."""
        out, name = self._request.out, self._request.name
        if out and not out.is_dir():
            tag = f"-{as_file_name(subject)}" if several else ""
            return out.with_stem(out.stem + tag)
        words = [name or label]
        if several or not name:
            words.append(subject)
        if self._request.sim and not name:
            words.append("sim")
        return (out or FOLDER) / f"{as_file_name('-'.join(filter(None, words)))}.yaml"

    def stage(self, launch: str | Path, overrides: Mapping[str, str], kind: str) -> Stage:
        plan = load_plan(str(launch), overrides, sim=self._request.sim, guided=True)
        return LiveStage(self._request, plan, kind)

    def is_study(self, path: Path) -> bool:
        return Study.is_at(path)

    def study(self, path: Path) -> Study:
        return Study(path, self.note)

    def take_test(
        self,
        launch: str | Path,
        overrides: Mapping[str, str],
        study: StudyTests,
        subject: str,
        title: str,
    ) -> Outcome:
        plan = load_plan(str(launch), overrides, sim=self._request.sim, subject=subject)
        return run_test(self._request, plan, self.study(study.path), subject, title)
