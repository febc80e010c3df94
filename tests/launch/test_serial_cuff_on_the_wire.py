"""The real command and `serial_cuff`, against a board that shares no code with the driver."""

import os
import re
import threading
import time
from pathlib import Path

import pytest

from tests.support import write
from tests.support.wire_rig import TICK_S, Arm, Board, Cuff, Launch, wait_for

SAMPLE_S = 0.0125


class OneBoard(Board):
    """It prints `millis,count`, answers nothing, and has no watchdog."""

    def __init__(self):
        super().__init__()
        self.cuff, self.reboot_s = Cuff(Arm()), 0.5
        self.reset()

    def reset(self):
        self.state, self._partial, self._samples = {b"P": 0, b"V": 0}, b"", 0

    @property
    def is_vented(self):
        return not any(self.state.values())

    def run(self, now, received):
        if now < self.awake_at:
            return
        *lines, self._partial = (self._partial + received).split(b"\n")
        self.state |= {c[:1]: int(c[1:]) for c in lines if re.fullmatch(rb"[PV]\d+", c)}
        while (due := self._samples * SAMPLE_S) <= now - self.awake_at:
            self._samples += 1
            self.cuff.advance(due, SAMPLE_S, self.state[b"P"] / 255, self.state[b"V"])
            self.send(b"%d,%d\r\n" % (due * 1000, self.cuff.pressure / 0.4))


@pytest.fixture
def board():
    board, closing = OneBoard(), threading.Event()

    def serve():
        while not closing.wait(TICK_S):
            board.serve(time.monotonic())

    thread = threading.Thread(target=serve)
    thread.start()
    yield board
    closing.set()
    thread.join()
    board.close()


def test_the_guard_vents_it_after_kill_9(board):
    protocol = write(rf"""
        devices:
          cuff:
            driver: serial_cuff
            port: {board.port}
            columns: {{millis: ms, pressure: {{unit: mmHg, scale: 0.4}}}}
            time_column: millis
            pump: "P{{pwm}}\n"
            valve_closed: "V1\n"
            valve_open: "V0\n"
        procedure: [inflate: 200]
    """)
    run = Launch([str(protocol)], Path(), os.environ)
    try:
        killed_at = run.wait_for(lambda: board.cuff.pressure > 30, "30 mmHg")
        assert board.state == {b"P": 255, b"V": 1}
        run.process.kill()
        assert wait_for(lambda: board.is_vented, "the vent") < killed_at + 1
        run.finish()
    finally:
        run.close()
    assert board.is_vented
    assert "pulserig guard" in run.err
    assert "nominal" not in run.err  # 80 lines a second, which it had to measure
