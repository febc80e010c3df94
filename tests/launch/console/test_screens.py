"""What the console draws, composed from messages."""

import re

import numpy as np
import pytest
from rich.cells import cell_len

from pulserig import Fault, Marker, Recording, Signal
from pulserig.messages import RUN_TOPICS, Topic
from pulserig.runtime.graph import Graph
from pulserig_launch import launch
from pulserig_launch.console import frontend
from pulserig_launch.console.plain_log import PlainLog
from pulserig_launch.console.screen import compose, shortened
from pulserig_launch.console.state import State
from pulserig_launch.console.terminal import keys_in
from pulserig_launch.console.text import Renderer
from pulserig_launch.console.traces import draw_waveform, spectrum_of
from pulserig_launch.console.view import RunContext, View
from pulserig_launch.launchfile.plan import load_plan
from tests.support import write
from tests.support.desk import LEFT, RIGHT, Desk

SIZES = [(1, 1), (20, 5), (70, 9), (80, 24), (200, 50)]


def screen(protocol, size, until):
    plan, outcome = load_plan(protocol, {}), launch(protocol, sim=True, fast=True)
    state = State(plan.graph, plan.graph.topics)
    plan.graph.devices[0].ready = True
    state.absorb(entry for entry in Recording(outcome.recording).messages() if entry[2] < until)
    state.absorb([("run/marks", Marker(time=0, label="血圧\n\x1b]0;x\x07" * 40), 0)])
    context = RunContext("title", outcome.recording, print, steps=plan.steps)
    sizes = [size, *SIZES]
    screens = [compose(state, View(), context, Renderer(), size) for size in sizes]
    texts = [["".join(text for text, _ in line) for line in lines] for lines in screens]
    for (width, height), rows in zip(sizes, texts, strict=True):
        assert [cell_len(row) for row in rows] == [width] * height
        assert "\x1b" not in "".join(rows)
    return "\n".join(texts[0])


class Scope(Desk):
    """A console with one signal, which is a function of time."""

    def __init__(self, signal, rate=100, seconds=30):
        topics = RUN_TOPICS | {"board/volts": Topic(Signal, "V", "device")}
        self.open(Graph([], {}, None), topics, RunContext("title", None, print))
        self._signal, self._rate, self._now = signal, rate, 0
        self.feed(seconds)

    def feed(self, seconds):
        for second in range(self._now, self._now + seconds):
            times = second + np.arange(self._rate) / self._rate
            block = Signal.of(times, "V", self._rate, volts=self._signal(times))
            self.console.show("board/volts", block, second + 1)
        self._now += seconds
        return self.screen()


def sine(hz):
    return lambda times: np.sin(2 * np.pi * hz * times)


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


def test_paused_traces_outlast_the_history_while_the_rest_stays_live():
    scope = Scope(lambda times: times)
    traces = scope.type("f").splitlines()[2:12]
    scope.console.show("run/faults", Fault(time=31, level="alarm", source="x", text="help"), 31)
    assert "TRACES PAUSED, 200 s behind" in (later := scope.feed(200))
    assert "x: help" in later
    assert "3:50" in later
    assert later.splitlines()[2] == traces[0]
    assert "board/volts  25.0 V" in later
    assert "PAUSED" not in (resumed := scope.type("f"))
    assert "board/volts  230.0 V" in resumed


def test_the_cursors_measure_and_scrolling_stops_at_both_ends():
    scope = Scope(lambda times: 2 * times)
    text = scope.type("c" + RIGHT * 19)  # half of the 38 columns of 10 s
    assert "cursor 30.000 s   diff +5.000 s, 12.0/min" in text
    assert "60.0 V, diff +9.98" in text  # the last sample is at 29.99 s
    assert "cursor 25.000 s   diff +0.000 s " in scope.type("[")
    assert "20 s behind   cursor 10.000 s" in scope.type("[" * 9)
    assert "cursor 0.000 s" in (text := scope.type("c" + LEFT * 99))
    assert "diff +" not in text
    assert "diff -" not in text
    assert " 0 s behind   cursor 30.000 s" in scope.type(RIGHT * 150)


