"""The report of one recording, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from pulserig import Event, Fault, Message, Reading, Recording, Refusal, Signal, Value
from pulserig.files.formats import signal_name
from pulserig.methods.method import describe
from pulserig.methods.node import MethodNode
from pulserig.recording.summary import Summary, summarize
from pulserig.topics import MARKS
from pulserig_launch.launchfile.code import recorded_sources
from pulserig_launch.launchfile.plan import Wired, nodes_for_report
from pulserig_launch.report.excerpts import Excerpt, excerpts_for
from pulserig_launch.report.page import Page
from pulserig_launch.wording import headlines, is_auxiliary, partly, pressure_of, sentence
from pulserig_nodes.category import categorize
from pulserig_nodes.methods.beats.nodes import SignalQuality

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS, _MOST_ROWS, _MOST_TRACES = 1500, 500, 12


class _Outline:
    """A signal's lowest and highest value in each of a fixed number of time bins."""

    def __init__(self, block: Signal, duration_s: float) -> None:
        self.channels, self.units = block.channels, block.units
        self._bin_s = max(duration_s, 1e-3) / _BINS
        self._gap_bins = max(3 / (block.nominal_rate or 1) / self._bin_s, 2)
        self._low, self._high = np.full((2, _BINS, len(block.channels)), np.nan)

    def add(self, block: Signal) -> None:
        bins = (block.times / self._bin_s).astype(int).clip(0, _BINS - 1)
        if bins[0] == bins[-1]:
            self._low[bins[0]] = np.fmin(self._low[bins[0]], block.values.min(axis=0))
            self._high[bins[0]] = np.fmax(self._high[bins[0]], block.values.max(axis=0))
        else:
            np.fmin.at(self._low, bins, block.values)
            np.fmax.at(self._high, bins, block.values)

    def line(self, channel: int) -> tuple[np.ndarray, np.ndarray]:
        """Broken at its gaps."""
        bins = np.flatnonzero(np.isfinite(self._low[:, channel]))
        values = np.column_stack([self._low[bins, channel], self._high[bins, channel]])
        values[:-1, 1][np.diff(bins) > self._gap_bins] = np.nan
        return ((bins + 0.5) * self._bin_s).repeat(2), values.ravel()


@dataclass
class _Contents:
    excerpts: list[Excerpt]
    outlines: dict[str, _Outline] = field(default_factory=dict)
    qualities: dict[str, Counter[str]] = field(default_factory=dict)
    events: list[tuple[str, str, str]] = field(default_factory=list)
    moments: list[float] = field(default_factory=list)
    values: list[tuple[str, str, str]] = field(default_factory=list)
    unlisted: int = 0

    def add(self, topic: str, message: Message, duration_s: float) -> None:
        if isinstance(message, Signal):
            if topic not in self.outlines:
                self.outlines[topic] = _Outline(message, duration_s)
            self.outlines[topic].add(message)
            for excerpt in self.excerpts:
                excerpt.add(topic, message)
        elif isinstance(message, SignalQuality):
            self.qualities.setdefault(topic, Counter())[message.state] += 1
        elif isinstance(message, Value):
            if sentence(message):
                self.values.append((f"{message.time:.0f}", message.name, message.text))
        elif isinstance(message, Event) and not is_auxiliary(topic) and (text := sentence(message)):
            fatal = isinstance(message, Fault) and message.level != "warning"
            if len(self.events) >= _MOST_ROWS and not fatal:
                self.unlisted += 1
            elif not isinstance(message, Reading):
                self.events.append((f"{message.time:.1f}", topic, text))
                self.moments += [message.time] if topic == MARKS else []


def recording_report(
    recording: Recording, nodes_from: str | None, tell: Callable[[str], None]
) -> Page:
    """Its plots come from the recorded nodes or, with `nodes_from`, from that launch file's."""
    nodes, troubles = nodes_for_report(recording, nodes_from)
    for trouble in troubles:
        tell(trouble)
    summary, launch = summarize(recording), recording.metadata.get("launch", "").replace("$$", "$")
    sections = yaml.safe_load(launch) or {}
    results = [(t.partition("/")[0], r.time) for t, r in summary.results if not t.endswith("/part")]
    contents = _Contents(excerpts_for(nodes, results, summary.duration_s))
    for topic, message, _ in recording.messages():
        contents.add(topic, message, summary.duration_s)

    page = Page(recording.path.name)
    _introduce(page, recording, summary)
    page.heading("Readings")
    rows = (_result_row(_worded(t, result, nodes)) for t, result in summary.results[:_MOST_ROWS])
    page.table(("time (s)", "method", "mmHg", "category", "", "warnings"), rows)
    if contents.values:
        page.heading("Values")
        page.table(("time (s)", "name", "value"), contents.values[:_MOST_ROWS])
    _signals(page, contents, summary)
    if contents.excerpts or troubles:
        page.heading("Analysis")
    for trouble in troubles:
        page.paragraph(trouble, "notice")
    for excerpt in contents.excerpts:
        for finding in excerpt.findings():
            page.figure(
                finding.draw,
                f"{excerpt.node}, up to {excerpt.end:.0f} s. {sentence(finding.result)}",
            )
    _quality(page, contents, summary)
    page.heading("Events")
    page.table(("time (s)", "topic", ""), contents.events)
    if contents.unlisted:
        page.paragraph(f"And {contents.unlisted} more. `pulserig export` has them all.", "quiet")
    _settings(page, sections, launch)
    for source in recorded_sources(recording):
        page.listing(f"{source.file}, SHA-256 {source.sha256}", source.text)
    return page


