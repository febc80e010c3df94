"""The console on a real pseudo-terminal."""

import re
import termios
import time
from pathlib import Path

from pulserig import Recording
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
        terminal.wait_for("\n [red]Ready?[2J?  ")  # the question itself, not its step's line
        terminal.type("\r")
        terminal.wait_for("Type the reading")
        terminal.type("1212/80\r")
        terminal.wait_for("Not accepted")
        terminal.type("121/89\x7f0/66")
        terminal.wait_for("> 121/80/66")
        terminal.type("\r")
        terminal.wait_for("\n Again?    ")
        terminal.wait_for("manual stage 1")
        terminal.type(" ")
        assert terminal.finish() == 1
    summary = terminal.raw.rpartition(b"\x1b[?1049l")[2].decode()
    assert all(
        part in summary for part in ("121/80 mmHg, 66 bpm", "Next: pulserig report", "(space)")
    )


def test_keys_a_resize_and_escape_on_a_cuff():
    with Terminal("launch", "cuff-manual", "--sim") as terminal:
        terminal.wait_for("hold p down")
        terminal.type("p")
        terminal.wait_for("closed")
        terminal.wait_for(lambda: re.search("[\u2801-\u28ff]{5}", terminal.text))
        terminal.type("mcold\r-2")
        terminal.wait_for(" cold")
        terminal.wait_for("2 cuff/aux:tag")
        assert "(30 s)" in terminal.text
        terminal.resize(200, 50)
        terminal.type("\x1b[Bg")
        terminal.wait_for(lambda: re.search(r"cuff/pressure +5\d.* Hz 1\*", terminal.text))
        terminal.wait_for(lambda: "Esc/Space" in terminal.screen.display[49])
        terminal.type("m\x1b")
        assert terminal.finish() == 1
    labels = [mark.label for mark in events("run/marks")]
    assert [label for label in labels if not label.startswith("leak")] == ["cold", "mark 2"]
    assert any(command.pump for command in events("run/cuff"))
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
