"""Import a MATLAB workspace from the cuff rig's original software as a recording."""

from pathlib import Path

import numpy as np
import yaml

from pulserig import InputError, Signal
from pulserig.files.formats import read_table
from pulserig.files.signals import Series
from pulserig.messages import RUN_TOPICS, Topic
from pulserig.recording.writer import CannotRecordError, Recorder
from pulserig.system.saving import copy_of, scratch_folder, write_new

_BLOCK_S = 0.1
_INPUTS = {"pressure": "cuff/pressure", "audio": "mic/audio", "ppg": "finger/ppg"}


def import_workspace(path: Path, folder: Path) -> Path:
    """Convert the workspace at `path` to a new recording in `folder`, and return its path.

    The recording's launch file has the fusion node, so that `replay` analyses it.
    """
    signals = {}
    for column in read_table(path).columns:
        topic, _, unit = column.name.rstrip("]").partition(" [")
        if column.times is not None:
            signals[topic] = Series(column.times, column.numbers, unit)
    if _INPUTS["pressure"] not in signals or path.suffix.lower() != ".mat":
        raise InputError(f"{path} is not the cuff rig's workspace: it has no handles.data1.")
    inputs = {port: topic for port, topic in _INPUTS.items() if topic in signals}
    launch = {"version": 1, "nodes": {"bp": {"node": "fusion", "inputs": inputs}}}
    topics = RUN_TOPICS | {name: Topic(Signal, s.unit, "device") for name, s in signals.items()}
    metadata = {"launch": yaml.safe_dump(launch), "simulated": "false", "imported": path.name}
    start = min(series.times[0] for series in signals.values())
    blocks = []
    for topic, series in signals.items():
        times = np.maximum.accumulate(series.times) - start
        cuts = np.flatnonzero(np.diff(times // _BLOCK_S)) + 1
        for part, values in zip(np.split(times, cuts), np.split(series.values, cuts), strict=True):
            channel = {topic.partition("/")[2]: values}
            blocks.append((topic, Signal.of(part, series.unit or "", series.rate, **channel)))
    with scratch_folder() as scratch:  # so that a failed import leaves no partial recording
        try:
            whole = _record(Recorder(scratch, path.stem, topics, metadata), blocks)
        except CannotRecordError as error:  # --out would not help: this is the scratch folder
            raise InputError(f"{error.problem}. {path} was not imported.") from error
        return write_new(folder / whole.name, copy_of(whole))


def _record(recorder: Recorder, blocks: list[tuple[str, Signal]]) -> Path:
    for topic, block in sorted(blocks, key=lambda entry: entry[1].times[-1]):
        recorder.write(topic, block, float(block.times[-1]))
        recorder.catch_up()
    recorder.close("")
    if recorder.failure:
        raise CannotRecordError(recorder.failure)
    return recorder.path
