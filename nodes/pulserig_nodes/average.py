"""The node that averages several readings."""

from statistics import fmean, stdev

from pydantic import Field

from pulserig import Input, Node, Output, Reading, Refusal, Settings

_UNITS = {"sbp": "mmHg", "dbp": "mmHg", "map": "mmHg", "hr": "bpm", "spo2": "%"}


class AverageSettings(Settings):
    count: int = Field(default=3, ge=2, le=1000)
    """How many readings go into each mean."""


class AverageNode(Node):
    """The mean of each `count` readings, with their standard deviations as `sbp_sd` and so on."""

    settings: AverageSettings
    readings = Input(Reading)
    reading = Output(Reading)
    refusal = Output(Refusal)

    def configure(self) -> None:
        self._gathered: list[Reading] = []

    def on_readings(self, reading: Reading) -> None:
        self._gathered.append(reading)
        if len(self._gathered) == self.settings.count:
            self.reading.publish(_mean(self._gathered))
            self._gathered = []

    def deactivate(self) -> None:
        if gathered := self._gathered:
            advice = f"it got {len(gathered)} of the {self.settings.count} that a mean needs."
            time, method = gathered[-1].time, _method(gathered)
            self.refusal.publish(
                Refusal(time=time, method=method, cause="too few readings", advice=advice)
            )


def _mean(readings: list[Reading]) -> Reading:
    """Average the readings, keeping only the numbers and features that all of them have."""
    columns = {name: [getattr(reading, name) for reading in readings] for name in _UNITS}
    columns = {name: values for name, values in columns.items() if None not in values}
    means = {name: round(fmean(values), 1) for name, values in columns.items()}
    spreads = {name: round(stdev(values), 1) for name, values in columns.items()}
    shared = [n for n in readings[0].features if all(n in each.features for each in readings)]
    shown = [name for name in spreads if name in ("sbp", "dbp")] or [*spreads][:1]
    headline = [f"of {len(readings)} readings"]
    if shown:
        headline.append(f"SD {'/'.join(f'{spreads[name]:g}' for name in shown)}")
    return Reading(
        time=readings[-1].time,
        method=_method(readings),
        sbp=means.get("sbp"),
        dbp=means.get("dbp"),
        map=means.get("map"),
        hr=means.get("hr"),
        spo2=means.get("spo2"),
        quality=min((r.quality for r in readings if r.quality is not None), default=None),
        warnings=tuple(dict.fromkeys(warning for r in readings for warning in r.warnings)),
        features={name: fmean(reading.features[name] for reading in readings) for name in shared}
        | {f"{name}_sd": value for name, value in spreads.items()}
        | {"count": len(readings)},
        units={**readings[0].units, **{f"{name}_sd": _UNITS[name] for name in spreads}},
        headline=tuple(headline),
    )


def _method(readings: list[Reading]) -> str:
    """Return a method name of its own, so that a study does not score the mean as another test."""
    return f"{readings[0].method}-mean"
