"""The unframed stream: two big-endian 12-bit words a sample, which a reader may join anywhere."""

import re

import numpy as np

from pulserig import Array, Samples
from pulserig_drivers.dual_pulse.order import WINDOW, first_leads

RATE, BAUD = 1000.0, 256_000
CHANNELS = ("ear", "finger")
CANNOT_TELL = (
    "the pulses do not show which channel is the ear, so the two may be swapped. "
    "Check that both sensors have a pulse."
)
SWAPPED = "the channels had changed places in the last few seconds, and were put right"

# A word's high byte is under 16. So, at times, is a low byte: hence the long proof of alignment,
# and the few pairs held back in case a byte turns out to have been lost just before a bad word.
_WORDS = re.compile(rb"(?:[\x00-\x0f].)*", re.DOTALL)
_PROOF_BYTES, _HELD_BYTES = 64, 16
_PROOF = re.compile(rb"(?:[\x00-\x0f].){%d}" % (_PROOF_BYTES // 2), re.DOTALL)


def is_its_stream(heard: bytes) -> bool:
    """A wrong baud rate gives long runs of a few small bytes too, so these must vary."""
    proof = _PROOF.search(heard)
    return bool(proof and len(set(heard[proof.start() :])) > _PROOF_BYTES / 8)


class Aligner:
    """Bytes to pairs of counts, keeping each channel in its column across a lost byte."""

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._buffer = b""
        self._aligned = False
        self._last: Array | None = None

    def add(self, data: bytes) -> None:
        self._buffer += data

    def skip_word(self) -> None:
        self._drop(2)

    def take(self, most: int, *, final: bool = False) -> Array:
        """Up to `most` pairs; none once more bytes are needed. `final` holds nothing back."""
        while self._aligned or self._align(final):
            good = _good_bytes(self._buffer)
            broken = good + 2 <= len(self._buffer)
            held = 0 if final and not broken else _HELD_BYTES
            if count := min(max(good - held, 0) // 4, most):
                pairs = _pairs(self._buffer, count)
                self._buffer, self._last = self._buffer[4 * count :], pairs[-1]
                return pairs
            if not broken:
                break
            self._drop(good + 1)
            self._aligned = False
        return np.empty((0, 2))

    def _align(self, final: bool) -> bool:
        if proof := _PROOF.search(self._buffer):
            self._drop(proof.start())
        elif final:  # a short capture: any start from which it is good to its end
            starts = range(len(self._buffer) + 1)
            rests = ((at, self._buffer[at:]) for at in starts[-_PROOF_BYTES - 2 :])
            self._drop(next(at for at, rest in rests if _good_bytes(rest) + 2 > len(rest)))
        else:
            self._drop(max(len(self._buffer) - _PROOF_BYTES, 0))
            return False
        if self._last is not None and len(self._buffer) >= 4:
            [pair] = _pairs(self._buffer, 1)
            if np.abs(pair[::-1] - self._last).sum() < np.abs(pair - self._last).sum():
                self.skip_word()
        self._aligned = True
        return True

    def _drop(self, count: int) -> None:
        self._buffer = self._buffer[count:]
        self.dropped_bytes += count


class DualPulseCodec:
    """Judges the order on every window, and spends the first one on that alone."""

    def __init__(self) -> None:
        self._aligner = Aligner()
        self._window = np.empty((0, 2))
        self._started = False
        self._lost_bytes = 0

    @property
    def dropped_bytes(self) -> int:
        return self._aligner.dropped_bytes

    def feed(self, data: bytes) -> Samples:
        self._aligner.add(data)
        blocks, text, before = [np.empty((0, 2))], [], self.dropped_bytes
        while len(pairs := self._aligner.take(WINDOW - len(self._window))):
            blocks += [pairs] if self._started else []
            self._window = np.concatenate([self._window, pairs])
            if len(self._window) == WINDOW:
                text += self._judge()
        self._lost_bytes += (self.dropped_bytes - before) * self._started
        rows, lost = np.concatenate(blocks), 0
        if len(rows):  # rounded up, for the byte that never came
            lost, self._lost_bytes = -(-self._lost_bytes // 4), 0
        return Samples(dict(zip(CHANNELS, rows.T, strict=True)), tuple(text), lost)

    def _judge(self) -> list[str]:
        verdict, started = first_leads(self._window), self._started
        self._window, self._started = self._window[:0], True
        if verdict is False:
            self._aligner.skip_word()
            return [SWAPPED] * started
        return [CANNOT_TELL] * (verdict is None and not started)


def decode_capture(capture: bytes) -> tuple[Array, int, bool]:
    """All its pairs, the bytes dropped, and whether the pulses settled the order."""
    pairs, dropped = _all_pairs(capture, skip_word=False)
    verdicts = [first_leads(pairs[at : at + WINDOW]) for at in range(0, len(pairs), WINDOW)]
    votes = verdicts.count(True) - verdicts.count(False)
    if votes < 0:
        pairs, dropped = _all_pairs(capture, skip_word=True)
    return pairs, dropped, votes != 0


def _all_pairs(capture: bytes, *, skip_word: bool) -> tuple[Array, int]:
    aligner, blocks, step = Aligner(), [np.empty((0, 2))], 1 << 16
    for at in range(0, len(capture), step):
        final = at + step >= len(capture)
        aligner.add(capture[at : at + step])
        if skip_word and aligner._align(final):
            aligner.skip_word()
            skip_word = False
        while len(pairs := aligner.take(step, final=final)):
            blocks.append(pairs)
    pairs = np.concatenate(blocks)
    return pairs, len(capture) - 4 * len(pairs)


def _good_bytes(data: bytes) -> int:
    words = _WORDS.match(data)
    assert words
    return words.end()


def _pairs(data: bytes, count: int) -> Array:
    return np.frombuffer(data, ">u2", 2 * count).reshape(count, 2).astype(float)
