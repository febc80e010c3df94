"""The method `pat` and its plot."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pulserig import Finding, Method, Reading, Recipe, Role, Signals
from pulserig.toolkit import plot_signal
from pulserig_nodes.methods.beats.method import BEAT_UNITS, PPG, draw_beats, draw_points
from pulserig_nodes.methods.pat.analysis import Arrival, PatSettings, measure_pat
from pulserig_nodes.methods.ptt.delays import DELAY_HEADLINE, beat_table, by_point, draw_delays

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Pat(Method):
    """The time that the pulse takes to arrive, from each R peak of an ECG to a PPG sensor."""

    roles = (Role("ecg", ("ekg", "ecg1", "ii", "mlii", "lead"), avoid=("off",)), PPG)
    settings: PatSettings
    units: ClassVar = BEAT_UNITS | {"pat_*": "ms", "*_ms": "ms", "ppg_*_amplitude": "{ppg}"}
    headline = (
        "PAT {pat_msus:.1f} ms",
        DELAY_HEADLINE,
        "the shortest of {pairings:.0f} pairings that fit so steady a heart",
    )
    # The model is linear, so that a device's constant delay only moves its intercept.
    recipe = Recipe(
        features=dict.fromkeys(("sbp", "dbp", "map"), "pat_msus"),
        protocol=Path(__file__).with_name("calibrate.yaml"),
    )
    layouts = (("ecg", "ppg"), ("time", "ecg", "ppg"))

    def measure(self, signals: Signals) -> Finding:
        arrival = measure_pat(signals["ecg"].trace, signals["ppg"].trace, self.settings)
        features = arrival.result.features if isinstance(arrival.result, Reading) else {}
        details = {
            "r_peaks_s": arrival.r_peaks.times.round(4).tolist(),
            "beats": len(arrival.times),
            "pat_ms": by_point("pat_{}", features),
            "pat_sd_ms": by_point("pat_{}_sd", features),
        }
        table = beat_table(self.name, arrival.times, arrival.delays)
        return Finding(arrival.result, partial(_draw, signals, arrival), details, beats=table)


def _draw(signals: Signals, arrival: Arrival, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("eE;pP;TT" if len(arrival.times) else "e;p")
    ecg, ppg, peaks = signals["ecg"], signals["ppg"], arrival.r_peaks.times
    plot_signal(axes["e"], ecg.times, ecg.values, "ECG", whole=True)
    axes["e"].plot(peaks, ecg.at(peaks), ".", color="C3")
    draw_beats(axes["p"], ppg, arrival.beats)
    axes["p"].set(ylabel="PPG")
    if not len(arrival.times):
        return
    draw_points(axes["P"], ppg, arrival.beats, arrival.times[len(arrival.times) // 2])
    start, end = axes["P"].get_xlim()
    near, shown = (times[(times > start) & (times < end)] for times in (ecg.times, peaks))
    axes["E"].plot(near, ecg.at(near), linewidth=1)
    axes["E"].plot(shown, ecg.at(shown), ".", color="C3")
    axes["E"].set(xlabel="time (s)", xlim=(start, end))
    draw_delays(axes["T"], arrival.times, arrival.delays, "arrival time")
