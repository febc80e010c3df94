"""A method on a saved file: its options, its signals in the right unit, and its finding."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pulserig import Finding, InputError, Series
from pulserig.errors import naming
from pulserig.files.signals import Wanted, read_signals
from pulserig.methods.gauge import Gauge, Gauged, gauged
from pulserig.methods.method import Method, apply, settings_of_method
from pulserig_launch.launchfile.options import settings_from_options

_CUFF = "pressure"


class FileAnalysis:
    """`options` are the method's settings and, for a cuff's method, those of a Gauge."""

    def __init__(
        self,
        method: type[Method],
        options: Mapping[str, str],
        columns: Mapping[str, str],
        rate: float | None,
    ) -> None:
        model = settings_of_method(method)
        gauge_keys = Gauge.model_fields.keys() - model.model_fields if method.per_cuff_cycle else ()
        own = {key: value for key, value in options.items() if key not in gauge_keys}
        self.method = method(settings_from_options(model, own, gauge_keys))
        self._gauge = settings_from_options(Gauge, {k: options[k] for k in options.keys() - own})
        self._columns, self._rate = columns, rate
        for key in self.method.launch_only:
            if key in options and getattr(self.method.settings, key):
                raise InputError(
                    f"--set {key} has an effect only in a launch. `analyze` takes each file "
                    "whole and by itself, and its signals as --column names them."
                )

    def run(self, path: Path, *, strict: bool) -> tuple[Finding, list[str]]:
        """The finding, and notes on how the file was read. `strict` is that of `read_signals`."""
        method = self.method
        signals, notes, cuff = self._read(path, strict)
        if cuff and cuff.problem:
            return Finding(method.refusal(*cuff.problem)), notes
        with naming(path):
            finding = apply(method, signals, from_file=True)
        return finding.doubted(*(cuff.warnings if cuff else ())), notes

    def _read(self, path: Path, strict: bool) -> tuple[dict[str, Series], list[str], Gauged | None]:
        method = self.method
        wanted = Wanted(method.roles, method.layouts, type(method).merit)
        if method.per_cuff_cycle:
            wanted = replace(wanted, unconverted=(_CUFF,))
        signals, notes = read_signals(path, wanted, self._columns, self._rate, strict=strict)
        if not method.per_cuff_cycle:
            return signals, notes, None
        cuff = gauged(signals[_CUFF], self._gauge)
        return signals | {_CUFF: cuff.series}, [*notes, *cuff.notes], cuff
