"""The cuff sketch's pulsed mode, in simavr, judged from its pins."""

import time

import numpy as np
import pytest

from pulserig.testing import DriverHarness
from pulserig_drivers.cuff_board.driver import CuffBoard
from tests.drivers.test_firmware import command_for, errors, flash, run_until  # noqa: F401

PERIOD_S, OPENING = 0.0655, 0.25


@pytest.mark.parametrize("ending", ["closing", "release_command", "heard nothing", "over-pressure"])
def test_the_valve_is_pulsed_until(flash, ending):  # noqa: F811
    uno = flash("cuff")
    with DriverHarness(CuffBoard, port=uno.port) as board:
        cuff = board.driver
        run_until(board, lambda: cuff.ready and cuff.opens_partly)
        uno.set_pressure(150)
        cuff.set_valve(closed=True)
        cuff.set_opening(OPENING)
        run_until(board, lambda: cuff.confirmed)
        run_for(board, 0.6)
        assert errors(board) == []

        if ending == "closing":
            cuff.set_valve(closed=True)
        elif ending == "release_command":
            cuff.write(cuff.release_command)
        elif ending == "over-pressure":
            uno.set_pressure(295)
        else:
            time.sleep(2.5)
        if ending in ("heard nothing", "over-pressure"):
            run_until(board, lambda: errors(board))
            assert ending in errors(board)[0]
            cuff.set_opening(OPENING)  # which a trip must outlast
        run_for(board, 0.4)
    times, _, pump, valve = uno.pin_changes().T
    ended_at = len(board.signal("pressure")) / cuff.nominal_rate

    opened = np.flatnonzero(valve == 0)[2:-2]
    assert np.diff(times[opened]) == pytest.approx(PERIOD_S, abs=0.003)
    assert times[opened + 1] - times[opened] == pytest.approx(OPENING * PERIOD_S, abs=0.003)
    assert (len(opened) > 4, pump.any(), valve[-1]) == (True, False, ending == "closing")
    assert ended_at - times[-1] > 3 * PERIOD_S


def run_for(board, seconds):
    """On the board's own clock, which a busy computer slows down."""
    enough = len(board.signal("pressure")) + 100 * seconds
    run_until(board, lambda: len(board.signal("pressure")) > enough)
