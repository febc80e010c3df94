import threading
from contextlib import contextmanager

import pytest
from wakepy import keep

from pulserig_launch import launch
from tests.support import save_table, write


@pytest.mark.parametrize("sim", [False, True])
def test_a_real_run_keeps_the_computer_awake_until_it_ends(monkeypatch, sim):
    asked, released = threading.Event(), threading.Event()

    @contextmanager
    def running(**_):
        asked.set()
        yield
        released.set()

    monkeypatch.setattr(keep, "running", running)
    save_table("a.csv", x=range(10))
    text = "devices: {a: {driver: file, path: a.csv, rate: 50, columns: {x: V}}}"
    assert launch(write(text), sim=sim).ok
    assert (asked.is_set(), released.is_set()) == (not sim, not sim)
