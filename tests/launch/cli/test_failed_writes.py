"""Each command that writes a file, when the operating system stops the write part-way."""

import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy.io import savemat

from pulserig import InputError
from pulserig_calibration.routine import Draft
from pulserig_launch import launch
from pulserig_launch.launchfile.calibrations import load_calibration
from tests.support import save_table, write

CALIBRATE = "calibrate pressure --from points.csv --name thumb"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    protocol = write("{devices: {a: {driver: ring, port: p}}, procedure: [wait: 2]}", folder / "p")
    return launch(protocol, sim=True, fast=True, out=folder).recording.read_bytes()


@pytest.fixture(autouse=True)
def _inputs(_in_scratch_folder, recording):
    Path("a.mcap").write_bytes(recording)
    Path("cut.mcap").write_bytes(recording[:-100])
    Path("old.png").write_bytes(b"an earlier plot")
    save_table("points.csv", mv=[-3, 2, 8, 13, 19], mmhg=[2, 47, 101, 146, 200])
    millis = np.arange(0, 5000, 20.0)
    savemat("w.mat", {"handles": {"data1": 9 * np.c_[millis, millis, millis, millis] + 29}})


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        with patch.object(sys, "dont_write_bytecode", True):  # Python would keep a cut .pyc
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "command",
    [
        CALIBRATE,
        "analyze beats a.mcap --plot old.png",
        "report a.mcap",
        *(f"export a.mcap --to {kind}" for kind in ("csv", "xlsx", "edf", "wav", "mat")),
        "import w.mat",
        "recover cut.mcap",
        "new driver mine",
    ],
)
def test_a_write_that_fails_early_or_late_changes_nothing(cli, command):
    before = files()
    assert cli(*command.split()).status < 2
    made = {path: data for path, data in files().items() if before.get(path) != data}
    largest = max(len(data) for path, data in made.items() if path.name != "thumb.png")
    for path in made:
        path.write_bytes(before[path]) if path in before else path.unlink()
    for size in (100, largest - 40):
        with files_limited_to(size):
            ran = cli(*command.split())
        assert (ran.status, "File too large" in ran.err) == (2, True), ran.err
        assert files() == before


def test_a_save_that_fails_or_is_killed_does_not_hide_the_good_calibration(cli):
    cli(*CALIBRATE.split())
    good = load_calibration("thumb")
    with files_limited_to(200):
        assert "calibrations/thumb.yaml: File too large" in cli(*CALIBRATE.split()).err
    killed_in_mid_write = (
        "import resource, signal, sys; from pulserig_launch.cli import main;"
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL);"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200)); main(sys.argv[1:])"
    )
    ran = subprocess.run([sys.executable, "-B", "-c", killed_in_mid_write, *CALIBRATE.split()])
    assert ran.returncode == -signal.SIGXFSZ
    assert [path.stat().st_size for path in Path("calibrations").glob(".*")] == [200]
    assert load_calibration("thumb") == good


def test_a_plot_that_cannot_be_saved_does_not_cost_the_calibration(cli):
    cli(*CALIBRATE.split())
    with files_limited_to(5000):
        assert "itself is saved, as calibrations/thumb.2.yaml" in cli(*CALIBRATE.split()).err
    assert [path.name for path in Path("calibrations").glob("*.png")] == ["thumb.png"]


def test_a_draft_counts_only_the_points_on_the_disk():
    draft = Draft(Path("draft.json"), resume=False)
    draft.add({"adc": 1})
    with files_limited_to(20), pytest.raises(InputError, match="File too large"):
        draft.add({"adc": 2})
    assert draft.points == Draft(draft.path, resume=True).points == [{"adc": 1}]
