"""The dictionary of a study's tidy tables: what each column holds, and in which unit."""

from typing import Literal, NamedTuple


class Column(NamedTuple):
    type: Literal["integer", "number", "boolean", "datetime", "text"]
    unit: str
    meaning: str


_ID = Column("integer", "", "The test's id, by which the tables are joined")
_CLOCK = "on the clock of the test's recording or file"

TESTS = {
    "id": _ID,
    "subject": Column("text", "", "Who was measured"),
    "method": Column("text", "", "The method that measured"),
    "time": Column("datetime", "", "When the test ended, in ISO 8601 with its offset"),
    "valid": Column("boolean", "", "Whether the test counts"),
    "sbp": Column("number", "mmHg", "Systolic pressure"),
    "dbp": Column("number", "mmHg", "Diastolic pressure"),
    "map": Column("number", "mmHg", "Mean pressure"),
    "hr": Column("number", "bpm", "Heart rate"),
    "spo2": Column("number", "%", "Oxygen saturation"),
    "ref_sbp": Column("number", "mmHg", "The reference's systolic pressure"),
    "ref_dbp": Column("number", "mmHg", "The reference's diastolic pressure"),
    "ref_hr": Column("number", "bpm", "The reference's heart rate"),
    "quality": Column("number", "", "From 0, barely usable, to 1"),
    "direction": Column("text", "", "The sweep or the part of a press that was read"),
    "start_s": Column("number", "s", f"Where the untrimmed test starts, {_CLOCK}"),
    "end_s": Column("number", "s", "Where it ends"),
    "duration_s": Column("number", "s", "How long it measured, after any trim"),
    "reason": Column("text", "", "Why the test is invalid"),
    "warnings": Column("text", "", "What the analysis doubts"),
    "rejected": Column("boolean", "", "Whether a person made the test invalid"),
    "trim": Column("text", "s", "The stretch that a person kept"),
    "exclude": Column("text", "s", "The stretches that a person took out"),
    "correction": Column("text", "", "Why the test was rejected, trimmed or cut"),
    "comment": Column("text", "", "As it was typed"),
    "fitted_on": Column("boolean", "", "Whether its calibration was fitted on this very test"),
    "simulated": Column("boolean", "", "Whether no person was measured"),
    "recording": Column("text", "", "The recording or file, from the study's folder"),
    "export_note": Column("text", "", "Why its beats and events are missing or may not fit it"),
}
BEATS = {
    "id": _ID,
    "beat": Column("integer", "", "Its number within the test, from 1"),
    "time_s": Column("number", "s", f"When it came, {_CLOCK}"),
}
EVENTS = {
    "id": _ID,
    "time_s": Column("number", "s", f"When it happened or began, {_CLOCK}"),
    "end_s": Column("number", "s", "When a stretch ended"),
    "kind": Column("text", "", "mark, step, value, fault, tap, trim, exclude or reject"),
    "source": Column("text", "", "The topic on which it was recorded"),
    "text": Column("text", "", "What it says, or the reason for a correction"),
}

_UNITS_BY_SUFFIX = {"s": "s", "ms": "ms", "mmhg": "mmHg", "bpm": "bpm", "hz": "Hz", "v": "V"}
_OF_BEATS = {
    "interval_ms": "Since the beat before; empty if that is unsure",
    "amplitude": "The pulse's height, in the unit of its signal",
    "clean": "1 if the beat is trusted, else 0",
    "likeness": "The correlation of its shape with the other beats'",
    "psus_s": "Its foot: the last zero of the first derivative before the upstroke",
    "ssus_s": "The peak of the second derivative after its foot",
    "msus_s": "The steepest point of its upstroke",
    "systolic_time_s": "From its foot to its peak",
    "third_width_s": "Its width at a third of its height",
    "pressure_mmhg": "The cuff's pressure under the pulse",
    "height_mmhg": "The pulse's height in the cuff",
}


def beat_column(name: str, methods: str) -> Column:
    """A method ends the name of each column in its unit."""
    unit = _UNITS_BY_SUFFIX.get(name.rpartition("_")[2].lower(), "") if "_" in name else ""
    return Column("number", unit, _OF_BEATS.get(name, f"Measured in each beat by {methods}"))
