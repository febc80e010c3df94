from pathlib import Path

import numpy as np
import pytest

from pulserig import InputError, Recording
from pulserig.testing import check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.file.driver import FileSensor
from pulserig_launch import check, launch
from tests.support import formats, write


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


def play(settings, more=""):
    return write(f"devices: {{finger: {{driver: file, path: a.csv, {settings}}}}}\n{more}")


def test_grouped_columns_feed_the_spo2_node():
    times = np.arange(600) / 50
    pulse = np.sin(2 * np.pi * 1.2 * times) + 0.3 * np.sin(4 * np.pi * 1.2 * times)
    red, ir = 50_000 * (1 - 0.006 * pulse), 80_000 * (1 - 0.01 * pulse)
    red[7] = np.nan
    np.savetxt("a.csv", np.c_[times, ir, red], "%.2f", ",", header="time [s],IR,Red")
    protocol = play(
        "columns: {red: count, ir: count}, groups: {ppg: [red, ir]}",
        "nodes: {oxygen: {node: spo2, inputs: {ppg: finger/ppg}}}",
    )
    recording = Recording(launch(protocol, sim=True, fast=True).recording)
    ppg = recording.signal("finger/ppg")
    assert ppg.values == pytest.approx(np.delete(np.c_[red, ir], 7, axis=0), abs=0.01)
    assert recording.signal("oxygen/spo2")["spo2"] == pytest.approx(110 - 25 * 0.6, abs=0.2)
    assert "finger/red" not in recording.topics


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("{ppg: [red, irr]}", "Did you mean 'ir'"),
        ("{ppg: []}", "must list its columns"),
        ("{ppg: [red, red]}", "each of them once"),
        ("{ppg: [red, cuff]}", "same unit"),
        ("{cuff: [red, ir]}", "both a group and a column"),
    ],
)
def test_a_mistaken_group_is_named(groups, message):
    with pytest.raises(InputError, match=message):
        check(play(f"columns: {{red: V, ir: V, cuff: mmHg}}, groups: {groups}"))


def test_columns_at_different_rates_are_no_group():
    formats.wfdb("a", 10, [("red", "1/V", range(20)), ("ir", "1/V", range(40))])
    Path("a.hea").rename("a.csv")
    protocol = play("columns: {red: V, ir: V}, groups: {ppg: [red, ir]}")
    assert "not sampled together" in launch(protocol, sim=True, fast=True).reason
