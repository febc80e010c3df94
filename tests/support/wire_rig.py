"""A cuff rig on two pseudo-terminals, and the real command launched on it.

It is written from the original firmware's protocol and shares no code with pulserig or its
emulators, so that it can judge them. Times are `time.monotonic()`'s and pressures are in mmHg.
"""

import contextlib
import fcntl
import json
import math
import os
import random
import re
import struct
import subprocess
import sys
import termios
import threading
import time
import tty
from collections import deque
from dataclasses import dataclass
from pathlib import Path

TICK_S = 0.004
PATIENCE_S = 40  # for what must happen, however busy the machine is
PAST_THE_PUFF_MMHG = 45  # with which a launch first tests the vent

PUMP_MMHG_PER_S = 35  # at full power, net of the bleed
PUMP_LAG_S = 0.1
BLEED_MMHG_PER_S = 5
EXHAUST_TIME_CONSTANT_S = 0.35
FULL_POWER = 255
SOLENOID_S = 0.002  # a pulse lets no air out until the plunger has moved

COLLAPSE_PER_MMHG = 0.11  # how the artery's volume falls when it is squeezed
STRETCH_PER_MMHG = 0.03  # and how it levels off when it is not
PULSE_MMHG = 0.9  # in a tight cuff, for each resting volume of the artery
SLACK_CUFF_MMHG = 30  # at which half of the pulse reaches the air
UPSTROKE = 0.2  # of a beat

MMHG_PER_MV = 9
OFFSET_MMHG = 29
MV_PER_COUNT = 0.015625
NOISE_MMHG = 0.08
SAMPLE_S = 0.0205  # a 20-byte line at 9600 baud
READ_TIMEOUT_S = 1
TAG_PERIOD_S, TAG_S = 5.05, 0.05

REBOOT_S = 1.5
BRIDGE_BYTES = 128  # what a board's USB bridge keeps from the previous run
HANDOVER_S = 0.05
LATE_PACE = 0.59
BAD_SAMPLE_ERRORS_MMHG = (70, -45, 110, 35, -40)

PULSERIG = (sys.executable, "-m", "pulserig_launch")
TROUBLED_HOST = Path(__file__).parent / "troubled_host"


@dataclass(frozen=True)
class Arm:
    sbp: float = 120
    dbp: float = 80
    hr: float = 72

    def pulse(self, at, cuff):
        """What the artery's volume adds to the pressure in the cuff."""
        phase = at * self.hr / 60 % 1
        if phase < UPSTROKE:
            height = math.sin(math.pi / 2 * phase / UPSTROKE) ** 2
        else:
            height = ((1 - phase) / (1 - UPSTROKE)) ** 1.7
        across_wall = self.dbp + (self.sbp - self.dbp) * height - cuff
        if across_wall < 0:
            volume = math.exp(COLLAPSE_PER_MMHG * across_wall)
        else:
            stretch = 1 - math.exp(-STRETCH_PER_MMHG * across_wall)
            volume = 1 + COLLAPSE_PER_MMHG / STRETCH_PER_MMHG * stretch
        return PULSE_MMHG * volume * cuff / (cuff + SLACK_CUFF_MMHG)


@dataclass
class Cuff:
    """The pneumatics. `pressure` and `peak` are the truth, whatever the sensor says."""

    arm: Arm
    airtight: bool = False  # no bleed; the valve still works
    blocks_at: float = 0  # no air leaves below this pressure
    pressure: float = 0
    peak: float = 0
    air: float = 0  # the pressure without the arm's pulse
    pump_speed: float = 0

    def advance(self, to, dt, power, valve_closed):
        """`valve_closed` may be the share of this time for which it was."""
        self.pump_speed += (power - self.pump_speed) * (1 - math.exp(-dt / PUMP_LAG_S))
        self.air += (PUMP_MMHG_PER_S + BLEED_MMHG_PER_S) * self.pump_speed * dt
        lost = 0 if self.airtight else BLEED_MMHG_PER_S * dt
        lost += self.air * (1 - math.exp(-dt * (1 - valve_closed) / EXHAUST_TIME_CONSTANT_S))
        self.air = max(self.air - lost, min(self.air, self.blocks_at))
        self.pressure = self.air + self.arm.pulse(to, self.air)
        self.peak = max(self.peak, self.pressure)


