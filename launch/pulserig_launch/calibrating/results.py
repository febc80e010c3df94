"""Save a calibration, and show its fit."""

import json
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import yaml

from pulserig import InputError
from pulserig.methods.plots import plot_signal
from pulserig.system.saving import write_new
from pulserig_calibration.stats.fitting import Fit, Fitted, beats_baseline
from pulserig_launch.display import output
from pulserig_launch.display.plots import image_of
from pulserig_launch.launchfile.calibrations import FOLDER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_ROWS = 40


def save(fitted: Fitted, target: Path) -> Path:
    """Write the dated calibration as YAML or JSON, and return its path.

    An existing file is never overwritten: the new one gets another name beside it.
    """
    calibration = fitted.of(date=datetime.now().replace(microsecond=0)).calibration
    content = calibration.model_dump(mode="json", exclude_none=True)
    content = {key: value for key, value in content.items() if value not in ("", {}, [])}
    text = yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=1000
    )
    text = json.dumps(content, indent=1) if target.suffix == ".json" else text
    return write_new(target, text.encode())


def present(fitted: Fitted, path: Path, as_json: bool) -> None:
    """Save a plot beside the calibration at `path`, and print the fit as text or JSON."""
    calibration, plot = fitted.calibration, path.with_suffix(".png")
    title = ": ".join(filter(None, (path.name, calibration.subject or calibration.device)))
    try:
        plot = write_new(plot, image_of(partial(_draw, fitted), title, plot))
    except InputError as error:
        raise InputError(f"{error} The calibration itself is saved, as {path}.") from error
    if as_json:
        output.emit(_as_json(fitted) | {"file": str(path), "plot": str(plot)})
        for note in calibration.notes:
            output.note(note)
    else:
        _print_text(fitted)
        name = path.stem if path.parent == FOLDER else path
        output.say(f"\nSaved {path} and {plot}. In a launch file: calibration: {name}")


def _summary(fit: Fit) -> dict[str, object]:
    scores = {"r": fit.r, "r2": fit.r2, "baseline_rmse": fit.baseline_rmse}
    return {
        **fit.curve.model_dump(),
        "n": len(fit.x),
        **scores,
        "residuals": fit.residuals.tolist(),
    }


def _as_json(fitted: Fitted) -> dict[str, object]:
    """Return the command's JSON. The first curve's keys are repeated at the top level."""
    calibration = fitted.calibration
    targets = {
        target: _summary(fit) | {"held_out": fitted.held_out.get(target)}
        for target, fit in fitted.fits.items()
    }
    no_curve = {"model": None, "n": len(calibration.points), "parameters": calibration.settings}
    return {
        "ok": not fitted.refusal,
        **({"reason": fitted.refusal} if fitted.refusal else {}),
        **next(iter(targets.values()), no_curve | {"rmse": None, "cv_rmse": None}),
        **calibration.model_dump(include={"kind", "subject", "settings", "findings", "notes"}),
        "targets": targets,
    }


def _print_text(fitted: Fitted) -> None:
    calibration = fitted.calibration
    for target, fit in fitted.fits.items():
        curve, whose = fit.curve, f" of {calibration.subject}" if calibration.subject else ""
        if len(fit.x) <= _MAX_ROWS:
            columns = (fit.x, fit.y, curve(fit.x), fit.residuals, fit.left_out)
            rows = ([f"{number:.5g}" for number in row] for row in np.transpose(columns).round(4))
            output.table("", (curve.feature, target, "fit", "residual", "left out"), rows)
        parameters = ", ".join(f"{name}={value:.7g}" for name, value in curve.parameters.items())
        scores = {"RMSE": curve.rmse, "cross-validated": curve.cv_rmse, "r": fit.r, "R2": fit.r2}
        output.say(f"\n{target}{whose} from {curve.feature}, {curve.model}: {parameters}")
        output.say(
            f"  {len(fit.x)} points, "
            + ", ".join(f"{n} {v:.4g}" for n, v in scores.items() if v is not None)
        )
        if score := fitted.held_out.get(target):
            beats = beats_baseline(score["mae"], score["baseline_mae"])
            verdict = "beats" if beats else "does not beat"
            tests = f"on the {score['n']} later tests"
            if "subjects" in score:
                tests = f"with each of {score['subjects']} subjects left out in turn"
            output.say(
                f"  {tests}, MAE {score['mae']:.2f}, which {verdict} "
                f"the calibration mean's {score['baseline_mae']:.2f}"
            )
    found = calibration.findings.items()
    output.table("", ("finding", ""), ((name, f"{value:.6g}") for name, value in found))
    output.table(
        "", ("setting", ""), ((n, str(v).lower()) for n, v in calibration.settings.items())
    )
    for note in calibration.notes:
        output.say(f"Note: {note}")


def _draw(fitted: Fitted, figure: "Figure") -> None:
    """Plot each fit above its errors, or the measured signals if there is no fit."""
    if not fitted.fits:
        rows = figure.subplots(len(fitted.signals) or 1, sharex=True, squeeze=False)[:, 0]
        for axes, (name, (times, values)) in zip(rows, fitted.signals.items(), strict=False):
            plot_signal(axes, times, values, name)
        return
    grid = figure.subplots(2, len(fitted.fits), sharex="col", squeeze=False, height_ratios=[2, 1])
    for (top, bottom), (target, fit) in zip(grid.T, fitted.fits.items(), strict=True):
        x = np.linspace(*fit.curve.valid, 200)
        top.plot(x, fit.curve(x), label=f"{fit.curve.model}, RMSE {fit.curve.rmse:.3g}")
        top.plot(fit.x, fit.y, "o", color="C1", label="points")
        top.set(ylabel=target)
        bottom.axhline(0, color="0.6", linewidth=1)
        bottom.plot(fit.x, fit.residuals, "o", color="C1", label="residual")
        bottom.plot(fit.x, fit.left_out, "x", color="C3", label="when left out")
        bottom.set(xlabel=fit.curve.feature, ylabel="fit minus point")
        top.legend()
        bottom.legend()
