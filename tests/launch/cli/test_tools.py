"""`new`, `doctor` and `decode`."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports

from tests.support import install


@pytest.mark.parametrize("kind", ["driver", "node", "method", "step", "protocol"])
def test_a_new_project_installs_passes_its_tests_and_launches(cli, kind):
    assert cli("new", kind, "my-part").status == 0
    environment = install(Path("my-part"))
    launch = ["launch", "my-part" if kind == "protocol" else "example.yaml", "--sim", "--fast"]
    for words in (["pytest", "-q"], ["pulserig_launch", *launch]):
        ran = subprocess.run(
            [sys.executable, "-m", *words], cwd="my-part", env=environment, capture_output=True
        )
        assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.mark.parametrize("name", ["../up", "Bad Name", "ring", "class"])
def test_new_refuses_a_bad_name(cli, name):
    assert cli("new", "driver", name).status == 2
    assert not list(Path().iterdir())


def test_new_overwrites_nothing(cli):
    assert [cli("new", "node", "a", "--dir", "d").status for _ in range(3)] == [0, 0, 2]
    assert Path("d/pyproject.toml").read_text("utf-8") == Path("d/a/pyproject.toml").read_text(
        "utf-8"
    )


@pytest.mark.linux
def test_doctor_says_what_is_wrong_without_opening_a_port(cli, plugin, monkeypatch):
    port = SimpleNamespace(device="/dev/ttyACM7", vid=0x2341, pid=0x43, serial_number=None)
    monkeypatch.setattr(list_ports, "comports", lambda: [port])
    monkeypatch.setattr(serial.Serial, "open", lambda _: pytest.fail("a port was opened"))
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setitem(sys.modules, "pyaudio", None)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={Path.cwd()}/no-bus")
    problems = {
        c["subject"]: c["text"] for c in cli("doctor", "--json").json["checks"] if not c["ok"]
    }
    assert "/dev/ttyACM7 (usb:2341:0043) permission denied" in problems["serial"]
    assert "pip install '.[audio]'" in problems["extra audio"]
    assert "unimportable" in problems["drivers"]
    assert problems.keys() == {"serial", "audio", "Bluetooth", "extra audio", "drivers"}


def test_decode(cli):
    Path("capture").write_bytes(b"boot\r\n18 -3.22 0 512 \r\n36 1.50 1023 511 \r\n")
    decoded = cli("decode", "ads1115_pressure", "capture", "--json").json
    assert (decoded["channels"]["mv"], decoded["dropped_bytes"]) == ([-3.22, 1.5], 6)
    assert "6 bytes were dropped" in cli("decode", "ads1115_pressure", "capture").out
    assert cli("decode", "ring", "capture", "--json").status == 1
    assert cli("decode", "omron_controller", "capture").status == 2
