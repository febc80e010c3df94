"""`monitor` on pseudo-terminals. What needs no port is in test_recognition.py."""

import struct
from pathlib import Path

import pytest

from pulserig import Recording
from pulserig_drivers.cuff_board.codec import BOARD
from pulserig_drivers.framed.codec import IDENTITY, SAMPLES, Frame, identity
from pulserig_launch import launch
from tests.support.board import pulse
from tests.support.pty_board import Board


def counts(seconds):
    return round(500 + 200 * pulse(seconds))


def test_from_an_unknown_board_to_a_heart_rate(cli):
    def line(t):
        return b"%d,%d,%d,7\r\n" % ((round(t * 1000) + 63000) % 2**16, counts(t), round(t * 50))

    with Board(line, 50, 57600) as board:
        found = cli("monitor", board.port, "--seconds", 5, "--save", "b.yaml", "--json").json
        assert board.received == b""
        assert [path.name for path in Path().iterdir()] == ["b.yaml"]
        outcome = launch("b.yaml", settings={"seconds": 6})
    assert (found["baud"], found["time_column"]) == (57600, "col1")
    assert found["rate_hz"] == pytest.approx(50, rel=0.03)
    assert found["columns"] == ["col1", "col2", "col3", "col4"]
    assert found["looks"] == {
        "col2": "a pulse at 72 bpm",
        "col3": "a counter, in steps of 1",
        "col4": "a constant, 7",
    }
    assert outcome.readings[0].hr == pytest.approx(72, abs=2)


def test_labels_and_units_with_a_command_and_a_recording(cli):
    def lines(t):
        return b"---\nStatus: 1\nPressure: %.2f hPa\n" % (1000 + t)

    with Board(lines, 25, 9600, b"Ready!\n", start=b"go\n") as board:
        words = ["--baud", 9600, "--set", r"start=go\n", "--out", "kept", "--save", "b.yaml"]
        found = cli("monitor", board.port, "--seconds", 0.5, *words, "--json").json
    assert (found["units"], found["time_column"]) == (
        {"status_value": "count", "pressure": "hPa"},
        None,
    )
    assert found["rate_hz"] == pytest.approx(25, rel=0.06)
    assert Recording(found["recording"]).signal("board/signal").channels == ("status", "pressure")
    assert cli("check", "b.yaml").status == 0


def test_our_cuff_sketch_is_named_and_gets_no_command(cli):
    def frames(t):
        n = round(t * 100)
        samples = Frame(SAMPLES, n, n * 10_000, struct.pack("<Hii", 10_000, 3, 1250)).encode()
        return samples + Frame(IDENTITY, 0, 0, identity(BOARD)).encode() * (n % 100 == 0)

    with Board(frames, 100, 250_000) as board:
        found = cli("monitor", board.port, "--seconds", 0.5, "--json").json
        assert board.received == b""
    assert (found["driver"], found["baud"]) == ("cuff_board", 250_000)
    assert found["looks"]["pressure"] == "a constant, 12.5"


def test_other_binary_data_is_shown_as_hex(cli):
    def packet(_):  # of a sensor at rest, so with few kinds of byte
        return b"\xaa\x55" + struct.pack("<HB", 512, 0xF0) + bytes(11)

    with Board(packet, 400, 19200) as board:
        ran = cli("monitor", board.port)
    assert ran.status == 1
    assert "aa 55" in ran.out
    assert "as hex at 19200 baud" in ran.err
    assert 4800 in board.bauds
    assert not {1200, 2400} & {*board.bauds}, "these start bootloaders"


@pytest.mark.parametrize(
    ("baud", "boot_s", "words"), [(9600, 1.4, []), (2400, 0, ["--baud", 2400])]
)
def test_a_board_that_restarts_at_each_rate_or_needs_2400(cli, baud, boot_s, words):
    with Board(lambda t: b"%d\n" % counts(t), 50, baud, boot_s=boot_s) as board:
        found = cli("monitor", board.port, "--seconds", 0.1, *words, "--json").json
    assert (found["driver"], found["baud"]) == ("serial_lines", baud)


def test_a_launch_that_gets_no_sample_says_why_and_points_to_monitor(cli):
    with Board(lambda t: b"1,2,3,4,5,6\n", 200, 9600) as board:
        device = f"{{driver: serial_lines, port: {board.port}, columns: {{a: V, b: V}}}}"
        Path("b.yaml").write_text(f"devices: {{board: {device}}}")
        ran = cli("launch", "b.yaml")
    assert "6 numbers a line, and `columns` lists 2" in ran.err
    assert f"pulserig monitor {board.port}" in ran.err
    assert "report" not in ran.out
