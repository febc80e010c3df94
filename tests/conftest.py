import json
import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from pulserig_launch import launch
from pulserig_launch.cli import main
from tests.support import PLUGIN, ROOT

# These keep real time, so they run first, with no computing tests beside them.
REAL_TIME = (
    "guard",
    "safety_on_the_wire",
    "console",
    "monitor",
    "serial_cuff_on_the_wire",
    "mishaps_on_the_wire",
    "deflation_on_the_wire",
    "reconnecting",
    "hung_drivers",
    "ble_on_bluez",
    "contact_mic",
)

# Whole files that need Linux. Single tests have the mark `linux`.
FOR_LINUX = (
    "drivers/test_ble_on_bluez.py",
    "drivers/test_firmware*.py",
    "drivers/test_max3010x.py",
    "drivers/test_mprls.py",
    "*_on_the_wire.py",
    "launch/console/test_console.py",
    "launch/cli/test_failed_writes.py",
    "launch/monitor/test_monitor.py",
    "sdk/runtime/test_reconnecting.py",
    "launch/report/test_reports_in_a_browser.py",
    "sdk/links/test_serial_port.py",
    "sdk/links/test_transport.py",
)
FOR_WINDOWS = ("sdk/system/test_windows.py",)
collect_ignore_glob = [
    *(FOR_LINUX if sys.platform != "linux" else ()),
    *(FOR_WINDOWS if sys.platform != "win32" else ()),
]

# A shell's background job ignores Ctrl-C, and so would every command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if sys.platform != "linux":
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("linux")])
        items[:] = [item for item in items if not item.get_closest_marker("linux")]
    for item in items:
        if item.path.stem.removeprefix("test_") in REAL_TIME:
            item.add_marker(pytest.mark.real_time)


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("reruns", None):
        retried = {report.nodeid for report in terminalreporter.stats.get("rerun", [])}
        terminalreporter.write_line(
            "\n  ".join([f"Real-time tests retried: {len(retried)}", *retried])
        )


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _with_no_earlier_launch(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("XDG_STATE_HOME", str(folder))
    monkeypatch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", str(folder))


@pytest.fixture(scope="session")
def real_recordings():
    folder = Path(os.environ.get("PULSERIG_RECORDINGS", ROOT.parent / "shared" / "recordings"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set PULSERIG_RECORDINGS")
    return folder.absolute()  # on Windows, a test may work on another drive


@pytest.fixture(scope="session")
def cuff_run(tmp_path_factory):
    """The outcome of one simulated measurement. Tests must not change its recording."""
    return launch("cuff", sim=True, fast=True, out=tmp_path_factory.mktemp("cuff"))


@pytest.fixture(scope="session")
def fusion_run(tmp_path_factory):
    """Likewise, with a microphone and a PPG sensor."""
    settings = {"sim.sbp": 112, "sim.dbp": 72, "mic.rate": 1000}
    out = tmp_path_factory.mktemp("fusion")
    return launch("cuff-fusion", sim=True, fast=True, settings=settings, out=out)


@pytest.fixture(scope="session")
def tables(real_recordings):
    """The papers' numeric tables."""
    return real_recordings.parent / "tables"


@pytest.fixture
def plugin(monkeypatch):
    """Makes the drivers and nodes of tests/support/plugin visible, as if installed."""
    monkeypatch.syspath_prepend(PLUGIN)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def json(self):
        [only] = self.lines
        return only


@pytest.fixture
def cli(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return Ran(status, *capsys.readouterr())

    return run
