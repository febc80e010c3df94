import re
import termios
import time
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len

from pulserig import Marker, Recording
from pulserig_launch import launch
from pulserig_launch.console.screen import compose
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import keys_in, windows_text
from pulserig_launch.console.text import Look
from pulserig_launch.console.view import Show, View
from pulserig_launch.console.waveform import draw_waveform
from pulserig_launch.launchfile.plan import load_plan
from tests.support import write
from tests.support.terminal import Terminal

TYPED = """
    devices: {monitor: {driver: manual}}
    procedure: [prompt: "[red]Ready\\e[2J?", reference: monitor, prompt: "Again?"]
"""


def events(topic):
    [path] = Path("recordings").iterdir()
    return [message for _, message, _ in Recording(path).messages(topic)]


def test_prompts_are_typed_inside_and_space_aborts_even_then():
    with Terminal("launch", write(TYPED)) as terminal:
        terminal.wait_for(" [red]Ready?[2J?  ")
        terminal.type("\r")
        terminal.wait_for("Type the reading")
        terminal.type("1212/80\r")
        terminal.wait_for("Not accepted")
        terminal.type("121/89\x7f0/66")
        terminal.wait_for("> 121/80/66")
        terminal.type("\r")
        terminal.wait_for(" Again?    ")
        terminal.wait_for("manual stage 1")
        terminal.type(" ")
        assert terminal.finish() == 1
    summary = terminal.raw.rpartition(b"\x1b[?1049l")[2].decode()
    assert all(
        part in summary for part in ("121/80 mmHg, 66 bpm", "Next: pulserig report", "(space)")
    )


def test_keys_a_resize_and_escape_on_a_cuff():
    with Terminal("launch", "cuff", "--sim") as terminal:
        terminal.wait_for("▶ inflate at 6")
        terminal.wait_for(lambda: re.search("[\u2801-\u28ff]{5}", terminal.text))
        terminal.type("m-2")
        terminal.wait_for("mark 1")
        terminal.wait_for("2 cuff/aux:tag")
        assert "(30 s)" in terminal.text
        terminal.resize(200, 50)
        terminal.type("\x1b[Bg")
        terminal.wait_for(
            lambda: re.search(r"cuff/pressure +5\d.* Hz 1\* > occlusion, bp", terminal.text)
        )
        terminal.wait_for(lambda: "Esc/Space" in terminal.screen.display[49])
        terminal.type("\x1b")
        assert terminal.finish() == 1
    assert [mark.label for mark in events("run/marks")] == ["mark 1"]
    assert not events("run/cuff")[-1].valve_closed


def test_a_frozen_ascii_terminal_delays_neither_the_run_nor_the_abort():
    with Terminal("launch", "cuff", "--sim", LC_ALL="C", NO_COLOR="1") as terminal:
        terminal.wait_for("pump 100%")
        termios.tcflow(terminal.theirs, termios.TCOOFF)
        deadline = time.monotonic() + 30
        while len(events("run/steps")) < 2 and time.monotonic() < deadline:
            time.sleep(0.3)
        terminal.type(" ")
        while events("run/cuff")[-1].valve_closed and time.monotonic() < deadline:
            time.sleep(0.3)
        assert [fault.text for fault in events("run/faults")] == ["aborted by the operator (space)"]
        termios.tcflow(terminal.theirs, termios.TCOON)
        assert terminal.finish() == 1
    assert terminal.raw.isascii()
    assert not re.search(rb"\x1b\[[\d;]*[349]\dm", terminal.raw)


def test_a_replay_has_the_console_unless_it_is_declined(cuff_run):
    with Terminal("replay", cuff_run.recording) as terminal:
        terminal.wait_for("replay of")
        terminal.type("\x1b")
        assert terminal.finish() == 1
    with Terminal("replay", cuff_run.recording, "--fast", "--no-console") as terminal:
        assert terminal.finish() == 0
    assert b"\x1b" not in terminal.raw


def screen(protocol, size, until, page="traces"):
    plan, outcome = load_plan(protocol, {}), launch(protocol, sim=True, fast=True)
    state = State(plan.graph, plan.graph.topics)
    plan.graph.devices[0].ready = True
    state.absorb(entry for entry in Recording(outcome.recording).messages() if entry[2] < until)
    state.absorb([("run/marks", Marker(time=0, label="血圧\n\x1b]0;x\x07" * 40), 0)])
    show = Show("title", outcome.recording, print, steps=plan.steps)
    sizes = [size, (1, 1), (20, 5), (70, 9), (200, 50)]
    screens = [compose(state, View(page), show, Look(), size) for size in sizes]
    texts = [["".join(text for text, _ in line) for line in lines] for lines in screens]
    for (width, height), rows in zip(sizes, texts, strict=True):
        assert [cell_len(row) for row in rows] == [width] * height
        assert "\x1b" not in "".join(rows)
    return "\n".join(texts[0])


def test_the_finger_press_shows_its_band_and_the_force():
    assert re.search(
        r"good.*\n target +1\d\d ─+█+─+.*\n you +1\d\d █+", screen("finger-press", (80, 24), 25)
    )


def test_beats_and_quality_are_shown():
    text = screen("ppg", (120, 40), 19)
    assert text.count("▼") >= 16
    assert re.search(r"sensor ok +100.0/100 +Hz +0 drops .* ppm  good", text)


def test_any_sensor_appears_without_console_code():
    write("""
        devices: {mine: {driver: serial_lines, port: p, rate: 50, columns: {flow: l/min}}}
        procedure: [wait: 3]
    """)
    assert re.search(r"mine/flow +[-\d.]+ l/min", screen("protocol.yaml", (80, 24), 3))


def test_a_one_sample_spike_shows_and_a_gap_stays_empty():
    times = np.delete(np.arange(10_000) / 1000, slice(6000, 8000))
    rows, low, high = draw_waveform(
        times, 1.0 * (times == 2.5), (0, 10), (10, 3), gap_s=0.1, unicode=False
    )
    assert (rows, low, high) == (["  |       ", "  |       ", "__|___  __"], 0, 1)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("\x1b", ["escape"]),
        ("\x1b\x1b[A\x1b[1;5Cx\r\n", ["escape", "up", "x", "enter"]),
        (windows_text("\xe0H\x00;a\x08\x1b"), ["up", "a", "backspace", "escape"]),
    ],
)
def test_keys(text, keys):
    assert keys_in(text) == keys
