"""`pulserig info` and `pulserig recover`: summarize a file, or repair a recording's index."""

from pathlib import Path

from pulserig import Recording
from pulserig.files.formats import is_recording, read_table
from pulserig.files.signals import TableSummary, summarize_table
from pulserig.recording.recover import recover
from pulserig.recording.summary import Summary, summarize
from pulserig.system import shell_line
from pulserig_launch.display import output
from pulserig_launch.display.text import reading_json, sentence
from pulserig_launch.launchfile.code import note_on_code, recorded_sources


@output.showing_progress()
def show_info(path: Path, as_json: bool) -> int:
    """Print the summary of a recording or of a data file."""
    show = _show_recording if is_recording(path) else _show_table
    show(path, as_json)
    return 0


@output.showing_progress()
def run_recover(path: Path) -> int:
    """Rebuild the index of a recording that needs it, keeping the original file."""
    if original := recover(Recording(path)):
        output.say(f"{path} has an index again. The file as it was is kept as {original}.")
    else:
        output.say(f"{path} is whole, and was left as it is.")
    return 0


def _show_recording(path: Path, as_json: bool) -> None:
    recording = Recording(path)
    summary, simulated = summarize(recording), recording.is_simulated
    if note := note_on_code(recording):
        output.note(note)
    if as_json:
        code = {source.file: source.sha256 for source in recorded_sources(recording)}
        output.emit(_as_json(summary) | {"simulated": simulated, "code": code})
        return
    origin = "simulated" if simulated else "real devices"
    output.say(f"{path}: {summary.duration_s:.1f} s, {origin}. {_state(summary, path)}")
    rows = (
        (name, str(t.samples), *(("", "") if t.rate is None else (f"{t.rate:.1f} Hz", str(t.gaps))))
        for name, t in summary.topics.items()
    )
    output.table("", ("topic", "samples", "rate", "gaps"), rows)
    for reading in summary.readings:
        output.say(f"\n{sentence(reading)}")


def _state(summary: Summary, path: Path) -> str:
    """Return a sentence that says whether the file is complete and how its run ended."""
    if not summary.complete:
        damage = (
            f"{summary.damaged_chunks} damaged chunk(s)" if summary.damaged_chunks else "no end"
        )
        return (
            f"The file has {damage}; all the rest is read. "
            f"For other tools, run: pulserig recover {shell_line(path)}"
        )
    if summary.end_reason is None:
        return "The run was cut short, and the file was recovered."
    return f"The run failed. {summary.end_reason}" if summary.end_reason else "The run ended well."


def _as_json(summary: Summary) -> dict[str, object]:
    topics = {
        name: {
            "samples": topic.samples,
            "rate_hz": topic.rate and round(topic.rate, 3),
            "nominal_rate_hz": topic.nominal_rate,
            "gaps": topic.gaps,
        }
        for name, topic in summary.topics.items()
    }
    return {
        "ok": True,
        "complete": summary.complete,
        "recovered": summary.recovered,
        "end_reason": summary.end_reason,
        "duration_s": round(summary.duration_s, 3),
        "topics": topics,
        "readings": [reading_json(reading) for reading in summary.readings],
    }


def _show_table(path: Path, as_json: bool) -> None:
    table = read_table(path)
    summary = summarize_table(table)
    for note in summary.notes:
        output.note(f"{path}: {note}")
    if as_json:
        output.emit({"ok": True, "file": str(path), **_table_as_json(summary)})
        return
    timing = "Each has its own times." if table.is_timed else _timing(summary)
    output.say(f"{path}: {len(summary.channels)} channel(s). {timing}")
    rows = (
        (
            str(channel.column),
            name,
            channel.unit or "",
            f"{channel.rate:.6g} Hz" if channel.rate else "",
            str(channel.samples or "no numbers"),
            f"{channel.duration_s:.1f} s" if channel.duration_s else "",
        )
        for name, channel in summary.channels.items()
    )
    output.table("", ("column", "channel", "unit", "rate", "samples", "duration"), rows)


def _timing(summary: TableSummary) -> str:
    """Return a sentence that says where a table's sample rate comes from."""
    if summary.time_column:
        rate = f"{summary.rate:.6g} Hz" if summary.rate else "no rate"
        return f"The time column '{summary.time_column}' gives {rate}."
    if summary.rate:
        return f"It has no time column, and states a rate of {summary.rate:.6g} Hz."
    return "It has no time column. To analyze it, pass --rate HZ."


def _table_as_json(summary: TableSummary) -> dict[str, object]:
    channels = {
        name: {
            "column": channel.column,
            "unit": channel.unit,
            "rate_hz": channel.rate and round(channel.rate, 6),
            "samples": channel.samples,
            "duration_s": channel.duration_s and round(channel.duration_s, 3),
        }
        for name, channel in summary.channels.items()
    }
    return {
        "time_column": summary.time_column,
        "rate_hz": summary.rate and round(summary.rate, 6),
        "channels": channels,
        "notes": summary.notes,
    }