class Board:
    """An Arduino behind a USB bridge. Opening its port reboots it."""

    def __init__(self):
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.port = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        self.is_open = False
        self.reboot_s = 0
        self.leftovers = b""
        self._opened_at = self.awake_at = math.inf

    def serve(self, now):
        try:
            packet = os.read(self._master, 4096)
        except BlockingIOError:
            packet = b""
        except OSError:  # nobody holds the other end
            packet, self.is_open = b"", False
        if packet and not self.is_open:
            # The first sign of pyserial is the flush that ends its opening; leftovers follow it.
            self.is_open = True
            self._opened_at, self.awake_at = now, now + self.reboot_s
            self.reset()
        if self.is_open and now >= self._opened_at + HANDOVER_S:
            self.send(self.leftovers)
            self.leftovers = b""
        self.run(now, packet[1:])

    def send(self, data):
        if self.is_open and data:
            with contextlib.suppress(OSError):  # a port that is not read loses bytes
                os.write(self._master, data)

    def close(self):
        os.close(self._master)

    def reset(self):
        raise NotImplementedError

    def run(self, now, received):
        raise NotImplementedError


@dataclass(frozen=True)
class Command:
    at: float
    text: str
    pressure: float

    @property
    def pumps(self):
        return bool(re.fullmatch(r"M0*[1-9]\d*", self.text))


class Controller(Board):
    """`commands` holds all that was sent to it, even while it was deaf.

    A line takes effect once it has crossed the wire. Reading it blocks the firmware, whose pulses
    stop for good if a period ends meanwhile and the line outlasts a pulse.
    """

    BYTE_S = 10 / 9600

    def __init__(self, cuff):
        super().__init__()
        self.commands = []
        self.vented_since = None
        self._cuff = cuff
        self._under_way = deque()  # of when a line was sent, and the line
        self._read_for = 0  # the first of them
        self.reset()

    def reset(self):
        self._registers = {"M": 0, "X": 0, "S": 0, "W": 5, "P": 500}
        self._into_period = self._plunger_s = 0
        self._partial = b""
        self._greeted = self._pulses_hang = False

    @property
    def power(self):
        return self._registers["M"] / FULL_POWER

    @property
    def valve_closed(self):
        return bool(self._registers["X"] or self._registers["S"])

    def closed_share(self, dt):
        """Run for `dt` seconds, and return the share of them in which no air could leave."""
        open_s, left = 0, dt
        while self._under_way and (needed := self._line_s() - self._read_for) <= left:
            open_s, left, self._read_for = open_s + self._open_s(needed), left - needed, 0
            self._obey(*self._under_way.popleft())
        self._read_for += left if self._under_way else 0
        return 1 - (open_s + self._open_s(left)) / dt

    def _line_s(self):
        return (len(self._under_way[0][1]) + 1) * self.BYTE_S if self._under_way else 0

    def _open_s(self, dt):
        """Work the valve for `dt` seconds. In the pulsed mode, each period begins with a pulse."""
        if not self._registers["S"]:
            plunger_s = max(self._plunger_s, 0)
            self._plunger_s = SOLENOID_S if self.valve_closed else plunger_s - dt
            return 0 if self.valve_closed else max(dt - plunger_s, 0)
        width, period = self._registers["W"] / 1000, max(self._registers["P"], 1) / 1000

        def open_by(time):
            periods, rest = divmod(time, period)
            return periods * max(width - SOLENOID_S, 0) + max(min(rest, width) - SOLENOID_S, 0)

        began = self._into_period if self._into_period < period else 0
        self._into_period = (began + dt) % period
        self._pulses_hang |= began + dt >= period and self._line_s() > width
        return 0 if self._pulses_hang else open_by(began + dt) - open_by(began)

    def run(self, now, received):
        if now >= self.awake_at and not self._greeted:
            self._greeted = True
            self.send(b"Initialize Serial Monitor\r\n")
        *lines, self._partial = (self._partial + received).split(b"\n")
        self._under_way.extend((now, line) for line in lines)
        if self.power or self.valve_closed:
            self.vented_since = None
        elif self.vented_since is None:
            self.vented_since = now

    def _obey(self, sent_at, line):
        text = line.decode(errors="replace").strip()
        is_known = re.fullmatch(r"[MXSWP]\d+", text)
        if sent_at >= self.awake_at:
            if is_known:
                self._registers[text[0]] = min(int(text[1:]), FULL_POWER)
            self.send(f"{'' if is_known else 'command not recognized - '}{text}\r\n".encode())
        self.commands.append(Command(sent_at, text, self._cuff.pressure))


