"""A sensor on a real pseudo-terminal is unplugged during a launch."""

import errno
import os
import threading
import time
import tty
from pathlib import Path

import pytest
import serial

from pulserig import Recording
from pulserig.recording.summary import summarize
from pulserig_launch import launch
from tests.support import write

PROTOCOL = """
    devices:
      board: {driver: serial_lines, port: ./port, rate: 20, columns: {level: V}}
    procedure:
      - wait_until: {until: {topic: board/level, above: 1}, timeout: %d, on_timeout: continue}
"""


def plug_in(level, seconds):
    master, slave = os.openpty()
    tty.setraw(slave)
    Path("port").symlink_to(os.ttyname(slave))

    def stream():
        for _ in range(seconds * 20):
            os.write(master, b"%d\r\n" % level)
            time.sleep(0.05)
        Path("port").unlink()
        os.close(master)
        os.close(slave)

    thread = threading.Thread(target=stream)
    thread.start()
    return thread


def test_a_replugged_sensor_carries_on_with_its_gap_marked():
    first = plug_in(1, seconds=2)
    replug = threading.Thread(target=lambda: (first.join(), time.sleep(1), plug_in(2, 3).join()))
    replug.start()
    outcome = launch(write(PROTOCOL % 20))
    replug.join()
    lost, back = (fault.text for fault in outcome.faults)
    assert outcome.ok
    assert "Trying to reconnect" in lost
    assert "its data has a gap" in back
    assert summarize(Recording(outcome.recording)).topics["board/level"].gaps == 1


def test_a_sensor_that_never_returns_fails_the_run():
    board = plug_in(1, seconds=2)
    outcome = launch(write(PROTOCOL % 4))
    board.join()
    assert "never back" in outcome.reason


@pytest.mark.parametrize(
    ("code", "advice"), [(errno.EACCES, "dialout"), (errno.EINVAL, "refuses 9600 baud")]
)
def test_a_port_that_will_not_open_says_what_to_do(monkeypatch, code, advice):
    def refuse(_):
        raise serial.SerialException(code, os.strerror(code))

    monkeypatch.setattr(serial.Serial, "open", refuse)
    assert advice in launch(write(PROTOCOL % 1)).reason
