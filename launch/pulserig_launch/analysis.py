"""Run a method on a saved file: parse its options, load its signals, and analyse them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pulserig import Calibration, Finding, InputError, Method, Series, Signals
from pulserig.errors import naming
from pulserig.files.signals import Wanted, read_signals
from pulserig.methods.gauge import Gauge, GaugeResult, to_gauge_pressure
from pulserig.methods.method import apply, settings_of_method
from pulserig.methods.plots import draw_signals
from pulserig.recording.span import WHOLE, Span
from pulserig_launch.display import memory
from pulserig_launch.launchfile.arguments import settings_from_options

_CUFF = "pressure"


@dataclass(frozen=True)
class LoadedFile:
    """The signals that a method needs from one file."""

    path: Path
    signals: Signals
    notes: list[str]
    """Notes on what was skipped or assumed in reading the file."""
    cuff: GaugeResult | None = None
    """The conversion of the cuff's signal to mmHg, if the method reads a cuff."""

    @property
    def duration_s(self) -> float:
        return max(float(series.times[-1]) for series in self.signals.values() if len(series.times))

    def within(self, span: Span) -> Signals:
        """Return the signals cut to `span`. A span beyond the file's end is refused."""
        span.check_overlaps(self.duration_s, self.path)
        return {role: _slice_series(s, span.rows(s.times)) for role, s in self.signals.items()}


class FileAnalysis:
    """A method that is set up to analyse files.

    `options` holds the method's settings as text and, for a cuff method, those of a `Gauge`.
    `columns` and `rate` are the user's `--column` and `--rate`.
    """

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
        self._options, self._columns, self._rate = options, columns, rate
        for key in self.method.launch_only:
            if key in options and getattr(self.method.settings, key):
                raise InputError(
                    f"--set {key} has an effect only in a launch. A file is taken by itself, "
                    "and its signals as --column names them."
                )

    @property
    def self_contained_options(self) -> dict[str, str]:
        """The options, with each calibration's content as JSON in place of its name."""
        values = dict(self._gauge) | dict(self.method.settings)
        return {
            key: found.model_dump_json(exclude_defaults=True)
            if isinstance(found := values.get(key), Calibration)
            else text
            for key, text in self._options.items()
        }

    def load(self, path: Path, *, strict: bool = False) -> LoadedFile:
        """Read the method's signals from a file, and convert a cuff's signal to mmHg.

        A format that stores each signal's times ignores `--rate` and a chosen time column. With
        `strict`, a rate that disagrees with it, or such a column, is an error and not just a note.
        """
        method = type(self.method)
        unconverted = (_CUFF,) if method.per_cuff_cycle else ()
        wanted = Wanted(method.roles, method.layouts, method.merit, unconverted)
        memory.claim_for_libraries()
        with _needing_memory(path, "read it", "Split it into shorter files"):
            signals, notes = read_signals(path, wanted, self._columns, self._rate, strict=strict)
        if _CUFF not in signals.keys() & unconverted:
            return LoadedFile(path, signals, notes)
        cuff = to_gauge_pressure(signals[_CUFF], self._gauge)
        return LoadedFile(path, signals | {_CUFF: cuff.series}, [*notes, *cuff.notes], cuff)

    def tests_in(self, file: LoadedFile, span: Span) -> list[Span]:
        """Return the span of each test that the method finds in `span`, or else `span`."""
        if file.cuff and file.cuff.problem:
            return [span]
        with _analysing(file.path):
            return [Span(*test) for test in self.method.tests_in(file.within(span))] or [span]

    def find(self, file: LoadedFile, span: Span = WHOLE) -> Finding:
        """Analyse `span` of the file. An unusable cuff signal gives a refusal."""
        if file.cuff and file.cuff.problem:
            refusal = self.method.refusal(*file.cuff.problem)
            return Finding(
                replace(refusal, time=file.duration_s), partial(draw_signals, file.signals)
            )
        with _analysing(file.path):
            finding = apply(self.method, file.within(span), from_file=True)
        warnings = file.cuff.warnings if file.cuff else ()
        others = [other.doubted(*warnings) for other in finding.others]
        return replace(finding.doubted(*warnings), others=others)


@contextmanager
def _analysing(path: Path) -> Iterator[None]:
    """Name the file in input errors, and report running out of memory as one."""
    with naming(path), _needing_memory(path, "analyse it", "Take a part with --start and --end"):
        yield


@contextmanager
def _needing_memory(path: Path, purpose: str, remedy: str) -> Iterator[None]:
    """Turn running out of memory into an InputError, so that the other files are still analysed."""
    try:
        yield
    except Exception as error:
        if not memory.is_out_of_memory(error):
            raise
        raise InputError(
            f"{path}: there is not enough memory to {purpose}. {remedy}, {memory.OTHER_REMEDIES}."
        ) from error


def _slice_series(series: Series, rows: slice) -> Series:
    return replace(series, times=series.times[rows], values=series.values[rows])
