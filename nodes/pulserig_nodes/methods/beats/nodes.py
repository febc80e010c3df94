"""The nodes that find the beats, signal quality and heart rate of a streaming pulse wave."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from pulserig import Array, Event, Input, Node, Output, Settings, Signal
from pulserig.toolkit import (
    ChannelSettings,
    SlidingWindow,
    TimedNode,
    TimedSettings,
    channel_of,
)
from pulserig_nodes.methods.beats.detection import POINTS, BeatSettings, find_beats
from pulserig_nodes.methods.beats.method import PulseWave
from pulserig_nodes.methods.beats.quality import ADVICE, State, find_faults
from pulserig_nodes.methods.beats.rhythm import IRREGULAR_WARNING, is_irregular, plausible
from pulserig_nodes.samples import LONGEST_BEAT_S, finite_samples

_WINDOW_S = 30.0
"""The window holds the longest disturbance that is bridged, and a train on each side of it."""
_HOP_S, _LOOK_AHEAD_S = 1.0, 2.0
_SAME_BEAT_S = 0.2
_BEATS_TO_TRUST_POLARITY = 8
_RHYTHM_BEATS = 40
"""A rhythm is judged over this many beats, so that a deep breath or extra beat does not decide."""


@dataclass(frozen=True, kw_only=True)
class Beat(Event):
    """One heartbeat in a pulse wave, whose `time` is that of its systolic peak.

    All times are in seconds, on the run's clock.
    """

    psus: float
    """The time of the foot, which is the last zero of the slope before the upstroke."""
    ssus: float
    """The time of the upstroke's start, which is the peak of the second derivative."""
    msus: float
    """The time of the upstroke's steepest point."""
    likeness: float
    """The correlation of the beat's shape with its neighbours', which is 1 at most."""
    features: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The features that are known for this beat, with the names and units of `Beats.features`."""
    clean: bool = True
    """Whether the beat is undisturbed. If not, it is probably real, but its values are unsure."""


@dataclass(frozen=True, kw_only=True)
class SignalQuality(Event):
    """The state of a pulse wave over the 8 s that end at `time`."""

    state: State
    """The wave's worst fault, such as `clipping` or `no contact`, or else `good`."""


class BeatStreamSettings(BeatSettings, ChannelSettings):
    pass


class BeatsNode(Node):
    """Finds each heartbeat in a pulse wave, and publishes its timing 2 to 3 s after its peak.

    The first beats of a train wait until there are enough of them to tell it from noise, and
    those in a disturbance wait until the train resumes.
    """

    settings: BeatStreamSettings
    ppg = Input(Signal)
    beat = Output(Beat)

    def configure(self) -> None:
        self._window = SlidingWindow(_WINDOW_S, _HOP_S)
        self._detection: BeatSettings = self.settings
        self._published_until = -math.inf

    def on_ppg(self, block: Signal) -> None:
        values = block[channel_of(block, self.settings.channel)]
        for end, *trace in self._window.slide(block.times, values):
            self._publish_beats(*trace, until=end - _LOOK_AHEAD_S)

    def deactivate(self) -> None:
        self._publish_beats(*self._window.rest(), until=math.inf)

    def as_pulse_node(self) -> "PulseNode":
        """Return a `pulse` node with the same settings, to summarise this input in a report."""
        return PulseNode(self.name, PulseSettings(**self.settings.model_dump()))

    def _publish_beats(self, times: Array, values: Array, *, until: float) -> None:
        """Find the beats in a window, and publish the new ones whose peak is not after `until`."""
        beats = find_beats(times, values, self._detection)
        if not len(beats):
            self._detection = self.settings
        elif len(beats) >= _BEATS_TO_TRUST_POLARITY:
            polarity = "falling" if beats.inverted else "rising"
            self._detection = self.settings.model_copy(update={"polarity": polarity})
        for at in ((beats.peak > self._published_until) & (beats.peak <= until)).nonzero()[0]:
            psus, ssus, msus, peak = (float(getattr(beats, point)[at]) for point in POINTS)
            known = {n: float(v[at]) for n, v in beats.features.items() if math.isfinite(v[at])}
            self.beat.publish(
                Beat(
                    time=peak,
                    psus=psus,
                    ssus=ssus,
                    msus=msus,
                    likeness=float(beats.likeness[at]),
                    features=known,
                    clean=bool(beats.clean[at]),
                )
            )
            self._published_until = peak + _SAME_BEAT_S


class QualityNode(Node):
    """Judges a pulse wave every 2 s, and says what is wrong with it, if anything.

    The states are `good`, `no contact`, `clipping`, `movement`, `weak pulse`, `artificial` and
    `ECG`.
    """

    settings: ChannelSettings
    ppg = Input(Signal)
    quality = Output(SignalQuality)

    def configure(self) -> None:
        self._window = SlidingWindow(8.0, 2.0)
        self._windows_seen = 0

    def on_ppg(self, block: Signal) -> None:
        values = block[channel_of(block, self.settings.channel)]
        for end, times, window in self._window.slide(block.times, values):
            self._windows_seen += 1
            if self._windows_seen < 4:  # the window is not full yet
                continue
            trace = finite_samples(times, window)
            state: State = next(iter(find_faults(*trace, find_beats(*trace))), "good")
            self.quality.publish(SignalQuality(time=end, state=state))
            if state in ADVICE:
                self.warn_once(f"{state}: {ADVICE[state]}")


class HeartRateSettings(Settings):
    beats: int = Field(default=8, ge=2, le=300)
    """How many beat intervals are averaged."""


class HeartRateNode(Node):
    """The running heart rate, at each beat. A missed or an extra beat does not count."""

    settings: HeartRateSettings
    beat = Input(Beat)
    rate = Output(Signal, unit="bpm")

    def configure(self) -> None:
        self._intervals: deque[float] = deque(maxlen=max(self.settings.beats, _RHYTHM_BEATS))
        self._last = -math.inf

    def on_beat(self, beat: Beat) -> None:
        if not beat.clean:
            self._last = math.nan
            return
        interval, self._last = beat.msus - self._last, beat.msus
        if math.isnan(interval):
            return
        if interval > LONGEST_BEAT_S:
            self._intervals.clear()
            return
        self._intervals.append(interval)
        intervals = np.array(self._intervals)
        intervals[~plausible(intervals)] = np.nan
        recent = intervals[-self.settings.beats :]
        if np.isfinite(recent).sum() >= 2:
            usual = float(np.nanmean(recent))
            self.rate.publish(Signal.of(beat.time, "bpm", 1 / usual, hr=60 / usual))
        if len(intervals) >= _RHYTHM_BEATS and is_irregular(intervals):
            self.warn_once(IRREGULAR_WARNING)


class PulseSettings(TimedSettings, BeatStreamSettings):
    pass


class PulseNode(TimedNode):
    """One reading for a stretch of a pulse wave: its heart rate, quality and typical features."""

    settings: PulseSettings
    method = PulseWave

    def channel(self, role: str, block: Signal) -> str | None:
        return self.settings.channel
