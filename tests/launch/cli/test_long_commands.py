"""Progress on a terminal, other processes, and a lack of memory."""

import io
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import pyte
import pytest

from pulserig import PulserigError
from pulserig.system.progress import open_tasks, tracked
from pulserig_launch import analysis
from pulserig_launch.display import memory, output
from pulserig_launch.studies.reanalysis import map_batches


class Screen(io.StringIO):
    def __init__(self, is_terminal=True):
        super().__init__()
        self.is_terminal, self.written = is_terminal, threading.Condition()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        with self.written:
            super().write(text)
            self.written.notify_all()

    def wait_for(self, text):
        with self.written:
            assert self.written.wait_for(lambda: text in self.getvalue(), 30)

    @property
    def lines(self):
        screen = pyte.Screen(80, 9)
        pyte.Stream(screen).feed(self.getvalue().replace("\n", "\r\n"))
        return [line.rstrip() for line in screen.display if line.strip()]


def shown_on(screen, monkeypatch, patience_s):
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(sys, "stdout", screen)
    return output.showing_progress(patience_s)


def test_progress_makes_way_for_results_and_leaves_no_trace(monkeypatch):
    with shown_on(screen := Screen(), monkeypatch, 0):
        for done in tracked(range(2), "analysing", 2):
            for _ in tracked([1], "\x1b" + "長" * 60, 1):
                screen.wait_for(f"analysing {50 * done}% > ?長")
                output.emit({"n": done})
    assert screen.lines == ['{"n": 0}', '{"n": 1}']
    assert open_tasks() == []


@pytest.mark.parametrize(("is_terminal", "patience_s"), [(False, 0), (True, 600)])
def test_a_pipe_and_a_quick_command_get_no_progress(is_terminal, patience_s, monkeypatch):
    with shown_on(screen := Screen(is_terminal), monkeypatch, patience_s):
        threading.Event().wait(0.05)
    assert screen.getvalue() == ""


def test_batches_come_back_in_order_from_other_processes_or_their_loss_is_told(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    assert list(map_batches([-3, 1, -2], abs, "")) == [(-3, 3), (1, 1), (-2, 2)]
    with pytest.raises(PulserigError, match="Nothing was written"):
        list(map_batches([1, 1], os._exit, ""))


@pytest.mark.parametrize(("stage", "advice"), [("read_signals", "Split"), ("apply", "--start")])
def test_a_file_too_large_for_the_memory_is_refused_with_what_helps(
    stage, advice, cli, monkeypatch
):
    Path("a.csv").write_text("1\n2\n" * 9)
    monkeypatch.setattr(analysis, stage, lambda *_, **__: bytes(1 << 62))
    ran = cli("analyze", "beats", "a.csv", "a.csv", "--rate", 50, "--json")
    assert (ran.status, len(ran.lines)) == (2, 2)
    assert ran.err.startswith("a.csv: there is not enough memory")
    assert advice in ran.err


@pytest.mark.linux
def test_any_command_says_so_if_its_libraries_would_not_fit():
    limited = ["sh", "-c", 'ulimit -v 230000 && exec "$@"', "sh", sys.executable]
    ran = subprocess.run([*limited, "-m", "pulserig_launch", "list", "--json"], capture_output=True)
    assert (ran.returncode, json.loads(ran.stdout)["reason"]) == (2, memory.ADVICE)
