"""Calibrate a force sensor on a scale. The operator watches only the scale, and taps a key."""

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
from pulserig_calibration.fsr.steadiness import LOOK_BACK_S, MIN_RATE, STEADY_S, steady_stretch
from pulserig_calibration.routine import Bench
from pulserig_calibration.stats.fitting import Fitted
from pulserig_calibration.tables.points import Point, tidy
from pulserig_drivers import SimulatedSubject

_TYPED_WEIGHT = re.compile(r"(\d+(?:[.,]\d+)?) *([a-z]*)")
_JOLT_S = 0.15
"""The time before a key press that is ignored, because tapping the key shakes the other hand."""
_BAND = 0.05
"""The tolerance either side of a target, as a share of the target."""
_MIN_BAND_G = 5.0
_SIMULATED_HOLD_S = 2.5
_SIMULATED_TRIES = 3
"""The simulated operator skips a point after this many tries, so that a simulation ends."""
_HELP = "or type its reading (150, 5.3oz, 1.5N), u to undo, s to skip, d when done"


class FsrSettings(Settings):
    """The settings of a force sensor's calibration."""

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
    """Guides the operator through the target weights, and takes a point at each."""

    def __init__(self, settings: FsrSettings, devices: list[Driver]) -> None:
        self.sensor, self._scale = sensor_and_scale(devices)
        self._settings = settings
        self._gain = 1.0
        """The factor that corrected the sensor's own estimate at the last point."""
        rising = sorted(settings.targets)
        self._plan = [(grams, 1) for grams in rising]
        if settings.unloading:
            self._plan += [(grams, -1) for grams in rising[-2::-1]]

    def fit(self, points: list[Point], model: str | None) -> Fitted:
        points = [{k: v for k, v in point.items() if k != "step"} for point in points]
        return fit_fsr(points, model, self._settings.contact_area_mm2)

    def run(self, bench: Bench) -> Waiting:
        self._raw, force_source = bench.listen(self.sensor, "raw"), self._scale or self.sensor
        self._force = bench.listen(force_source, "force") if gives_grams(force_source) else None
        if self._scale:
            bench.rig.tell(
                f"calibrate '{self.sensor.name}', with '{force_source.name}' as the scale"
            )
        points, shown_hints, tries = bench.draft.points, set[str](), Counter[int]()
        step = int(points[-1]["step"]) + 1 if points else 0
        while step < len(self._plan):
            tries[step] += 1
            answer = yield from self._ask(bench, step, tries[step])
            if answer in ("d", "done"):
                return
            if answer in ("u", "undo"):
                step = int(points[-1]["step"]) if points else step
                bench.draft.undo()
            elif answer in ("s", "skip") or self._take_point(bench, answer, step):
                step += 1
                for hint in (
                    set(hints(points, coverage=step > len(self._settings.targets))) - shown_hints
                ):
                    shown_hints.add(hint)
                    bench.rig.warn(hint)

    def _recent_grams(self, bench: Bench, seconds: float) -> Trace:
        """Return the recent times and grams of the scale, or else of the sensor's own estimate.

        Both are empty if there is no scale and the sensor has no curve yet.
        """
        times, grams = bench.last(self._force, seconds) if self._force else np.empty((2, 0))
        return times, grams.ravel()

    def _ask(self, bench: Bench, step: int, attempt: int) -> Generator[None, None, str]:
        """Ask for this step's weight. A scale that stays on the target answers by itself."""
        grams, direction = self._plan[step]
        tolerance, asked_at = max(_BAND * grams, _MIN_BAND_G), bench.rig.now()
        label = "the scale" if self._scale else "the sensor's own guess; go by the scale"
        band, top = (grams - tolerance, grams + tolerance), 1.15 * max(self._settings.targets)

        def show() -> str | None:
            shown = self._recent_grams(bench, LOOK_BACK_S)[1]
            bench.guide(label, self._gain * shown[-1] if len(shown) else None, band, top)
            settled = self._scale and len(shown) and bench.rig.now() - asked_at > LOOK_BACK_S
            return "" if settled and np.abs(shown - grams).max() <= tolerance else None

        def simulated_answer(_subject: SimulatedSubject, waited: float) -> str | None:
            if attempt > _SIMULATED_TRIES:
                return "s"
            return "" if waited > _SIMULATED_HOLD_S else None

        way = "Press" if direction > 0 else "Ease off"
        task = (
            f"Have {grams:g} g on the sensor"
            if self._settings.weights
            else f"{way} until the scale shows {grams:g} g"
        )
        ending = "and hold it" if self._scale else "and tap Enter"
        return bench.ask(
            f"{step + 1}/{len(self._plan)}: {task} {ending}; {_HELP}", simulated_answer, show
        )

    def _take_point(self, bench: Bench, answer: str, step: int) -> bool:
        """Add a point for the operator's answer, and return whether that was possible."""
        grams, direction = self._plan[step]
        typed = _TYPED_WEIGHT.fullmatch(answer)
        factor = conversion(typed[2] or "g", "g") if typed else None
        if answer and not factor:
            bench.rig.warn(f"'{answer}' is no weight. Type it like 150, 5.3oz or 1.5N")
            return False
        if not (steady := self._find_steady(bench)):
            return False
        start, raw = steady
        if typed and factor:
            grams = float(typed[1].replace(",", ".")) * factor
        elif self._scale and len((shown := self._recent_grams(bench, 2 * LOOK_BACK_S))[0]):
            grams = float(np.interp(start + STEADY_S / 2, *shown))
        elif self._scale:
            bench.rig.warn(f"'{self._scale.name}' gives no weight, so {grams:g} g was taken")
        estimates = self._recent_grams(bench, LOOK_BACK_S)[1]
        if not self._scale and len(estimates) and (estimate := float(np.median(estimates))) > 0:
            self._gain = grams / estimate
        point = {"adc": tidy(raw), "grams": round(grams, 2), "direction": direction}
        bench.draft.add(point | {"step": step})
        return True

    def _find_steady(self, bench: Bench) -> tuple[float, float] | None:
        """Return the start and mean of the steadiest recent stretch, or warn why there is none."""
        times, raw = bench.last(self._raw)
        earlier = [point["adc"] for point in bench.draft.points]
        if steady := steady_stretch(times, raw.ravel(), bench.rig.now() - _JOLT_S, earlier):
            return steady
        if len(bench.last(self._raw, LOOK_BACK_S)[0]) < MIN_RATE * LOOK_BACK_S:
            bench.rig.warn(
                f"under {MIN_RATE:g} samples a second came on {self._raw}, too few to tell "
                "whether the force is steady. Check the cable, or raise the sensor's rate"
            )
        else:
            bench.rig.warn("the force was not steady just before the key. Hold it, and tap again")
        return None