@dataclass(frozen=True)
class Garble:
    """Puts `digit` for the first digit of one field, in the first sample to pass `at` mmHg."""

    at: float
    field: str  # "timer" or "pressure"
    digit: str
    falling: bool = False

    def is_due(self, before, after):
        return before > self.at >= after if self.falling else before < self.at <= after

    def spoil(self, line):
        fields = line.split(" ")
        index = ("timer", "pressure").index(self.field)
        fields[index] = re.sub(r"\d", self.digit, fields[index], count=1)
        return " ".join(fields)


def pressure_line(timer_s, mmhg):
    counts = round((mmhg - OFFSET_MMHG) / MMHG_PER_MV / MV_PER_COUNT)
    tag = 1023 if timer_s % TAG_PERIOD_S < TAG_S else 0
    return f"{int(timer_s * 1000)} {counts * MV_PER_COUNT:.2f} {tag} 337 \r\n"


class PressureBoard(Board):
    def __init__(self, cuff):
        super().__init__()
        self.clips_at = math.inf
        self.dead = False
        self.late_from = math.inf
        self.garbles = []  # still to come, in order
        self.bad_samples = 0  # still to come
        self._cuff = cuff
        self._noise = random.Random(0)
        self._previous = 0
        self.reset()

    def reset(self):
        self.streaming_since = None
        self._heard, self._heard_at = b"", 0
        self._next_sample = math.inf
        self._under_way = deque()

    def run(self, now, received):
        if self.streaming_since is None and now >= self.awake_at:
            self._await_start(now, received)
        while self._under_way and self._under_way[0][0] <= now:
            self.send(self._under_way.popleft()[1])

    def _await_start(self, now, received):
        if received:
            self._heard, self._heard_at = self._heard + received, now
        elif now - self._heard_at >= READ_TIMEOUT_S:
            if self._heard == b"start":
                self.streaming_since = self._next_sample = now
            self._heard = b""

    def sample(self, at):
        """Take the sample that is due by then, if any."""
        if at < self._next_sample or self.dead:
            return
        taken, self._next_sample = self._next_sample, self._next_sample + SAMPLE_S
        mmhg = min(self._cuff.pressure + self._noise.gauss(0, NOISE_MMHG), self.clips_at)
        if self.bad_samples:
            self.bad_samples -= 1
            mmhg += BAD_SAMPLE_ERRORS_MMHG[self.bad_samples % len(BAD_SAMPLE_ERRORS_MMHG)]
        line = pressure_line(taken - self.streaming_since, mmhg)
        if self.garbles and self.garbles[0].is_due(self._previous, mmhg):
            line = self.garbles.pop(0).spoil(line)
        self._previous = mmhg
        late_for = max(0, taken - max(self.late_from, self.streaming_since))
        self._under_way.append((taken + late_for * (1 / LATE_PACE - 1), line.encode()))


def wait_for(condition, what, timeout=PATIENCE_S):
    """Returns the time at which the condition was seen to hold."""
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(TICK_S)
    return time.monotonic()


