"""Calibrate a force sensor on a scale. The operator watches the scale alone, and taps a key."""

import re
from collections.abc import Generator

import numpy as np
from pydantic import Field

from pulserig import Array, Driver, InputError, Settings, Waiting
from pulserig.files.units import conversion
from pulserig.force import DISC_MM2
from pulserig_calibration.bench import Bench, port_of
from pulserig_calibration.fitting import Fitted
from pulserig_calibration.fsr.fit import fit_fsr, hints
from pulserig_calibration.points import Point

_TYPED = re.compile(r"(\d+(?:[.,]\d+)?) *([a-z]*)")
_LOOK_BACK_S, _JOLT_S, _STEADY_S = 1.5, 0.15, 0.5
_STEADY_COUNTS, _STEADY_SHARE = 3.0, 0.015
_BAND, _LEAST_BAND_G = 0.05, 5.0
_HELP = "or type its reading (150, 5.3oz, 1.5N), u to undo, s to skip, d when done"


class FsrSettings(Settings):
    targets: tuple[float, ...] = Field(
        default=(25, 50, 100, 150, 200, 300, 400, 550, 750), min_length=1
    )
    """The weights to press to, in grams."""
    weights: bool = False
    """The targets are known weights, which are laid on the sensor."""
    unloading: bool = True
    """Whether to come down through the targets again, which shows the hysteresis."""
    contact_area_mm2: float = Field(default=DISC_MM2, gt=0)
    """The area that the finger presses on. The default is a disc of 13 mm."""


class FsrRoutine:
    def __init__(self, settings: FsrSettings, devices: list[Driver]) -> None:
        sources = [device for device in devices if port_of(device, "force")]
        if not (sensor := next((d for d in sources if port_of(d, "raw")), None)):
            raise InputError("the launch file has no force sensor with a `raw` topic")
        self.sensor, self._scale = sensor, next((d for d in sources if d is not sensor), None)
        self._settings = settings
        self._gain = 1.0
        """What corrected the sensor's guess at the last point."""
        rising = sorted(settings.targets)
        self._plan = [(grams, 1) for grams in rising]
        self._plan += [(grams, -1) for grams in rising[-2::-1]] if settings.unloading else []

    def fit(self, points: list[Point], model: str | None) -> Fitted:
        points = [{k: v for k, v in point.items() if k != "step"} for point in points]
        return fit_fsr(points, model, self._settings.contact_area_mm2)

    def run(self, bench: Bench) -> Waiting:
        sensor, scale = self.sensor, self._scale
        self._raw, self._force = bench.listen(sensor, "raw"), bench.listen(scale or sensor, "force")
        self._has_scale = scale is not None
        points, told = bench.draft.points, set[str]()
        step = int(points[-1]["step"]) + 1 if points else 0
        while step < len(self._plan):
            answer = yield from self._ask(bench, step)
            if answer in ("d", "done"):
                return
            if answer in ("u", "undo"):
                step = int(points[-1]["step"]) if points else step
                bench.draft.undo()
            elif answer in ("s", "skip") or self._take(bench, answer, step):
                step += 1
                for hint in set(hints(points, coverage=step > len(self._settings.targets))) - told:
                    told.add(hint)
                    bench.rig.warn(hint)

    def _ask(self, bench: Bench, step: int) -> Generator[None, None, str]:
        grams, direction = self._plan[step]
        slack, asked_at = max(_BAND * grams, _LEAST_BAND_G), bench.rig.now()
        label = "the scale" if self._has_scale else "the sensor's own guess; go by the scale"

        def show() -> str | None:
            if not len(shown := bench.last(self._force, _LOOK_BACK_S)[1]):
                return None
            top = 1.15 * max(self._settings.targets)
            bench.guide(label, self._gain * shown[-1, 0], (grams - slack, grams + slack), top)
            settled = self._has_scale and bench.rig.now() - asked_at > _LOOK_BACK_S
            return "" if settled and np.abs(shown - grams).max() <= slack else None

        way = "Press" if direction > 0 else "Ease off"
        task = (
            f"Have {grams:g} g on the sensor"
            if self._settings.weights
            else f"{way} until the scale shows {grams:g} g"
        )
        ending = "and hold it" if self._has_scale else "and tap Enter"
        question = f"{step + 1}/{len(self._plan)}: {task} {ending}; {_HELP}"
        return bench.ask(question, lambda _, waited: "" if waited > 2.5 else None, show)

    def _take(self, bench: Bench, answer: str, step: int) -> bool:
        grams, direction = self._plan[step]
        typed = _TYPED.fullmatch(answer)
        factor = conversion(typed[2] or "g", "g") if typed else None
        if answer and not factor:
            bench.rig.warn(f"'{answer}' is no weight. Type it like 150, 5.3oz or 1.5N")
            return False
        times, counts = bench.last(self._raw, _LOOK_BACK_S + _JOLT_S)
        if not (steady := steady_stretch(times, counts.ravel(), bench.rig.now() - _JOLT_S)):
            bench.rig.warn("the force was not steady just before the key. Hold it, and tap again")
            return False
        start, count = steady
        if typed and factor:
            grams = float(typed[1].replace(",", ".")) * factor
        elif self._has_scale and len((shown := bench.last(self._force, 2 * _LOOK_BACK_S))[0]):
            grams = float(np.interp(start + _STEADY_S / 2, shown[0], shown[1].ravel()))
        guesses = bench.last(self._force, _LOOK_BACK_S)[1]
        if not self._has_scale and len(guesses) and (guess := float(np.median(guesses))) > 0:
            self._gain = grams / guess
        point = {"adc": round(count, 2), "grams": round(grams, 2), "direction": direction}
        bench.draft.add(point | {"step": step})
        return True


def steady_stretch(times: Array, counts: Array, end: float) -> tuple[float, float] | None:
    """The start and the mean count of the stillest half second before `end`, if it is still."""
    starts = np.arange(end - _STEADY_S, end - _LOOK_BACK_S, -0.05).tolist()
    windows = {start: counts[(times >= start) & (times < start + _STEADY_S)] for start in starts}
    windows = {start: window for start, window in windows.items() if len(window) > 2}
    if not windows:
        return None
    # A later stretch wins unless an earlier one is clearly stiller, as it may be of another force.
    start = min(windows, key=lambda at: (windows[at].std() + 1) * (1 + 2 * (end - at)))
    level, recent = float(windows[start].mean()), float(windows[max(windows)].mean())
    slack = max(_STEADY_COUNTS, _STEADY_SHARE * abs(level))
    return (
        (start, level)
        if windows[start].std() <= slack and abs(recent - level) <= 3 * slack
        else None
    )
