"""The commands with their arguments and options, and the keys of their JSON."""

import inspect
import sys
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import typer

from tests.support import FIXTURES, save_table, write
from tests.support.cuffs import cycle, on_an_arm, ramp
from tests.support.feature_tables import drawn
from tests.support.surface import REQUIRED
from tests.support.surface.python import choices
from tests.support.typed_study import save_study

_JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "text", list: "list"}
_PROTOCOL_FOR = {
    "beats": "ppg --set seconds=10",
    "ptt": "dual-ppg --set seconds=8 --set rest=0",
    "finger-press": "finger-press",
    "ring": "ring --set references=1",
    "camera": "camera",
    "pat": "ecg-ppg --set seconds=10 --set rest=0",
}
_PARTIAL_LAUNCH = """
    devices: {cuff: {driver: file, path: partial.csv, columns: {pressure: mmHg}}}
    nodes: {bp: {node: oscillometric, inputs: {pressure: cuff/pressure}}}
    procedure: [{set: {side: left, count: 2}}, {wait: 40}]
"""


def options():
    [script] = entry_points(group="console_scripts", name="pulserig")
    return _command("command pulserig", typer.main.get_command(import_module(script.module).app))


def _command(path, command):
    yield path, []
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        facts = choices(inspect.signature(command.callback).parameters[parameter.name].annotation)
        facts += [REQUIRED] * parameter.required
        facts += [f"default {parameter.default}"] * (parameter.default not in (None, False, ""))
        facts += ["several"] * (parameter.multiple or parameter.nargs < 0)
        if parameter in arguments:
            yield f"{path} <{arguments.index(parameter) + 1}>", facts
        else:
            facts.append("flag" if parameter.is_flag else "with a value")
            yield from ((f"{path} {name}", facts) for name in parameter.opts)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{path.removesuffix(' pulserig')} {name}", subcommand)


def json_keys(cli, cuff_recording, fusion_recording):
    def keys(case, words, *files):
        lines = cli(*words.split(), *files, "--json").lines
        return [entry for line in lines for entry in _keys(f"json {case} ", line)]

    recordings = dict.fromkeys(("korotkoff", "fusion"), fusion_recording)
    recordings["oscillometric"] = cuff_recording
    for method, protocol in _PROTOCOL_FOR.items():
        launched = cli("launch", *protocol.split(), "--sim", "--fast", "--json").json
        yield from _keys(f"json launch {protocol.split()[0]} ", launched)
        recordings[method] = launched["recording"]
    recordings["spo2"] = recordings["beats"]
    named = Path(recordings["finger-press"]).rename("ann-120-80.mcap")
    for method, recording in (recordings | {"finger-press": named}).items():
        yield from keys(f"analyze {method}", f"analyze {method}", recording)
    yield from keys("replay", "replay --fast", cuff_recording)
    yield from keys("info", "info", fusion_recording)
    _write_inputs()
    for case, words in {
        "list": "list",
        "check": "check cuff",
        "check steps": "check cuff --steps",
        "failure": "check absent --set a=1",
        "launch failed": "launch cuff --sim --fast --set sim.fault=abort --set sim.fault_at=1",
        "launch partial": "launch partial.yaml --sim --fast",
        "monitor": "monitor ring --sim --seconds 0.5 --save board.yaml --out monitored",
        "info table": "info both.csv",
        "analyze both": "analyze oscillometric both.csv --set direction=both --start 0.5",
        "analyze partial": "analyze oscillometric partial.csv",
        "analyze refused": "analyze beats flat.csv --rate 50",
        "analyze unreadable": "analyze beats absent.csv",
        "calibrate fsr": "calibrate fsr --from fsr.csv",
        "calibrate pressure": "calibrate pressure --from pressure.csv",
        "calibrate ppg": f"calibrate ppg --from {recordings['beats']}",
        "calibrate bp": "calibrate bp --from bp.csv --set first=4",
        "calibrate pooled": "calibrate bp --from features.csv --pooled --model ridge",
        "study compare": "study compare features.csv --model linear --feature f0",
        "study repeatability": "study repeatability s --set draws=1000",
        "validate": "validate scores.csv",
        "validate groups": "validate s --by direction",
        "validate study": "validate study",
        "study forget": "study forget s --subject A",
        "uncertainty": "uncertainty --set draws=1000",
        "decode": "decode ads1115_pressure capture",
        "decode nothing": "decode ads1115_pressure flat.csv",
    }.items():
        yield from keys(case, words)
    with pytest.MonkeyPatch.context() as patch:  # so that it asks no service of this computer
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={Path.cwd()}/no-bus")
        patch.setitem(sys.modules, "pyaudio", None)
        yield from keys("doctor", "doctor")


def _write_inputs():
    sbp, dbp = [104, 118, 131, 139, 152, 160], [66, 75, 79, 88, 95, 97]
    save_table("flat.csv", ppg=[1] * 1000)
    save_table("fsr.csv", adc=[200, 350, 500, 650, 800], grams=[60, 150, 290, 480, 760])
    save_table("pressure.csv", mv=[-3, 2, 8, 13, 19], mmhg=[2, 47, 101, 146, 200])
    save_table("bp.csv", x=[1, 2, 3, 4, 5, 6], sbp=sbp, dbp=dbp)
    measured = {"sbp": [p + p % 5 for p in sbp], "dbp": [p - p % 3 for p in dbp]}
    save_table("scores.csv", subject="aaabbb", ref_sbp=sbp, ref_dbp=dbp, **measured)
    fitted_on = (FIXTURES / "study-v1" / "tests.csv").read_text("utf-8")
    write(fitted_on.replace(",yes,yes,recordings", ",no,yes,recordings"), "study/tests.csv")
    Path("capture").write_bytes(b"18 -3.22 0 512 \r\n36 1.50 1023 511 \r\n")
    save_table("features.csv", **drawn(0, subjects=3, tests=6, features=2, effect=3))
    references = {"ref_sbp": 120, "ref_dbp": 75, "ref_hr": 70, "ref_spo2": 96}
    save_study(
        [
            {"minute": 2 * n, "subject": "ABC"[n // 2], "direction": "deflation", **references}
            | {"sbp": 118 + n**2, "dbp": 70 + n**2, "map": 90 + n, "hr": 60 + n**2, "spo2": 92 + n}
            for n in range(6)
        ]
    )
    for name, air in {
        "both.csv": cycle(ramp(30, 170, 6), ramp(170, 40, 6)),
        "partial.csv": cycle(ramp(160, 84, 3)),
    }.items():
        times, pressure = on_an_arm(air)
        save_table(name, time=times, pressure=pressure)
    write(_PARTIAL_LAUNCH, "partial.yaml")


def _keys(path, value):
    if isinstance(value, dict):
        for key, child in value.items():
            yield f"{path}.{key}", [_JSON_TYPES[type(child)]] if type(child) in _JSON_TYPES else []
            yield from _keys(f"{path}.{key}", child)
    elif isinstance(value, list):
        for child in value:
            yield from _keys(f"{path}[]", child)