class Launch:
    """One run of the real command, with `--json`. Its guard writes to the same standard error."""

    def __init__(self, command, folder, environment):
        self.process = subprocess.Popen(
            [*command, "--json"],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        self.started_at = time.monotonic()
        self._out, self._err = [], []
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in [(self.process.stdout, self._out), (self.process.stderr, self._err)]
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _read(pipe, chunks):
        with pipe:
            while chunk := pipe.read1():
                chunks.append((time.monotonic(), chunk))

    @property
    def err(self):
        return b"".join(chunk for _, chunk in self._err).decode(errors="replace")

    @property
    def outcome(self):
        assert self._out, self.err
        return json.loads(b"".join(chunk for _, chunk in self._out))

    @property
    def has_ended(self):
        return self.process.poll() is not None and not any(r.is_alive() for r in self._readers)

    def printed_at(self, words):
        """When the words had first appeared on standard error; infinity if they have not."""
        so_far = b""
        for at, chunk in self._err:
            so_far += chunk
            if words.encode() in so_far:
                return at
        return math.inf

    def wait_for(self, condition, what, timeout=PATIENCE_S):
        """Like the function, but gives up as soon as the command has ended."""
        at = wait_for(lambda: self.has_ended or condition(), what, timeout)
        assert condition(), f"the command ended before {what}: {self.err}"
        return at

    def wait_for_words(self, words, timeout=PATIENCE_S):
        self.wait_for(lambda: words in self.err, repr(words), timeout)
        return self.printed_at(words)

    def finish(self, timeout=PATIENCE_S):
        """Wait for the command and its guard to end. Returns the exit status."""
        wait_for(lambda: self.has_ended, "the command to end", timeout)
        assert "Traceback" not in self.err, self.err
        return self.process.returncode

    def close(self):
        self.process.kill()
        self.process.wait()
        for reader in self._readers:
            reader.join(PATIENCE_S)


class WireRig:
    """The rig, running until it is closed. Its launches share `folder` and one state folder.

    Standing mishaps are attributes of `cuff` and `sensor`. Sudden ones are methods, which return
    the time at which they struck.
    """

    def __init__(self, folder, arm=None):
        self.folder = Path(folder)
        self.cuff = Cuff(arm or Arm())
        self.controller = Controller(self.cuff)
        self.sensor = PressureBoard(self.cuff)
        self.ports = self.controller.port, self.sensor.port
        """As the command is told them."""
        self.command = PULSERIG
        self.launches = []
        self.history = []  # of the time and the air's pressure
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for launch in self.launches:
            launch.close()
        self._closing.set()
        self._thread.join()
        self.controller.close()
        self.sensor.close()

    def _run(self):
        reached = time.monotonic()
        while not self._closing.wait(TICK_S):
            with self._lock:
                now = time.monotonic()
                while reached < now:  # in small steps, however long this thread was kept waiting
                    step = min(reached + TICK_S, now) - reached
                    reached += step
                    closed = self.controller.closed_share(step)
                    self.cuff.advance(reached, step, self.controller.power, closed)
                    self.history.append((reached, self.cuff.air))
                    self.sensor.sample(reached)
                self.controller.serve(now)
                self.sensor.serve(now)

    def launch(self, protocol="cuff", *settings):
        """Start the command, with a `--set` for each of the settings."""
        boards = (self.controller, self.sensor)
        wait_for(lambda: not any(board.is_open for board in boards), "the ports to be free")
        ports = (f"control_port={self.ports[0]}", f"pressure_port={self.ports[1]}")
        words = [word for setting in (*ports, *settings) for word in ("--set", setting)]
        path = filter(None, [str(TROUBLED_HOST), os.environ.get("PYTHONPATH")])
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(path),
            "WIRE_RIG_TRIGGERS": str(self.folder),
            "XDG_STATE_HOME": str(self.folder / "state"),
        }
        command = [*self.command, "launch", str(protocol), *words]
        self.launches.append(Launch(command, self.folder, environment))
        return self.launches[-1]

    def pump_commands(self, since=0):
        return [each for each in self.controller.commands if each.pumps and each.at >= since]

    def wait_for_pressure(self, mmhg):
        return self.launches[-1].wait_for(lambda: self.cuff.pressure >= mmhg, f"{mmhg} mmHg")

    def wait_for_bleed(self):
        """Wait until the pump has run and stopped, with the valve still closed."""
        controller = self.controller
        self.wait_for_pressure(PAST_THE_PUFF_MMHG)
        return self.launches[-1].wait_for(
            lambda: not controller.power and controller.valve_closed,
            "the pump to stop",
        )

    @property
    def vented_at(self):
        """Since when the pump has been off and the valve open; infinity if they are not."""
        return self.controller.vented_since or math.inf

    def fall_behind(self):
        """From now on, or from the start of the stream, lines arrive ever later."""
        self.sensor.late_from = time.monotonic()
        return self.sensor.late_from

    def jump(self, mmhg):
        """The true pressure changes at once, as when someone leans on the cuff."""
        with self._lock:
            self.cuff.air += mmhg
        return time.monotonic()

    def send_bad_samples(self, count):
        self.sensor.bad_samples = count
        return time.monotonic()

    def reboot_with_leftovers(self, mmhg):
        """Opening leaves both boards deaf, and hands over the end of a run that was at `mmhg`."""
        lines = "".join(pressure_line(61 + n * SAMPLE_S, mmhg) for n in range(BRIDGE_BYTES))
        self.sensor.leftovers = lines.encode()[:BRIDGE_BYTES]
        self.controller.leftovers = b"M0\r\nS0\r\nX0\r\n"
        self.sensor.reboot_s = self.controller.reboot_s = REBOOT_S

    def suspend_host(self):
        """The command's date jumps an hour ahead, and its monotonic clock does not."""
        return self._trouble_host("suspend")

    def block_recording(self):
        """The command's next write to its recording never returns."""
        return self._trouble_host("block_recording")

    def _trouble_host(self, trouble):
        (self.folder / trouble).touch()
        return time.monotonic()
