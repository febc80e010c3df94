"""Fuzz the codecs and the file readers. Anything but a clear refusal is a finding.

Usage: python benchmarks/fuzz.py codecs|tables|launch|recordings -max_total_time=60
"""

import io
import os
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(
    include=["pulserig", "pulserig_drivers", "pulserig_calibration", "pulserig_launch"]
):
    import numpy as np
    from scipy.io import savemat, wavfile

    from pulserig import PulserigError, Recording
    from pulserig.component import settings_of
    from pulserig.files.formats import read_table
    from pulserig.files.signals import Wanted, read_signals
    from pulserig.files.table import Role
    from pulserig.recording.summary import summarize
    from pulserig.registry import DRIVERS, protocols
    from pulserig_calibration import validation
    from pulserig_calibration.bp.table import read_tests
    from pulserig_calibration.fsr.table import read_points
    from pulserig_calibration.studies.monitor_exports import read_export
    from pulserig_calibration.studies.study import Study
    from pulserig_drivers.ble import codec as ble
    from pulserig_launch.launchfile.calibrations import load_calibration
    from pulserig_launch.launchfile.plan import load_plan

    BOARDS = [(name, {}) for name in ("ads1115_pressure", "cuff_board", "max3010x", "serial_scale")]
    BOARDS += [
        (n, {"protocol": p}) for n in ("dual_pulse", "fsr", "ring") for p in ("original", "framed")
    ]
    BOARDS += [("nonin", {"format": form}) for form in ("ascii", "2", "7", "8", "13")]
    DEVICES = [
        (cls := DRIVERS.load(name))(name, settings_of(cls).model_validate({"port": "p", **more}))
        for name, more in BOARDS
    ]

FIXTURES = Path(__file__).resolve().parents[1] / "tests" / "fixtures"
PATH = Path("input")


def attempt(*actions):
    for action in actions:
        with suppress(PulserigError):
            action()


def codecs(data):
    attempt(*(lambda device=device: device.decode(data) for device in DEVICES))
    attempt(lambda: ble.blood_pressure(data), lambda: ble.heart_rate(data))
    attempt(*(lambda spot=spot: ble.oximetry(data, spot_check=spot) for spot in (True, False)))


def tables(data):
    PATH.write_bytes(data)
    attempt(
        lambda: read_signals(PATH, Wanted([Role("pressure", unit="mmHg")]), {}, None),
        lambda: read_points(read_table(PATH), {}),
        lambda: read_tests(read_table(PATH), {}),
        lambda: validation.validate_table(read_table(PATH), {}),
        lambda: read_export(PATH),
        lambda: Study(PATH.replace("input.csv")).read(),
    )


def launch(data):
    PATH.write_bytes(data)
    attempt(lambda: load_plan(str(PATH), {}), lambda: load_calibration(str(PATH)))


def recordings(data):
    PATH.write_bytes(data)
    attempt(lambda: summarize(Recording(PATH)))


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


SEEDS = {
    codecs: [
        b"1, 2, 3, 4\r\n" * 20,
        b"12 3.5 0 512 \r\n",
        b"SPO2= 97 HR= 70\r\n",
        b"ST,GS, 12.5 g\n",
    ],
    tables: [
        b"time [ms];pressure [kPa]\n0;1,5\n20;2,5\n40;3,5\n",
        b"subject,ref_sbp,ref_dbp,sbp,dbp\na,120,80,121,79\nb,130,85,128,88\n",
        b"adc,grams,direction\n900,100,up\n500,400,down\n",
        b'Date,Time,Systolic (mmHg),Diastolic,Pulse\n"Dec 25, 2025",6:10 AM,150,88,48\n',
        (FIXTURES / "study-v1" / "tests.csv").read_bytes(),
        saved(lambda file: np.save(file, np.arange(12.0).reshape(6, 2))),
        saved(lambda file: wavfile.write(file, 100, np.arange(9, dtype="<i2"))),
        saved(
            lambda file: savemat(file, {"t": np.arange(5.0) / 2, "handles": {"data1": np.eye(3)}})
        ),
    ],
    launch: [path.read_bytes() for path in (*protocols().values(), *FIXTURES.glob("*.yaml"))],
    recordings: [(FIXTURES / "recording-v1.mcap").read_bytes()],
}

if __name__ == "__main__":
    target = {function.__name__: function for function in SEEDS}[sys.argv.pop(1)]
    findings = f"-artifact_prefix={Path.cwd()}/"
    os.chdir(tempfile.mkdtemp())
    Path("corpus").mkdir()
    for number, seed in enumerate(SEEDS[target]):
        Path("corpus", str(number)).write_bytes(seed)
    warnings.simplefilter("ignore")
    atheris.Setup([*sys.argv, findings, "-timeout=20", "corpus"], target)
    atheris.Fuzz()
