"""Decode the board's unframed stream, which has two big-endian 12-bit words for each sample.

Reading may begin at any byte, so the word boundaries and the order of the channels are inferred.
"""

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

# A word's high byte is always under 16, but a low byte may be too. So only a long run of valid
# words proves the alignment. The last few pairs are held back for the same reason: an invalid word
# may show that a byte was lost a little earlier.
_WORDS = re.compile(rb"(?:[\x00-\x0f].)*", re.DOTALL)
_PROOF_BYTES, _HELD_BYTES = 64, 16
_PROOF = re.compile(rb"(?:[\x00-\x0f].){%d}" % (_PROOF_BYTES // 2), re.DOTALL)


def looks_like_stream(received: bytes) -> bool:
    """Return whether the bytes look like this board's stream.

    They must also vary, because a wrong baud rate gives long runs of a few small values too.
    """
    proof = _PROOF.search(received)
    return bool(proof and len(set(received[proof.start() :])) > _PROOF_BYTES / 8)


class Aligner:
    """A buffer that turns bytes into pairs of counts, and keeps their order across a lost byte."""

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._buffer = b""
        self._aligned = False
        self._last: Array | None = None

    def add(self, data: bytes) -> None:
        self._buffer += data

    def skip_word(self) -> None:
        """Drop one word, which swaps the two channels from here on."""
        self._drop(2)

    def take(self, most: int, *, final: bool = False) -> Array:
        """Return up to `most` pairs, or none if more bytes are needed.

        With `final`, no more bytes will come, so none are held back.
        """
        while self._aligned or self.align(final):
            good = _valid_length(self._buffer)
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

    def align(self, final: bool) -> bool:
        """Drop bytes up to a word boundary, and return whether one was found.

        Of the two possible channel orders, it picks the one closer to the last pair returned.
        """
        if proof := _PROOF.search(self._buffer):
            self._drop(proof.start())
        elif final:  # too short for a proof, so take the first start that is valid to the end
            starts = range(len(self._buffer) + 1)
            rests = ((at, self._buffer[at:]) for at in starts[-_PROOF_BYTES - 2 :])
            self._drop(next(at for at, rest in rests if _valid_length(rest) + 2 > len(rest)))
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
    """A codec that checks in every window of samples that the ear is the first channel.

    The first window is used only for that check, and its samples are not returned.
    """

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
            if self._started:
                blocks.append(pairs)
            self._window = np.concatenate([self._window, pairs])
            if len(self._window) == WINDOW:
                text += self._check_order()
        if self._started:
            self._lost_bytes += self.dropped_bytes - before
        rows, lost = np.concatenate(blocks), 0
        if len(rows):  # round up to whole samples, because the lost byte itself was not counted
            lost, self._lost_bytes = -(-self._lost_bytes // 4), 0
        return Samples(dict(zip(CHANNELS, rows.T, strict=True)), tuple(text), lost)

    def _check_order(self) -> list[str]:
        """Swap the channels if the full window shows the finger first, and return any warnings."""
        ear_is_first, started = first_leads(self._window), self._started
        self._window, self._started = self._window[:0], True
        if ear_is_first is False:
            self._aligner.skip_word()
            return [SWAPPED] if started else []
        return [CANNOT_TELL] if ear_is_first is None and not started else []


def decode_capture(capture: bytes) -> tuple[Array, int, bool]:
    """Decode a whole capture into pairs of ear and finger counts.

    Return the pairs, the number of bytes dropped, and whether the pulses settled the channel order.
    """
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
        if skip_word and aligner.align(final):
            aligner.skip_word()
            skip_word = False
        while len(pairs := aligner.take(step, final=final)):
            blocks.append(pairs)
    pairs = np.concatenate(blocks)
    return pairs, len(capture) - 4 * len(pairs)


def _valid_length(data: bytes) -> int:
    """Return the number of bytes at the start of `data` that form valid words."""
    words = _WORDS.match(data)
    assert words
    return words.end()


def _pairs(data: bytes, count: int) -> Array:
    return np.frombuffer(data, ">u2", 2 * count).reshape(count, 2).astype(float)
