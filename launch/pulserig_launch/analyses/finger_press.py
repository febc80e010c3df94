"""`analyze finger-press`, which also reads the original firmware's saved files."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pulserig import Calibration, InputError, Reading
from pulserig.files.signals import Series, Wanted
from pulserig.files.table import Role
from pulserig.files.units import conversion
from pulserig.force import ForceSettings
from pulserig_drivers.fsr.codec import ADC_FACTOR
from pulserig_launch.analyses import Finding, Method, Signals
from pulserig_launch.analyses.beats import PPG
from pulserig_launch.plots import plot_signal
from pulserig_nodes import FingerPressSettings, measure_finger_press
from pulserig_nodes.finger_press.analysis import Press

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAVED_AS = re.compile(r"(?P<subject>.+?)-(?P<sbp>\d{2,3})[-_](?P<dbp>\d{2,3})(?:[-_]\w+)?")
_COUNTS = {"count": 1, "counts": 1, "adc": 1, "centicount": 1 / ADC_FACTOR}


class FileSettings(FingerPressSettings):
    fsr_calibration: Calibration | None = None
    """For a force that was saved as counts."""


def _analyze(signals: Signals, settings: FileSettings) -> Finding:
    force, ppg = signals["force"], signals["ppg"]
    doubts: tuple[str, ...] = ()
    sensor = ForceSettings(calibration=settings.fsr_calibration)
    if force.unit in _COUNTS:
        force = Series(force.times, sensor.curve(force.values * _COUNTS[force.unit]), "g")
        if not sensor.calibration:
            doubts += ("the force follows another sensor's curve; set fsr_calibration",)
    if grams := conversion(force.unit or "", "g"):
        force = Series(force.times, force.values * grams * sensor.mmhg_per_gram, "mmHg")
    elif settings.fsr_calibration:
        raise InputError(
            "fsr_calibration would have no effect, as the force is neither in counts nor a weight. "
            "Leave it out, or give the column's unit in its header, as in `force [count]`."
        )
    elif mmhg := conversion(force.unit or "", "mmHg"):
        force = Series(force.times, force.values * mmhg, "mmHg")
    press = measure_finger_press((force.times, force.values), (ppg.times, ppg.values), settings)
    if isinstance(result := press.result, Reading):
        result = replace(result, warnings=result.warnings + doubts)
    return Finding(result, partial(draw_press, force, ppg, press), {"force_unit": force.unit})


def _from_name(path: Path) -> dict[str, object]:
    found = _SAVED_AS.fullmatch(path.name.partition(".")[0])
    if not found or not 30 <= int(found["dbp"]) < int(found["sbp"]) <= 300:
        return {}
    reference = {"sbp": int(found["sbp"]), "dbp": int(found["dbp"])}
    return {"subject": found["subject"], "reference": reference}


def draw_press(force: Series, ppg: Series, press: Press, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("F;P;E" if press.envelope else "F;P")
    label = f"force ({force.unit})" if force.unit else "force"
    plot_signal(axes["F"], force.times, force.values, label)
    plot_signal(axes["P"], ppg.times, ppg.values, "PPG")
    if press.span_s:
        axes["F"].axvspan(*press.span_s, color="C0", alpha=0.1)
    if not press.envelope or press.forces is None or press.heights is None:
        return
    axes["E"].plot(press.forces, press.heights, "o", markersize=4, label="pulse")
    axes["E"].plot(*press.envelope, color="C0", label="envelope")
    features = press.result.features if isinstance(press.result, Reading) else {}
    for estimator, colour, style in (("ratio", "0.3", "--"), ("derivative", "C1", ":")):
        if points := [force for name, force in features.items() if name.startswith(estimator)]:
            axes["E"].vlines(points, 0, 1.1, colors=colour, linestyles=style, label=estimator)  # type: ignore[arg-type]
    axes["E"].set(xlabel=label, ylabel="pulse height", ylim=(0, 1.5))
    axes["E"].legend(loc="upper right", ncols=4)


METHOD = Method(
    Wanted(
        (Role("force", ("pressure", "grams", "adc", "fsr")), PPG),
        layouts=[("time [us]", "force [centicount]", "red", "ir")],
    ),
    FileSettings,
    _analyze,
    _from_name,
    launch_only=("seconds",),
)
