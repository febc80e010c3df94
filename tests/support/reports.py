"""A recording whose every sample is known, and the data inside a report."""

import json
import re
from pathlib import Path

import numpy as np

from pulserig import Marker, Reading, Signal
from pulserig.messages import MARKS, Topic
from pulserig.recording.writer import Recorder
from pulserig_nodes import Beat

AWKWARD = """</script><!--<script>"'&amp; <b>x</b> <a href="#">y</a> %{x} $a$"""
RATE, GAP_S, RESULT_S, MARK_S = 1000, (20, 22), 40, 10
LAUNCH = "nodes: {ear: {node: beats, inputs: {ppg: board/ppg}, channel: ear}}"


def samples_at(times):
    """A saw that tells each sample's millisecond, and a wave in small numbers."""
    return np.c_[np.round(times * RATE) % 1000, 0.002 * np.sin(times) - 0.001]


def made_recording(folder, seconds=60):
    topics = {
        "board/ppg": Topic(Signal, None, "device"),
        "ear/beat": Topic(Beat, None, "node"),
        "bp/reading": Topic(Reading, None, "node"),
        MARKS: Topic(Marker, None, "run"),
    }
    recorder = Recorder(folder, "made", topics, {"launch": LAUNCH})
    for second in (*range(GAP_S[0]), *range(GAP_S[1], seconds)):
        times, peak = second + np.arange(RATE) / RATE, second + 0.5
        block = Signal(times, samples_at(times), ("ear", AWKWARD), ("count", "V"), RATE)
        recorder.write("board/ppg", block, second + 1)
        beat = Beat(time=peak, psus=peak, ssus=peak, msus=peak, likeness=1)
        recorder.write("ear/beat", beat, second + 1)
    recorder.write(MARKS, Marker(time=MARK_S, label=AWKWARD), seconds)
    recorder.write("bp/reading", Reading(time=RESULT_S, method="made", sbp=120, dbp=80), seconds)
    recorder.close("")
    return recorder.path


def data_in(page, attribute):
    """Of each element whose attribute begins so."""
    pattern = f'<script type="application/json" {attribute}[^>]*>(.*?)</script>'
    return [json.loads(text) for text in re.findall(pattern, Path(page).read_text("utf-8"))]


def plots_in(page):
    """By title, which begins with the test's id."""
    return sorted(data_in(page, 'id="test-'), key=lambda plot: plot["title"])