def _introduce(page: Page, recording: Recording, summary: Summary) -> None:
    versions = recording.metadata.get("versions", "")
    page.paragraph(
        f"{recording.started:%Y-%m-%d %H:%M}, {summary.duration_s:.0f} s. {versions}", "quiet"
    )
    if recording.is_simulated:
        page.paragraph("Simulated: no person was measured.", "notice")
    if summary.end_reason != "":
        page.paragraph(
            f"The run did not end well. {summary.end_reason or 'It was cut short.'}", "notice"
        )


def _worded(topic: str, result: Reading | Refusal, nodes: Wired) -> Reading | Refusal:
    """A reading that was recorded without units and a headline gets those of its node's method."""
    for node in nodes:
        if isinstance(node, MethodNode) and topic == f"{node.name}/reading":
            return describe(node.method, result, {}) if isinstance(result, Reading) else result
    return result


def _result_row(result: Reading | Refusal) -> tuple[str, ...]:
    if isinstance(result, Refusal):
        details = result.reason + partly(result)
        return f"{result.time:.0f}", result.method, "refused", "", details, ""
    category = categorize(result.sbp, result.dbp) if result.sbp and result.dbp else ""
    details, warnings = ", ".join(headlines(result)), "; ".join(result.warnings)
    return f"{result.time:.0f}", result.method, pressure_of(result), category, details, warnings


def _signals(page: Page, contents: _Contents, summary: Summary) -> None:
    traces = [
        (topic, at)
        for topic in summary.topics
        if topic in contents.outlines and not is_auxiliary(topic)
        for at in range(len(contents.outlines[topic].channels))
    ][:_MOST_TRACES]
    if traces:
        page.heading("Signals")
        caption = "All on one clock" + ("; red lines are marks" if contents.moments else "")
        page.figure(partial(_draw_signals, contents, traces), caption, 1 + 1.4 * len(traces))


def _draw_signals(contents: _Contents, traces: list[tuple[str, int]], figure: "Figure") -> None:
    rows = figure.subplots(len(traces), 1, sharex=True, squeeze=False)[:, 0]
    for axes, (topic, at) in zip(rows, traces, strict=True):
        outline = contents.outlines[topic]
        axes.plot(*outline.line(at), linewidth=0.7)
        axes.set_title(
            signal_name(topic, outline.channels[at], outline.channels), loc="left", fontsize=9
        )
        axes.set_ylabel(outline.units[at])
        for moment in contents.moments:
            axes.axvline(moment, color="C3", linewidth=0.7)
    rows[-1].set_xlabel("time (s)")


def _quality(page: Page, contents: _Contents, summary: Summary) -> None:
    page.heading("Quality")
    rows = (
        (name, str(t.samples), f"{t.rate:.1f}", f"{t.nominal_rate:.4g}", str(t.gaps))
        for name, t in summary.topics.items()
        if t.rate
    )
    page.table(("signal", "samples", "measured Hz", "nominal Hz", "gaps"), rows)
    for topic, states in contents.qualities.items():
        shares = (f"{state} {count / states.total():.0%}" for state, count in states.most_common())
        page.paragraph(f"{topic}: {', '.join(shares)} of the time.")


def _settings(page: Page, sections: dict[str, Any], launch: str) -> None:
    entries = sections.get("devices", {}) | sections.get("nodes", {})
    page.heading("Calibrations")
    rows = (
        (
            name,
            *(str(found.get(key) or "") for key in ("kind", "device", "subject", "date")),
            "; ".join(f"{t}: {c['model']} of {c['feature']}" for t, c in found["curves"].items()),
        )
        for name, entry in entries.items()
        if isinstance(found := entry.get("calibration"), dict) and "curves" in found
    )
    page.table(("used by", "kind", "device", "subject", "date", "curves"), rows)
    page.heading("Settings")
    skipped = ("driver", "node", "calibration", "inputs")
    settings = (
        (
            name,
            entry.get("driver") or entry.get("node"),
            ", ".join(
                f"{k}={v}" for k, v in entry.items() if k not in skipped and v not in (None, "")
            ),
        )
        for name, entry in entries.items()
    )
    page.table(("name", "is", "settings"), settings)
    page.listing("The whole launch file", launch)
