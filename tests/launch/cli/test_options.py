"""Every option of every command takes effect, is refused with the reason, or is only redundant."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from pulserig_launch import launch
from tests.support import FIXTURES, save_table, write
from tests.support.surface.commands import options

THUMB = FIXTURES / "calibration-v1.yaml"
RUN = "launch rig.yaml --sim --fast"
GUIDED = "--sim --fast --no-console --set targets=[50,150,300,500] --set unloading=no"

# The words, and what the output or a file that they write then holds.
ACCEPTED = {
    "list nodes --json": '{"ok": true, "nodes"',
    "check cuff --set control_port=a --json": '"unset": ["pressure_port"]',
    "check cuff-study --steps": "2.1",
    "check cuff --set sim.sbp=140": "is valid",
    f"{RUN} --set label=w --set label=x --no-console": "mark: x",
    f"{RUN} --set port=ignored --set demanded=1 --out here --json": "/here/rig-sim",
    f"{RUN} --subject ann --study new --comment seated": "seated",
    "replay a.mcap --fast --no-console --set bp.hr_high=60 --json": "too high",
    "replay a.mcap --fast --launch rig.yaml --set high=60": "too high",
    "monitor ring --sim --seconds 0.1 --baud 300 --set rate=20 --save b.yaml": "baud: 300",
    "monitor ring --sim --seconds 0.1 --out here --no-console --json": "/here/monitor",
    "info a.mcap --json": '"simulated": true',
    "analyze beats wave.csv --rate 25 --column ppg=b --set polarity=rising --json": '"hr": 45',
    "analyze beats a.mcap --rate 40 --plot picture": "Plot: picture.png",
    "analyze beats wave.csv a.mcap --rate 25 --column ppg=1": "a.mcap: it has its own times",
    "analyze beats a.mcap --all --start 1 --end 5.5 --table t.csv": "test 1 (1 to 5 s)",
    "replay a.mcap --fast --start 0.5 --end 5.5 --json": '"method": "ring"',
    "export a.mcap --to csv --start 2 --end 3 --out t.csv": "\n2.0",
    "calibrate fsr --from fsr.csv --name thumb --out folder": "Saved folder/thumb.yaml",
    "calibrate fsr --from fsr.csv --model power --subject ann --fast --json": '"subject": "ann"',
    "calibrate fsr --from fsr.csv --model power --set contact_area_mm2=77": "area_mm2: 77",
    "calibrate bp --from bp.csv --column feature=y --method ring --name a --out a.yaml": "from y",
    f"calibrate fsr {GUIDED} --model power --launch finger-press --resume": "4 points",
    "uncertainty --set draws=1000 --set preset=published --json": '"preset": "published"',
    "uncertainty --set draws=1000 --plot errors": "Plot: errors.png",
    "report a.mcap --out folder --launch rig.yaml": "folder/a.html",
    "export a.mcap --to wav --out b.wav": "b.wav\nb-",
    "import w.mat --out folder": "Recording: folder/w-",
    "decode serial_lines capture --set columns={a:\tV} --set rate=9 --set baud=300 --json": "[7, 8",
    "new node mine --dir folder": "in folder.",
}

REFUSED = {
    f"{RUN} --comment seated": "Add --study",
    f"{RUN} --set spare=1": "no setting or step takes its value from $spare",
    f"{RUN} --set high=60 --set bp.hr_high=70": "from $high",
    f"{RUN} --subject ann --set bp.subject=bob": "the subject is ann",
    "launch rig.yaml --set port=./none --set demanded=1 --set sim.sbp=150": "without --sim",
    "check rig.yaml --set spare=1": "from $spare",
    "replay a.mcap --launch rig.yaml --set label=x": "only its nodes",
    "replay a.mcap --set ring.baud=300": "only its nodes",
    "replay a.mcap --set safety.max_pressure=200": "only its nodes",
    "analyze beats a.mcap --start 3 --end 2": "later than --start",
    "analyze beats a.mcap --start 300": "nothing lies between",
    "analyze beats wave.csv --table wave.csv": "one of the files",
    "export a.mcap --to csv --launch rig.yaml --method beats": "only for a study",
    "export a.mcap --to csv --start 300": "nothing lies between",
    "monitor ./none --sim": "needs a driver's name",
    "monitor ring --sim --save rig.yaml": "rig.yaml exists",
    "report a.mcap --method beats": "only for a study",
    "analyze beats a.mcap --rate 25": "its own times",
    "analyze beats a.mcap a.mcap --rate 25": "its own times",
    "analyze beats a.mcap --column time=2": "its own times",
    **{
        f"analyze {method} a.mcap --set seconds=9": "only in a launch"
        for method in ("ring", "camera", "ptt", "finger-press")
    },
    "analyze ptt a.mcap --set distal_channel=toe": "only in a launch",
    "analyze fusion a.mcap --set learn_ratios=yes": "only in a launch",
    "analyze finger-press wave.csv --rate 25 --column force=a --column ppg=b "
    f"--set fsr_calibration={THUMB}": "neither in counts nor a weight",
    "decode ads1115_pressure capture --set mmhg_per_mv=5": "as the device sent them",
    "decode serial_lines capture --set rate=9 --set columns={a:\t{unit:\tV,\tscale:\t2}}": "a gain",
    f"decode fsr capture --set calibration={THUMB}": "curve",
    "calibrate bp --from bp.csv --name a --out b.yaml": "both name",
    "calibrate bp --from bp.csv --column feature=x --pooled": "whose each test is",
    "calibrate ppg --from spo2.csv --column ration=1": "unknown role",
    "calibrate ppg --from a.mcap --rate 25 --column ppg=1": "its own times",
    "calibrate pressure --sim --set max_pressure=150": "the routine runs in place",
    "calibrate fsr --sim --set press.seconds=9": "the routine runs in place",
    "calibrate bp --subject ann --set port=./none --set sim.hr=60": "without --sim",
}

ONLY_AT_THE_RIG = ("--sim", "--resume", "--launch ppg")
NO_EFFECT_ON_CALIBRATE = {
    "fsr --from fsr.csv": (*ONLY_AT_THE_RIG, "--method ring", "--rate 9", "--set weights=yes"),
    "pressure --from fsr.csv": ("--method ring", "--rate 9", "--set max_leak=1"),
    "ppg --from spo2.csv": ("--method ring", "--rate 9", "--set pulse_s=9"),
    "ppg --from wave.csv --rate 25 --column ppg=a": ("--model linear", "--set pulse_s=9"),
    "bp --from bp.csv": (*ONLY_AT_THE_RIG, "--rate 9"),
    "bp --from bp.csv --model waveform": ("--column feature=x", "--set weights=inverse"),
    "bp --from study": (*ONLY_AT_THE_RIG, "--rate 9", "--column sbp=1"),
    "bp --from fused": ("--model linear", "--column feature=hr", "--set first=2"),
    "fsr --sim": ("--method ring", "--rate 9", "--column adc=1"),
    "pressure --sim": ("--method ring", "--rate 9", "--column raw=1"),
    "ppg --sim": ("--method ring", "--model linear", "--set spo2_s=50"),
    "bp --sim": ("--rate 9", "--column sbp=1"),
}
REFUSED |= {
    f"calibrate {mode} {option}": f"{name} would have no effect"
    for mode, ignored in NO_EFFECT_ON_CALIBRATE.items()
    for option in ignored
    for name in [option.partition("=")[0] if "=" in option else option.split()[0]]
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rig = """
        args: {port: {}, demanded: {}, spare: 0, label: a, high: 120}
        devices: {ring: {driver: ring, port: $port}}
        nodes: {bp: {node: ring, inputs: {voltage: ring/voltage}, seconds: 9, hr_high: $high}}
        procedure: [mark: $label, wait: 10]
    """
    outcome = launch(write(rig, folder / "rig.yaml"), sim=True, fast=True, out=folder)
    outcome.recording.rename(folder / "a.mcap")
    phase = np.arange(500) / 25 * 2 * np.pi
    a, b = (np.sin(hz * phase) + 0.3 * np.sin(2 * hz * phase) for hz in (1.2, 0.75))
    save_table(folder / "wave.csv", a=a, b=b)
    save_table(folder / "fsr.csv", adc=[200, 350, 500, 650, 800], grams=[60, 150, 290, 480, 760])
    save_table(folder / "spo2.csv", ratio=[0.4, 0.6, 0.8, 1], spo2=[99, 95, 90, 85])
    save_table(folder / "bp.csv", x=[1, 2, 3, 4], y=[2, 3, 5, 6], sbp=[104, 118, 131, 139])
    tests = (FIXTURES / "study-v1" / "tests.csv").read_text("utf-8")
    write(tests, folder / "study" / "tests.csv")
    write(tests.replace(",finger-press,", ",fusion,"), folder / "fused" / "tests.csv")
    write('{"version": 1, "points": []}', folder / "calibrations" / "fsr-sim.points.json")
    write("7\n8\n9\n", folder / "capture")
    savemat(
        folder / "w.mat",
        {"handles": {"data1": np.arange(29.0, 9000, 180).repeat(4).reshape(-1, 4)}},
    )
    (folder / "folder").mkdir()
    return folder


@pytest.fixture
def run(cli, inputs):
    """Also gives the files that the command made. A tab in its words is a space within one."""
    shutil.copytree(inputs, ".", dirs_exist_ok=True)

    def run(words):
        before = set(Path().rglob("*"))
        ran = cli(*(word.replace("\t", " ") for word in words.split(" ")))
        return ran, [path for path in set(Path().rglob("*")) - before if path.is_file()]

    return run


@pytest.mark.parametrize("words", ACCEPTED)
def test_an_option_takes_effect(run, words):
    ran, made = run(words)
    assert ran.status == 0, ran.err
    texts = (path.read_text("utf-8") for path in made if path.suffix in (".csv", ".yaml"))
    assert ACCEPTED[words] in re.sub(r"\\+", "/", "".join([ran.out, ran.err, *texts]))


@pytest.mark.parametrize("words", REFUSED)
def test_an_option_that_would_be_ignored_is_refused_before_anything_is_written(run, words):
    ran, made = run(words)
    assert (ran.status, made) == (2, [])
    assert REFUSED[words] in ran.err


def test_no_option_is_left_untried():
    tried = {
        f"command {words.split()[0]} {word}"
        for words in (*ACCEPTED, *REFUSED)
        for word in words.split()
    }
    tested_with_their_command = ("pulserig", "doctor", "validate", "study")
    offered = {
        p for p, _ in options() if "--" in p and p.split()[1] not in tested_with_their_command
    }
    assert offered - tried == set()
