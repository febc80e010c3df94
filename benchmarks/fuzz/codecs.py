"""Every driver's codec. An input's first byte chooses one, and the rest is what it gets."""

import math
import struct
from collections import deque
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import numpy as np

from pulserig import DeviceError, InputError
from pulserig_drivers.ads1115_pressure.codec import pressure_lines
from pulserig_drivers.ble import codec as ble
from pulserig_drivers.contact_mic.codec import Resampler
from pulserig_drivers.cuff_board.codec import CuffCodec
from pulserig_drivers.dual_pulse import codec as dual_pulse
from pulserig_drivers.framed.codec import Frame, identity
from pulserig_drivers.fsr.codec import finger_press_codec
from pulserig_drivers.manual.codec import typed_reading
from pulserig_drivers.max3010x.codec import cuff_ppg_lines
from pulserig_drivers.mprls import codec as mprls
from pulserig_drivers.nonin import codec as nonin
from pulserig_drivers.nonin.ble_driver import NoninBle
from pulserig_drivers.omron_controller.codec import BANNER, Echoes
from pulserig_drivers.ring.codec import ring_codec
from pulserig_drivers.serial_cuff.codec import PumpCommand, check_command
from pulserig_drivers.serial_scale.codec import ScaleCodec, is_a_scale

from .cutting import check_cutting, pieces

FRAME_END = b"|"


def stream(make_codec):
    return partial(check_cutting, make_codec)


def frames(make_codec):
    """No mutation finds a checksum, so each part of the input is also sent as a sound frame."""

    def check(data):
        parts = (part for part in data.split(FRAME_END) if 2 <= len(part) < 256)
        sound = (Frame(part[:1], part[1], part[1] << 24, part[2:]).encode() for part in parts)
        with suppress(DeviceError):
            check_cutting(make_codec, b"".join(sound) + data)

    return check


def packet(parse):
    def check(data):
        with suppress(DeviceError):
            found = parse(data)
            numbers = (found.sbp, found.dbp, found.map, found.hr, found.spo2, *found.rr)
            assert all(number is None or 0 < number < math.inf for number in numbers)

    return check


def recognition(data):
    nonin.format_of(data), is_a_scale(data), dual_pulse.looks_like_stream(data)


def dual_pulse_stream(data):
    """The codec gives nothing in its first four seconds, so its aligner is tried alone."""

    def aligned(chunks):
        aligner, pairs = dual_pulse.Aligner(), []
        for chunk in chunks:
            aligner.add(chunk)
            while len(taken := aligner.take(dual_pulse.WINDOW)):
                pairs += taken.tolist()
        return pairs

    assert aligned([data]) == aligned(pieces(data))
    pairs, dropped, _ = dual_pulse.decode_capture(data)
    assert dropped >= 0
    assert (pairs < 2**12).all()


def echoes(data):
    def heard(chunks):
        matcher = Echoes()
        matcher.expect(b"M0\nS0\n", 0.0)
        for chunk in chunks:
            matcher.feed(chunk)
        return matcher.reboots, matcher.oldest_awaited

    assert heard([data]) == heard(pieces(data))


