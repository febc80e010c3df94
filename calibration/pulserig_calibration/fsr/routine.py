"""Calibrate a force sensor on a scale. The operator watches the scale alone, and taps a key."""

import re
from collections import Counter
from collections.abc import Generator

import numpy as np
from pydantic import Field

from pulserig import Driver, Settings, Waiting
from pulserig.interfaces import DISC_MM2
from pulserig.toolkit import Trace
from pulserig.units import conversion
from pulserig_calibration.fsr.devices import gives_grams, sensor_and_scale
from pulserig_calibration.fsr.fit import fit_fsr, hints
from pulserig_calibration.fsr.steadiness import LEAST_RATE, LOOK_BACK_S, STEADY_S, steady_stretch
from pulserig_calibration.routine import Bench
from pulserig_calibration.stats.fitting import Fitted
from pulserig_calibration.tables.points import Point, tidy
from pulserig_drivers import SimulatedSubject

_TYPED = re.compile(r"(\d+(?:[.,]\d+)?) *([a-z]*)")
_JOLT_S = 0.15
"""Tapping the key shakes the other hand."""
_BAND, _LEAST_BAND_G = 0.05, 5.0
_REHEARSED_HOLD_S = 2.5
_REHEARSED_TRIES = 3
"""Then the simulated operator skips the point, or a rehearsal might never end."""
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
        self.sensor, self._scale = sensor_and_scale(devices)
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
        self._raw, weigher = bench.listen(self.sensor, "raw"), self._scale or self.sensor
        self._force = bench.listen(weigher, "force") if gives_grams(weigher) else None
        if self._scale:
            bench.rig.tell(f"calibrate '{self.sensor.name}', with '{weigher.name}' as the scale")
        points, told, tries = bench.draft.points, set[str](), Counter[int]()
        step = int(points[-1]["step"]) + 1 if points else 0
        while step < len(self._plan):
            tries[step] += 1
            answer = yield from self._ask(bench, step, tries[step])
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

    def _shown(self, bench: Bench, seconds: float) -> Trace:
        """The scale's grams, or else the sensor's own guess. Without a curve it may have none."""
        times, grams = bench.last(self._force, seconds) if self._force else np.empty((2, 0))
        return times, grams.ravel()

    def _ask(self, bench: Bench, step: int, attempt: int) -> Generator[None, None, str]:
        grams, direction = self._plan[step]
        slack, asked_at = max(_BAND * grams, _LEAST_BAND_G), bench.rig.now()
        label = "the scale" if self._scale else "the sensor's own guess; go by the scale"
        band, top = (grams - slack, grams + slack), 1.15 * max(self._settings.targets)

        def show() -> str | None:
            shown = self._shown(bench, LOOK_BACK_S)[1]
            bench.guide(label, self._gain * shown[-1] if len(shown) else None, band, top)
            settled = self._scale and len(shown) and bench.rig.now() - asked_at > LOOK_BACK_S
            return "" if settled and np.abs(shown - grams).max() <= slack else None

        def rehearse(_subject: SimulatedSubject, waited: float) -> str | None:
            if attempt > _REHEARSED_TRIES:
                return "s"
            return "" if waited > _REHEARSED_HOLD_S else None

        way = "Press" if direction > 0 else "Ease off"
        task = (
            f"Have {grams:g} g on the sensor"
            if self._settings.weights
            else f"{way} until the scale shows {grams:g} g"
        )
        ending = "and hold it" if self._scale else "and tap Enter"
        return bench.ask(f"{step + 1}/{len(self._plan)}: {task} {ending}; {_HELP}", rehearse, show)

    def _take(self, bench: Bench, answer: str, step: int) -> bool:
        grams, direction = self._plan[step]
        typed = _TYPED.fullmatch(answer)
        factor = conversion(typed[2] or "g", "g") if typed else None
        if answer and not factor:
            bench.rig.warn(f"'{answer}' is no weight. Type it like 150, 5.3oz or 1.5N")
            return False
        if not (steady := self._steady(bench)):
            return False
        start, raw = steady
        if typed and factor:
            grams = float(typed[1].replace(",", ".")) * factor
        elif self._scale and len((shown := self._shown(bench, 2 * LOOK_BACK_S))[0]):
            grams = float(np.interp(start + STEADY_S / 2, *shown))
        elif self._scale:
            bench.rig.warn(f"'{self._scale.name}' gives no weight, so {grams:g} g was taken")
        guesses = self._shown(bench, LOOK_BACK_S)[1]
        if not self._scale and len(guesses) and (guess := float(np.median(guesses))) > 0:
            self._gain = grams / guess
        point = {"adc": tidy(raw), "grams": round(grams, 2), "direction": direction}
        bench.draft.add(point | {"step": step})
        return True

    def _steady(self, bench: Bench) -> tuple[float, float] | None:
        """If there is no steady stretch, the operator is told why."""
        times, raw = bench.last(self._raw)
        earlier = [point["adc"] for point in bench.draft.points]
        if steady := steady_stretch(times, raw.ravel(), bench.rig.now() - _JOLT_S, earlier):
            return steady
        if len(bench.last(self._raw, LOOK_BACK_S)[0]) < LEAST_RATE * LOOK_BACK_S:
            bench.rig.warn(
                f"under {LEAST_RATE:g} samples a second came on {self._raw}, too few to tell "
                "whether the force is steady. Check the cable, or raise the sensor's rate"
            )
        else:
            bench.rig.warn("the force was not steady just before the key. Hold it, and tap again")
        return None
