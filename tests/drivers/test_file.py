import numpy as np
import pytest

from pulserig import InputError, Recording
from pulserig.testing import check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.file.driver import FileSensor
from pulserig_launch import check, launch
from tests.support import write


def test_conformance(cuff_run):
    check_driver(FileSensor, SimulatedSubject, path=cuff_run.recording, columns={"raw": "mV"})


def test_a_table_beside_the_launch_file_stands_in_for_the_cuff(cuff_run):
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    protocol = write(
        """
        devices: {cuff: {driver: file, path: cuff.csv, columns: {pressure: mmHg}}}
        nodes: {bp: {node: oscillometric, inputs: {pressure: cuff/pressure}}}
        """,
        "lab/play.yaml",
    )
    table = np.column_stack([cuff.times * 1000, cuff["pressure"] / 7.50062])
    np.savetxt("lab/cuff.csv", table, delimiter=";", header="time (ms);Pressure [kPa]")
    outcome = launch(protocol, sim=True, fast=True)
    played = Recording(outcome.recording).signal("cuff/pressure")
    assert outcome.ok
    assert played.values == pytest.approx(cuff.values)
    assert np.diff(played.times) == pytest.approx(np.diff(cuff.times))
    assert outcome.readings[0].sbp == pytest.approx(cuff_run.readings[0].sbp, abs=0.2)


def test_in_real_time_with_a_chosen_column_and_a_scale():
    write("1 10\n2 20\n3 30\n", "a.txt")
    columns = "{light: {unit: V, source: 2, scale: 0.1}}"
    outcome = launch(
        write(f"devices: {{a: {{driver: file, path: a.txt, rate: 20, columns: {columns}}}}}")
    )
    assert Recording(outcome.recording).signal("a/light")["light"] == pytest.approx([1, 2, 3])


def test_a_real_pump_never_follows_a_file():
    text = "{include: cuff, devices: {cuff: {driver: file, path: a, columns: {pressure: mmHg}}}}"
    with pytest.raises(InputError, match="without a pressure source"):
        check(write(text))