def test_a_zoom_keeps_the_cursor_in_sight():
    scope = Scope(lambda times: times)
    text = scope.type("[[++++")
    assert "cursor 15.000 s" in text
    top, bottom = map(float, re.findall(r"^   (1\d\.\d) .*│.*│", text, re.MULTILINE))
    assert (top, bottom) == pytest.approx((15.25, 14.7), abs=0.1)


def test_the_cursor_reads_a_fast_signal_whole_and_nothing_in_a_gap():
    spike = Scope(lambda times: 1.0 * (times == 25.001) + 3.0 * (times == 25), rate=2000)
    assert "board/volts  3.000 V" in spike.type("f")
    gap = Scope(lambda times: np.where(abs(times - 25) < 1, np.nan, 1))
    assert "no sample here" in gap.type("f")


@pytest.mark.parametrize(
    ("signal", "rate", "peak"),
    [
        (lambda times: 150 - 3 * times + sine(1.23)(times), 55, "1.23 Hz, 74/min"),
        (sine(440), 2000, "440.0 Hz, 26400/min"),
        (sine(50), 1000, "50.00 Hz, 3000/min"),
        (lambda times: np.where(times % 7 < 1, np.nan, sine(2)(times)), 100, "2.00 Hz"),
        (lambda times: 5 + 0.1 * times, 100, "no clear peak"),
        (lambda times: np.exp(-times / 5), 100, "no clear peak"),
        (sine(0.1), 1, "too few samples"),
    ],
)
def test_the_spectrum_names_its_peak(signal, rate, peak):
    assert peak in Scope(signal, rate).type("s")


def test_the_spectrum_is_of_the_time_shown():
    scope = Scope(lambda times: np.where(times < 20, sine(3)(times), sine(7)(times)))
    assert "7.00 Hz" in scope.type("s")
    assert "3.00 Hz" in scope.type("[[")
    assert re.search(r"Hz, \d+/min in 30.0 s", scope.type("--"))


def test_noise_has_no_peak_and_a_sine_has_its_amplitude():
    times, random = np.arange(20_000) / 2000, np.random.default_rng(1)
    for smoothing in (1, 8, 40):
        noise = np.convolve(random.normal(size=len(times)), np.ones(smoothing), "same")
        assert spectrum_of(times, noise).peak_hz is None
    assert spectrum_of(times, 3 * sine(17.3)(times)).amplitudes.max() == pytest.approx(3, 0.03)


@pytest.mark.parametrize("seconds", [0, 3])
@pytest.mark.parametrize("keys", ["", "fc" + LEFT, "s", "s[++++", "?", "g9f", "-----]"])
def test_every_page_fills_any_screen_exactly(keys, seconds):
    scope = Scope(sine(1), seconds=seconds)
    scope.type(keys)
    for width, height in SIZES:
        rows = scope.screen((width, height)).split("\n")
        assert [cell_len(row) for row in rows] == [width] * height
    assert re.match(r" Esc/Space .* \?  help *$", scope.screen().splitlines()[-1])


@pytest.mark.parametrize(
    ("text", "short"),
    [
        ("3/17: Press until the scale shows 100 g and tap; or 5.3oz", "3/17: Press until… 100 g"),
        ("Tap Enter as the manometer falls through 62.5 mmHg", "Tap Enter as… 62.5 mmHg"),
        ("compare with the oximeter, 2 of 12", "compare with the… 2 of 12"),
        ("inflate at 6 mmHg/s until a/b, at most 240 mmHg", "inflate at 6… 240 mmHg"),
        ("hold 50 mmHg for 5 s", "hold 50 mmHg for 5 s"),
    ],
)
def test_a_step_that_is_too_long_keeps_its_target(text, short):
    assert shortened(text, 25) == short


def test_the_console_can_be_declined_on_a_terminal(monkeypatch):
    monkeypatch.setattr(frontend, "has_terminal", lambda: True)
    chosen = frontend.make_frontend(
        Graph([], {}, None), {}, RunContext("title", None, print), console=False
    )
    assert isinstance(chosen, PlainLog)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("\x1b", ["escape"]),
        ("\x1b\x1b[A\x1b[1;5Cx\r\n\x1bOC\x1b[D", ["escape", "up", "x", "enter", "right", "left"]),
        ("à\x08\x1b", ["à", "backspace", "escape"]),
    ],
)
def test_keys(text, keys):
    assert keys_in(text) == keys
