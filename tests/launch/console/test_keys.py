"""What the console's keys do to a run and to a replay, on a virtual clock."""

import re
from unittest.mock import patch

import pytest

from pulserig import PulserigError
from pulserig.runtime.rig import Keyboard
from pulserig.streams.clock import VirtualClock
from pulserig_launch.console import frontend
from tests.support import write
from tests.support.desk import Desk, Operator, Viewer

RIG = "devices: {board: {driver: ring, port: p}}"


def operator(procedure="[wait: 4]"):
    return Operator(write(f"{RIG}\nprocedure: {procedure}"))


def test_a_mark_has_the_time_of_its_key_and_the_label_typed_after_it():
    desk, pressed_at = operator(), []

    def script():
        for keys in ("cold-mx\x7f", "", "2"):
            pressed_at.append(desk.rig.now())
            desk.type("m")
            yield from desk.wait(0.5)
            assert f"label for mark {len(pressed_at)} > {keys[:6]}█" in desk.type(keys)
            assert "label for" not in desk.type("\r")

    assert desk.run(script()).ok
    marks = desk.recorded("run/marks")
    assert [mark.label for mark in marks] == ["cold-m", "mark 2", "2"]
    assert [mark.time for mark in marks] == pytest.approx(pressed_at)


@pytest.mark.parametrize(
    ("keys", "signal", "label"),
    [("m\x1b", "", "mark 1"), ("mab ", "", "ab"), ("m", "SIGINT", "mark 1"), ("mab", "", "ab")],
)
def test_a_mark_is_kept_however_the_run_ends(keys, signal, label):
    desk = operator("[wait: 1]")

    def script():
        yield from desk.wait(0.5)
        desk.type(keys)
        if signal:
            desk.launcher.run.abort(signal)

    assert desk.run(script()).ok == (keys == "mab")
    assert [mark.label for mark in desk.recorded("run/marks")] == [label]


def test_a_mark_that_is_left_open_is_recorded():
    desk = operator("[wait: 12]")

    def script():
        desk.type("m")
        for seconds, is_open in ((9, True), (2, False)):
            yield from desk.wait(seconds)
            desk.console.controls.mark_editor.finish_if_idle()
            assert ("label for" in desk.screen()) == is_open
        assert desk.rig.latest("run/marks").label == "mark 1"

    assert desk.run(script()).ok


def test_a_question_shows_over_paused_traces_and_waits_for_a_label():
    desk = operator("[wait: 1, prompt: 'Ready?']")

    def script():
        desk.type("fmx")
        yield from desk.wait(3)
        assert re.search(r"(?s)PAUSED.*\n Ready\? .*label for mark 1 > x", desk.screen())
        assert " > mf█" in desk.type("\rmf")
        desk.type("\r")

    assert desk.run(script()).ok


def test_steps_are_numbered_and_the_running_row_has_its_computed_target():
    write(f"""
        {RIG}
        procedure:
          - repeat:
              for: n
              in: [1, 2]
              steps:
                - if: {{when: "${{n == 1}}", then: [mark: one], else: [mark: two]}}
                - wait: ${{n * 1.5}}
    """)
    desk = Operator("protocol.yaml")

    def script():
        yield from desk.wait(3.5)
        rows = [row.partition("│")[2].rstrip() for row in desk.screen().splitlines()]
        assert [row for row in rows if re.match(r" . \d", row)] == [
            "   1 repeat for n in 1, 2",
            " ✓ 2   if n == 1",
            "   3     mark: one",
            " ✓ 4     mark: two",
            " ▶ 5   wait 3 s",
        ]

    assert desk.run(script()).ok


def test_calibrate_fsr_shows_the_force_alone_and_each_steps_target(cli):
    desk = Desk()
    with patch.object(frontend, "make_frontend", desk.open):
        assert cli("calibrate", "fsr", "--sim", "--set", "targets=[25,100,300,550]").status == 0
    text = desk.screen()
    assert re.findall(r"^ \d (board/\S+)", text, re.MULTILINE) == ["board/force"]
    assert re.findall(r"✓ (\d)/7: .*… (\d+) g", text)[2:5] == [
        ("3", "300"),
        ("4", "550"),
        ("5", "300"),
    ]


def test_a_replay_pauses_changes_speed_and_seeks_and_counts_its_reading_once(cuff_run):
    desk = Viewer(cuff_run.recording)
    playhead = desk.playhead

    def script():
        assert "4x" in desk.type(">>")
        yield from desk.wait(2)
        assert playhead.position == pytest.approx(8, abs=0.5)
        paused = desk.type("f")
        yield from desk.wait(5)
        assert desk.screen() == paused
        desk.type("LL")
        yield from desk.wait(0.2)
        assert "PAUSED at the end" in (text := desk.screen())
        assert text.count("oscillometric: ") == 1
        desk.type("j")
        yield from desk.wait(0.2)
        assert "no reading yet" in (text := desk.screen())
        assert "oscillometric: " not in text
        assert text.count("systolic passed") == 1
        desk.type("g")
        assert re.search(r"cuff/pressure +5\d.* Hz 1\* > occlusion, bp", desk.screen((120, 40)))
        assert "PAUSED" not in desk.type("f>>>")

    outcome = desk.run(script())
    assert outcome.ok
    assert not outcome.faults
    assert outcome.readings == cuff_run.readings


def test_escape_ends_a_paused_replay(cuff_run):
    desk = Viewer(cuff_run.recording)

    def script():
        desk.type("fJ")
        yield from desk.wait(1)
        assert re.search(r"(?s)seek back.*this help", desk.type("?"))
        desk.type("\x1b")

    assert "aborted by the operator (Escape)" in desk.run(script()).reason


def test_the_innermost_step_has_the_keys_and_none_is_left_over():
    keyboard = Keyboard(VirtualClock())
    keyboard.is_attended = True
    with keyboard.taking({"a": "outer"}) as outer:
        with keyboard.taking({"b": "inner"}) as inner:
            assert [keyboard.press(key) for key in "ab"] == [False, True]
            assert (inner(), inner()) == (["b"], [])
            keyboard.press("b")
        keyboard.press("a")
        assert outer() == ["a"]
    assert not keyboard.press("a")


@pytest.mark.parametrize(
    ("key", "rehearsal", "reason"),
    [
        (" ", [], "cannot take the key ' '"),
        ("escape", [], "cannot take the key 'escape'"),
        ("a", None, "need the console"),
    ],
)
def test_keys_that_cannot_be_taken(key, rehearsal, reason):
    keyboard = Keyboard(VirtualClock())
    with pytest.raises(PulserigError, match=reason), keyboard.taking({key: "go"}, rehearsal):
        pass
