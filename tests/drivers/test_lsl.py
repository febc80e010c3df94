"""Real pylsl between processes. LSL listens on every interface, so it gets a network of its own."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pulserig import PressureSource, Recording
from pulserig.interfaces import Actuator
from pulserig.registry import protocols
from pulserig_drivers.lsl_in.driver import LslIn
from tests.support import ROOT


@pytest.mark.linux
def test_a_stream_crosses_on_one_clock_and_its_sender_may_die_and_return():
    inside = [
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "sh",
        sys.executable,
        ROOT / "tests/support/lsl_pair.py",
    ]
    namespace = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    environment = os.environ | {
        "LSLAPICFG": str(Path("lsl.cfg").resolve()),
        "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin",
    }
    ran = subprocess.run([*namespace, *inside], env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-3000:]

    sent, taken = (Recording(next(Path(folder).iterdir())) for folder in ("first", "taken"))
    ours, theirs = taken.signal("far/signal"), sent.signal("board/ppg")
    assert (ours.channels, ours.units, ours.nominal_rate) == (
        ("ear", "finger"),
        ("count",) * 2,
        1000,
    )
    windows = np.lib.stride_tricks.sliding_window_view(theirs["ear"], 200)
    [at] = np.flatnonzero((windows == ours["ear"][:200]).all(axis=1))
    apart = (sent.started - taken.started).total_seconds() + theirs.times[at] - ours.times[0]
    assert abs(apart) < 0.05  # each start is itself noted a moment before its clock's zero
    assert (np.diff(ours.times) > 0.5).sum() == 1
    assert {marker.label for _, marker, _ in taken.messages("notes/marker")} == {"hello"}
    told = [fault.text for _, fault, _ in taken.messages("run/faults") if fault.source == "far"]
    assert "its data has a gap" in told[-1]


def test_it_is_off_by_default_and_no_part_of_a_cuff():
    assert not any("lsl" in path.read_text("utf-8") for path in protocols().values())
    assert not issubclass(LslIn, Actuator | PressureSource)
