"""Build the report of one recording, in memory that does not grow with its length."""

from collections.abc import Callable
from typing import Any

import yaml

from pulserig import Reading, Recording, Refusal
from pulserig.methods.method import describe
from pulserig.methods.nodes import MethodNode
from pulserig.recording.summary import Summary, summarize
from pulserig.system.saving import scratch_folder
from pulserig_launch.display.text import headlines, partial_result_text, pressure_of
from pulserig_launch.launchfile.code import recorded_sources
from pulserig_launch.launchfile.plan import NodeWiring, nodes_for_report
from pulserig_launch.report.contents import MAX_ROWS, Contents
from pulserig_launch.report.excerpts import excerpts_for
from pulserig_launch.report.page import Page
from pulserig_launch.report.timeline import timeline_of
from pulserig_nodes.category import categorize


def recording_report(
    recording: Recording, nodes_from: str | None, warn: Callable[[str], None]
) -> Page:
    """Return the report of a recording. `warn` is called for each node that cannot be built.

    The plots come from the recorded nodes or, with `nodes_from`, from that launch file's nodes.
    """
    nodes, problems = nodes_for_report(recording, nodes_from)
    for problem in problems:
        warn(problem)
    summary, launch = summarize(recording), recording.metadata.get("launch", "").replace("$$", "$")
    sections = yaml.safe_load(launch) or {}
    results = [(t.partition("/")[0], r.time) for t, r in summary.results if not t.endswith("/part")]
    with scratch_folder() as scratch:
        contents = Contents(excerpts_for(nodes, results, summary.duration_s), scratch)
        contents.read(recording)
        timeline = timeline_of(contents, summary, sections.get("nodes", {}))

    page = Page(recording.path.name)
    _add_introduction(page, recording, summary)
    _add_readings(page, summary, nodes)
    if contents.values:
        page.heading("Values")
        page.table(("time (s)", "name", "value"), contents.values)
    if timeline.tracks:
        page.heading("Signals")
        page.view("signals", timeline)
    _add_analysis(page, contents, problems)
    _add_quality(page, contents, summary)
    _add_events(page, contents)
    _add_settings(page, sections, launch)
    for source in recorded_sources(recording):
        page.listing(f"{source.file}, SHA-256 {source.sha256}", source.text)
    return page


def _add_introduction(page: Page, recording: Recording, summary: Summary) -> None:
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


def _add_readings(page: Page, summary: Summary, nodes: NodeWiring) -> None:
    listed = [_with_units(topic, result, nodes) for topic, result in summary.results[:MAX_ROWS]]
    page.heading("Readings")
    page.table(
        ("time (s)", "method", "mmHg", "category", "", "warnings"),
        map(_result_row, listed),
        times=[result.time for result in listed],
    )


def _with_units(topic: str, result: Reading | Refusal, nodes: NodeWiring) -> Reading | Refusal:
    """Add the method's units and headline to a reading that was recorded without them."""
    for node in nodes:
        if isinstance(node, MethodNode) and topic == f"{node.name}/reading":
            return describe(node.method, result, {}) if isinstance(result, Reading) else result
    return result


def _result_row(result: Reading | Refusal) -> tuple[str, ...]:
    if isinstance(result, Refusal):
        details = result.reason + partial_result_text(result)
        return f"{result.time:.0f}", result.method, "refused", "", details, ""
    category = categorize(result.sbp, result.dbp) if result.sbp and result.dbp else ""
    details, warnings = ", ".join(headlines(result)), "; ".join(result.warnings)
    return f"{result.time:.0f}", result.method, pressure_of(result), category, details, warnings


def _add_analysis(page: Page, contents: Contents, problems: list[str]) -> None:
    if contents.excerpts or problems:
        page.heading("Analysis")
    for problem in problems:
        page.paragraph(problem, "notice")
    for caption, url in contents.pictures:
        page.picture(caption, url)


def _add_events(page: Page, contents: Contents) -> None:
    page.heading("Events")
    page.table(
        ("time (s)", "topic", ""),
        ((f"{event.time:.1f}", event.topic, event.text) for event in contents.events),
        times=[event.time for event in contents.events],
    )
    if contents.unlisted:
        page.paragraph(f"And {contents.unlisted} more. `pulserig export` has them all.", "quiet")


def _add_quality(page: Page, contents: Contents, summary: Summary) -> None:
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


def _add_settings(page: Page, sections: dict[str, Any], launch: str) -> None:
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
