"""The method `finger-press` and its plot. It also reads the original firmware's files."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import ValidationError, model_validator

from pulserig import (
    Calibration,
    Finding,
    ForceSettings,
    InputError,
    Method,
    Reading,
    Recipe,
    Role,
    Series,
    Signals,
)
from pulserig.toolkit import conversion, describe, plot_signal
from pulserig_nodes.file_names import parse_file_name
from pulserig_nodes.methods.beats.method import PPG
from pulserig_nodes.methods.finger_press.analysis import (
    FingerPressSettings,
    Press,
    measure_finger_press,
)
from pulserig_nodes.methods.finger_press.press import press_spans

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COUNTS_PER_UNIT = {"count": 1, "counts": 1, "adc": 1, "centicount": 0.01}


class FileSettings(FingerPressSettings):
    fsr_calibration: Calibration | None = None
    """The force sensor's calibration, for a file that holds the force as counts."""

    @model_validator(mode="after")
    def _suits_a_force_sensor(self) -> Self:
        try:
            ForceSettings(calibration=self.fsr_calibration)
        except ValidationError as failure:
            raise ValueError(f"fsr_calibration: {failure.errors()[0]['ctx']['error']}") from None
        return self


class FingerPress(Method):
    """The forces at which a fingertip's pulse grows and fades, as it presses slowly harder."""

    roles = (Role("force", ("pressure", "grams", "adc", "fsr")), PPG)
    settings: FileSettings
    units: ClassVar = dict.fromkeys(("ratio_*", "derivative_*", "peak"), "{force}")
    headline = ("ratio points at {ratio_sbp:.0f} and {ratio_dbp:.0f} {force}",)
    recipe = Recipe(
        features={"sbp": "ratio_sbp", "dbp": "ratio_dbp"},
        model="scale",
        protocol=Path(__file__).with_name("calibrate.yaml"),
    )
    layouts = (("time [us]", "force [centicount]", "red", "ir"),)

    def measure(self, signals: Signals) -> Finding:
        force, ppg = signals["force"], signals["ppg"]
        press = measure_finger_press(force.trace, ppg.trace, self.settings)
        result = press.result
        if isinstance(result, Reading):  # in this force's unit, which may not be the file's
            result = describe(type(self), result, {"force": force.unit})
        return Finding(result, partial(draw_press, force, ppg, press), {"force_unit": force.unit})

    def analyze(self, signals: Signals) -> Finding:
        force, warnings = signals["force"], []
        sensor = ForceSettings(calibration=self.settings.fsr_calibration)
        if force.unit in _COUNTS_PER_UNIT:
            force = Series(
                force.times, sensor.curve(force.values * _COUNTS_PER_UNIT[force.unit]), "g"
            )
            if not sensor.calibration:
                warnings.append("the force follows another sensor's curve; set fsr_calibration")
        if grams := conversion(force.unit or "", "g"):
            force = Series(force.times, force.values * grams * sensor.mmhg_per_gram, "mmHg")
        elif sensor.calibration:
            raise InputError(
                "fsr_calibration would have no effect, as the force is neither in counts nor a "
                "weight. Leave it out, or give the column's unit in its header, as in "
                "`force [count]`."
            )
        elif mmhg := conversion(force.unit or "", "mmHg"):
            force = Series(force.times, force.values * mmhg, "mmHg")
        return self.measure({**signals, "force": force}).doubted(*warnings)

    def tests_in(self, signals: Signals) -> list[tuple[float, float]]:
        spans = press_spans(signals["force"].trace, self.settings.direction)
        return spans or super().tests_in(signals)

    def from_name(self, path: Path) -> dict[str, object]:
        if not (named := parse_file_name(path)):
            return {}
        reference = {"reference": {"sbp": named.sbp, "dbp": named.dbp}}
        return {"subject": named.subject, **reference} if named.subject else {**reference}


def draw_press(force: Series, ppg: Series, press: Press, figure: "Figure") -> None:
    """Draw the force, the PPG and, if there is one, the envelope with its points."""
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
