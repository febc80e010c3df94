"""`pulserig check`: validate a launch file without opening a device."""

from collections.abc import Mapping

from pulserig_launch.display import output
from pulserig_launch.launchfile.outline import CuffTime, Duration, Outline, warnings_about
from pulserig_launch.launchfile.plan import load_plan


def check(launch: str, overrides: Mapping[str, str], *, steps: bool, as_json: bool) -> int:
    """Check a launch file and print its summary and warnings, and with `steps` its procedure."""
    plan = load_plan(launch, overrides)
    needed = [name for name, argument in plan.arguments.items() if argument.is_missing]
    warnings, under_pressure = warnings_about(plan), CuffTime(plan).total
    if as_json:
        found = {"ok": True, "unset": needed, "warnings": warnings}
        found |= {"under_pressure": _times_json(under_pressure)} if plan.graph.cuff else {}
        output.emit(found | (_outline_json(Outline(plan)) if steps else {}))
        return 0
    graph = plan.graph
    counts = {"device": len(graph.devices), "node": len(graph.nodes), "step": len(plan.steps)}
    summary = ", ".join(
        f"{count} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()
    )
    output.say(f"{launch} is valid: {summary}.")
    if needed:
        output.say(f"On real devices it needs {' '.join(f'--set {name}=...' for name in needed)}")
    if steps:
        _print_outline(Outline(plan))
    if graph.cuff:
        output.say(f"Time with the cuff under pressure: {under_pressure} (min:s).")
    for text in warnings:
        output.say(f"Warning: {text}")
    return 0


def _print_outline(outline: Outline) -> None:
    rows = (
        (entry.number, "  " * entry.depth + entry.text, str(entry.duration or ""))
        for entry in outline.entries()
    )
    output.table("", ("step", "", "min:s"), rows)
    total = outline.duration
    text = f"\nExpected duration: {total} (min:s), with the arm's rests."
    if total.is_open:
        text += " A ? waits for a person, or for what only the run will tell."
    output.say(text)


def _times_json(duration: Duration) -> dict[str, object]:
    least_s, most_s = round(duration.least_s), round(duration.most_s)
    return {"expected_s": least_s, "longest_s": most_s, "open_ended": duration.is_open}


def _outline_json(outline: Outline) -> dict[str, object]:
    steps = [
        {"number": entry.number, "text": entry.text, **_times_json(entry.duration)}
        for entry in outline.entries()
        if entry.duration
    ]
    return {"steps": steps, **_times_json(outline.duration)}
