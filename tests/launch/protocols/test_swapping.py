"""Each bundled protocol gives a reading with another device in one entry's place."""

import pytest

from pulserig import ForceSource, InputError, LineEmulator, NumberLines, Recording, SerialSensor
from pulserig.registry import DRIVERS
from pulserig_launch import check, launch
from tests.support import write

LINES = "driver: serial_lines, port: a, rate: 50"
COMMANDS = r'pump: "P{pwm}\n", valve_closed: "V1\n", valve_open: "V0\n"'
LOAD_CELL = (
    "{kind: fsr, curves: {grams: "
    "{model: linear, parameters: {intercept: -40, slope: 0.01}, valid: [0, 90000]}}}"
)


def rehearse(protocol, devices, more="", **settings):
    path = write(f"include: {protocol}\ndevices: {{{devices}}}\n{more}")
    outcome = launch(path, sim=True, fast=True, settings=settings)
    assert outcome.ok, outcome.reason
    return outcome


def test_cuff_ramp():
    outcome = rehearse("cuff-ramp", f"cuff: {{{LINES}, columns: {{pressure: mmHg}}}}")
    assert outcome.readings[0].sbp == pytest.approx(120, abs=8)


def assert_all_three_are_read(outcome):
    parts = {
        part.method: part.sbp for _, part, _ in Recording(outcome.recording).messages("bp/part")
    }
    truth = dict.fromkeys(("oscillometric", "korotkoff", "ppg-occlusion"), 120)
    assert parts == pytest.approx(truth, abs=10)
    assert not outcome.faults


def test_cuff_fusion_without_sync_tags():
    devices = f"""
        finger: {{{LINES}, columns: {{light: count}}}},
        mic: {{driver: serial_lines, port: b, baud: 115200, rate: 400, columns: {{level: FS}}}}"""
    assert_all_three_are_read(rehearse("cuff-fusion", devices))


def test_cuff_study_on_one_board():
    devices = f"""
        controller: remove, finger: remove, mic: remove, monitor: {{driver: ble_blood_pressure}},
        cuff: {{driver: serial_cuff, port: a, baud: 230400, rate: 300, {COMMANDS},
                columns: {{cuff: kPa, mic: count, IR: count}}}}"""
    once = "procedure: [{inflate: 160}, {deflate: 40}, vent, {reference: monitor}]"
    assert_all_three_are_read(rehearse("cuff-study", devices, once))


class ReleasedLoadCell(SerialSensor, ForceSource):
    nominal_rate = 40

    def codec(self):
        return NumberLines(["grams"])

    def emulator(self, subject):
        return LineEmulator(40, lambda times: [subject.finger_force(times)])

    def on_samples(self, times, columns):
        self.emit(self.force, times, force=columns["grams"])


@pytest.mark.parametrize(
    ("board", "light"),
    [
        (
            f"{LINES}, columns: {{adc: count}}, calibration: {LOAD_CELL}",
            "driver: max3010x, port: b",
        ),
        (f"{LINES}, columns: {{force: N}}", f"{LINES}, columns: {{red: count, ir: count}}"),
        ("driver: released, port: a", "driver: max3010x_i2c"),
    ],
)
def test_finger_press_on_two_boards(board, light, monkeypatch):
    load = DRIVERS.load
    monkeypatch.setattr(DRIVERS, "load", lambda n: ReleasedLoadCell if n == "released" else load(n))
    inputs = "{force: board/contact_pressure, ppg: light/ppg, start: run/measure}"
    outcome = rehearse(
        "finger-press",
        f"board: {{{board}}}, light: {{{light}}}",
        f"nodes: {{press: {{inputs: {inputs}}}}}",
    )
    assert outcome.readings[0].features["peak"] == pytest.approx(93, abs=12)
    assert not outcome.faults


@pytest.mark.parametrize(
    ("protocol", "entry", "columns", "settings"),
    [
        ("ppg", "sensor", "value: count", {}),
        ("ring", "ring", "ir: count", {"references": 1}),
        ("camera", "camera", "red: count, green: count, blue: count", {}),
        ("dual-ppg-day", "board", "ear: count, finger: count", {"tests": 1, "board.rate": 250}),
    ],
)
def test_optical_protocols(protocol, entry, columns, settings):
    outcome = rehearse(protocol, f"{entry}: {{{LINES}, columns: {{{columns}}}}}", **settings)
    assert outcome.readings[0].hr == pytest.approx(72, abs=3)
    assert any("no SpO2" in fault.text for fault in outcome.faults) == (protocol == "ppg")


def test_a_wire_with_no_alternative_left_names_its_first():
    with pytest.raises(InputError, match="unknown topic 'mic/audio'"):
        check(write("include: cuff-fusion\ndevices: {mic: remove}"))


def test_a_needed_input_cannot_be_wired_to_none():
    with pytest.raises(InputError, match="input 'pressure' is not wired"):
        check(write("include: cuff\nnodes: {bp: {inputs: {pressure: cuff/x or none}}}"))
