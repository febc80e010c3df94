"""Through real PortAudio, in a process of its own since ALSA reads its configuration once."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from pulserig import Recording
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.contact_mic.codec import Resampler
from pulserig_drivers.contact_mic.driver import ContactMic
from pulserig_drivers.contact_mic.emulator import EmulatedCard
from tests.support import write


def tone(hz, rate, seconds=1):
    return (
        (16384 * np.sin(2 * np.pi * hz * np.arange(rate * seconds) / rate)).astype("<i2").tobytes()
    )


def test_conformance():
    check_driver(ContactMic, SimulatedSubject)


@pytest.mark.parametrize(("hz", "amplitude"), [(100, 0.5), (7900, 0)])
def test_resampling_keeps_the_band_stops_aliases_and_ignores_the_cuts(hz, amplitude):
    pcm, resampler = tone(hz, 44100), Resampler(44100, 8000)
    whole = Resampler(44100, 8000).feed(pcm)
    pieces = [resampler.feed(pcm[at : at + 202]) for at in range(0, len(pcm), 202)]
    assert len(whole) == 8000
    assert np.concatenate(pieces) == pytest.approx(whole)
    assert np.abs(whole[800:]).max() == pytest.approx(amplitude, abs=0.005)


def test_overflows_are_counted(monkeypatch):
    mic = DriverHarness(ContactMic, SimulatedSubject()).run(1)
    monkeypatch.setattr(EmulatedCard, "overflows", 3)
    [fault] = mic.run(1).faults
    assert "3 overflow" in fault.text


@pytest.fixture
def sound_server(tmp_path_factory):
    home = tmp_path_factory.mktemp("pa")
    (home / "alsa").write_text(
        'pcm.rigmic { type pulse; device "rig.monitor" }\npcm.!default "rigmic"\n'
    )
    environment = os.environ | {
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "PULSE_SERVER": f"unix:{home}/s",
        "ALSA_CONFIG_PATH": f"{home}/alsa",
        "JACK_NO_START_SERVER": "1",
    }
    options = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes"
    modules = [
        f"--load=module-native-protocol-unix socket={home}/s auth-anonymous=1",
        "--load=module-null-sink sink_name=rig rate=44100 channels=1 norewinds=1",
        "--load=module-sine sink=rig frequency=200",
    ]
    with subprocess.Popen(["pulseaudio", *options.split(), *modules], env=environment) as server:
        deadline = time.monotonic() + 20
        while not (home / "s").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        yield server, environment
        server.kill()


def record(environment, device, seconds):
    write(f"""
        devices: {{mic: {{driver: contact_mic, device: {device}}}}}
        procedure: [wait: {seconds}]
    """)
    command = [sys.executable, "-m", "pulserig_launch", "launch", "protocol.yaml", "--json"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True)


@pytest.mark.linux
def test_a_tone_arrives_at_its_pitch_and_alsa_stays_quiet(sound_server):
    out, err = record(sound_server[1], "RigM", 3).communicate(timeout=60)
    assert json.loads(out)["ok"], err
    sound = Recording(*Path("recordings").iterdir()).signal("mic/audio")["sound"][-8000:]
    assert np.abs(np.fft.rfft(sound)).argmax() == pytest.approx(200, abs=2)
    assert "ALSA" not in err
    assert "jack" not in err.lower()


@pytest.mark.linux
def test_an_unknown_name_suggests_one(sound_server):
    out, _ = record(sound_server[1], "rigmik", 1).communicate(timeout=60)
    assert "Did you mean 'rigmic'?" in json.loads(out)["reason"]


@pytest.mark.linux
def test_stopped_callbacks_are_noticed(sound_server):
    server, environment = sound_server
    with record(environment, "rigmic", 5) as process:
        next(line for line in process.stderr if "wait 5 s" in line)
        server.kill()
        out, _ = process.communicate(timeout=60)
    assert "never back" in json.loads(out)["reason"]