def sound(data):
    whole, cut = Resampler(44100, 8000), Resampler(44100, 8000)
    data = data[: len(data) // 2 * 2]
    middle = len(data) // 4 * 2
    halves = np.concatenate([cut.feed(data[:middle]), cut.feed(data[middle:])])
    assert np.allclose(whole.feed(data), halves)


def typed(data):
    with suppress(InputError):
        reading = typed_reading(data.decode(errors="replace"), 0.0)
        assert reading.dbp < reading.sbp


def pressure_chip(data):
    with suppress(ValueError, DeviceError):
        assert 0 <= (mprls.counts(data[: mprls.ANSWER_BYTES]) or 0) < mprls.FULL_SCALE
    with suppress(ValueError):
        assert mprls.Part.of(data.decode()).mmhg_per_count > 0


def pump_command(data):
    try:
        command = PumpCommand(check_command(data.decode(), takes_pwm=True))
    except ValueError:
        return
    for pwm in (0, 7, 200):
        assert command.read(command.at(pwm / 255)) == (pwm / 255, b"")


def nonin_frames(*starts):
    return b"".join(bytes([*start, sum(start) % 256]) for start in starts) * 4


SAMPLE_FRAMES = b"S\1" + struct.pack("<H6i", 10_000, *range(6)) + b"|S\3" + bytes(26) + b"|T\0hi"
SPOT_CHECK = bytes([0] * 8 + [0, 0x10, 0, 70, 0, 97])
CHECKS = [
    (stream(pressure_lines), b"20 3.5 0 512 \r\n" * 17),
    (stream(cuff_ppg_lines), b"20 51234 0\r\nms:40 ppg:5 tag:1\n"),
    (stream(partial(ring_codec, framed=False)), b"512\r\n" * 17),
    (stream(partial(finger_press_codec, ("red", "ir"), framed=False)), b"1, 200, 3, 4\r\n" * 3),
    (stream(partial(ScaleCodec, "g")), b"ST,GS,+ 1,012.5 g\r\nUS,NT,-  0,5kg\nOL\n"),
    (stream(partial(ScaleCodec, "oz")), b"Weight: 12.5 g 7 raw\n" * 4),
    (stream(partial(nonin.nonin_codec, "ascii")), b"SPO2= 97 HR= 70\r\nSPO2=--- HR=---\n"),
    (stream(partial(nonin.nonin_codec, "2")), nonin_frames((1, 129, 9, 0), *[(1, 128, 9, 70)] * 2)),
    (stream(partial(nonin.nonin_codec, "7")), nonin_frames((129, 1, 9, 0), *[(128, 1, 9, 70)] * 2)),
    (stream(partial(nonin.nonin_codec, "8")), bytes([128, 70, 97, 0]) * 3),
    (
        stream(partial(nonin.nonin_codec, "13")),
        nonin.SPOT_CHECK_HEADER + b"\0\x0e" + SPOT_CHECK + bytes([sum(SPOT_CHECK), 3]),
    ),
    (frames(partial(ring_codec, framed=True)), SAMPLE_FRAMES + b"|I\0" + identity("analog")),
    (frames(partial(finger_press_codec, ("red", "ir"), framed=True)), SAMPLE_FRAMES),
    (frames(lambda: CuffCodec(deque())), SAMPLE_FRAMES + b"|P\0\1\2|A\1\1\2\3|A\0\0\0\0"),
    (packet(ble.blood_pressure), bytes.fromhex("1e 7800 5000 5d00 e907 0c190a0f05 4600 01 0400")),
    (
        packet(partial(ble.blood_pressure, sender="BM85")),
        bytes.fromhex("05 a0f0 6af0 ff07 0046 01"),
    ),
    (packet(partial(ble.oximetry, spot_check=True)), b"\7a\0F\0\xe9\7\1\1\1\1\1" + bytes(5)),
    (packet(partial(ble.oximetry, spot_check=False)), b"\x0fa\0F\0" + bytes(13)),
    (packet(ble.heart_rate), bytes.fromhex("1e 46 0100 0004 1004")),
    (packet(lambda data: NoninBle.parse(None, SimpleNamespace(data=data))), bytes(7) + b"a\0F"),
    (recognition, b"g\n" + b"+  12.5 g\r\n" * 4),
    (dual_pulse_stream, b"".join(struct.pack(">2H", 700 + n, 3000 - n) for n in range(70))),
    (echoes, b"M0\r\n" + BANNER + b"\r\nS0\n"),
    (sound, bytes(range(80))),
    (typed, b"120/80 70"),
    (pressure_chip, b"MPRLS0025PA00001A"),
    (pump_command, b'{"p": {pwm:03d}}\n'),
]
SEEDS = [bytes([number]) + seed for number, (_, seed) in enumerate(CHECKS)]
WORDS = [
    *(
        " g",
        "kg",
        " lb",
        "ST,",
        "net",
        "tare",
        "999999",
        "1,234",
        "1.234,5",
        "SPO2=",
        "HR=",
        "\r\n",
    ),
    *(
        "{pwm}",
        "{pwm:c}",
        "{pwm:02X}",
        "{pwm:5x}",
        "{pwm:00}",
        "\\n",
        "01.6BG",
        "0300YG",
        "\u0131nf",
    ),
    *(b"\xa5\x5a", FRAME_END, nonin.SPOT_CHECK_HEADER, b"\xff\x07", b"\x00\x08", b"\x01\x80"),
]


def run(data):
    if len(data) > 1:
        check, _ = CHECKS[data[0] % len(CHECKS)]
        check(data[1:])
