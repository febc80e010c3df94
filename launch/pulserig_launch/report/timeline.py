"""Fit a recording's signals into a page: an outline of all, and the samples nearest its results."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from pulserig import Array
from pulserig.messages import FAULTS, MARKS
from pulserig.recording.summary import Summary
from pulserig_launch.display.text import sentence
from pulserig_launch.export.spool import Track
from pulserig_launch.report.contents import MAX_ROWS, Contents
from pulserig_launch.report.packing import pack_times
from pulserig_launch.report.signals import (
    ChannelGroup,
    Lane,
    Moment,
    Overview,
    Piece,
    Ticks,
    Timeline,
)

_SAMPLES_BYTES = 7_000_000
"""The budget for samples. With outlines, plotly.js and 16 pictures, a page stays under 15 MB."""
_OUTLINE_BINS = 200_000
"""The number of outline bins for all lanes together. They take 1.5 MB at most."""
_MAX_BINS = 60_000
"""The most outline bins for one lane. Over an hour they still show each pulse."""
_PIECE_ROWS = 4096
_MAX_LANES = 12
_KINDS: Mapping[str, Literal["mark", "fault"]] = {MARKS: "mark", FAULTS: "fault"}


def timeline_of(
    contents: Contents,
    summary: Summary,
    nodes: Mapping[str, Any],
    budget: int = _SAMPLES_BYTES,
    max_bins: int = _MAX_BINS,
) -> Timeline:
    """Return the view of a recording's signals. `nodes` is that section of its launch file.

    The samples take at most `budget` bytes, and a lane's outline has at most `max_bins` bins.
    """
    tracks = [contents.tracks[topic] for topic in summary.topics if topic in contents.tracks]
    shown, room = {}, _MAX_LANES
    for track in tracks:
        if room:
            shown[track.topic] = _lanes(track, contents, nodes)[:room]
            room -= len(shown[track.topic])
    moments = [
        *(Moment(r.time, "result", sentence(r) or "") for _, r in summary.results[:MAX_ROWS]),
        *(Moment(time, _KINDS.get(topic, "event"), text) for time, topic, text in contents.events),
    ]
    samples = _within_budget(
        contents, shown, _times_of_interest(contents, summary), budget, max_bins
    )
    notes = []
    if unshown := sum(len(track.channels) for track in tracks) - (_MAX_LANES - room):
        notes.append(f"{unshown} more signal(s) are not shown. `pulserig export` has them all.")
    end = max([summary.duration_s, *(track.end for track in tracks)])
    return Timeline(0.0, end, [samples[topic] for topic in shown], moments, notes=notes)


def _lanes(track: Track, contents: Contents, nodes: Mapping[str, Any]) -> list[Lane]:
    """Return a lane for each channel, with the beats and Korotkoff taps that were found in it."""
    lanes = [Lane(name, unit, []) for name, unit in zip(track.names, track.units, strict=True)]
    for topic, times in (contents.beats | contents.taps).items():
        node = nodes.get(topic.partition("/")[0], {})
        if track.topic in node.get("inputs", {}).values():
            for lane, channel in zip(lanes, track.channels, strict=True):
                if node.get("channel") in (channel, None, ""):
                    lane.ticks.append(Ticks(topic, pack_times(np.array(times))))
    return lanes


def _times_of_interest(contents: Contents, summary: Summary) -> list[Array]:
    """Return the times near which samples matter, as a sorted array for each kind.

    The most important kind comes first: results, then marks and faults, then Korotkoff taps.
    """
    results = [result.time for _, result in summary.results]
    results = results or [(excerpt.start + excerpt.end) / 2 for excerpt in contents.excerpts]
    marks = [event.time for event in contents.events if event.topic in _KINDS]
    taps = [time for times in contents.taps.values() for time in times]
    return [np.sort(times) for times in (results, marks, taps) if times] or [np.zeros(1)]


def _within_budget(
    contents: Contents,
    shown: Mapping[str, list[Lane]],
    interests: list[Array],
    budget: int,
    max_bins: int,
) -> dict[str, ChannelGroup]:
    """Share the page's budget for samples between the tracks, and pack each one.

    Each track gets an equal share, and what a small track does not need goes to the larger ones.
    """
    by_size = sorted(
        (contents.tracks[topic] for topic in shown),
        key=lambda track: track.summary.samples * len(shown[track.topic]),
    )
    bins = min(_OUTLINE_BINS // (sum(map(len, shown.values())) or 1), max_bins)
    found = {}
    for done, track in enumerate(by_size):
        lanes = shown[track.topic]
        width = 1 + len(lanes)
        pieces = _pieces(track, width, interests, budget // (len(by_size) - done))
        budget -= sum(piece.size for piece in pieces)
        outline, is_whole = None, len(pieces) * _PIECE_ROWS >= track.summary.samples
        if track.summary.samples > 2 * bins or not is_whole:
            chunks = (chunk[:, :width] for chunk in track.chunks())
            outline = Overview.of(chunks, track.start, track.end, bins)
        found[track.topic] = ChannelGroup(lanes, track.gap_s, pieces, outline)
    return found


def _pieces(track: Track, width: int, interests: list[Array], budget: int) -> list[Piece]:
    """Pack the pieces of the track that are nearest to `interests`, up to `budget` bytes."""

    def rows_from(number: int, count: int) -> Array:
        columns = 1 + len(track.channels)
        file.seek(number * _PIECE_ROWS * columns * np.dtype(float).itemsize)
        return np.fromfile(file, count=count * columns).reshape(-1, columns)[:, :width]

    with track.path.open("rb") as file:
        numbers = range(math.ceil(track.summary.samples / _PIECE_ROWS))
        starts = np.fromiter((rows_from(number, 1)[0, 0] for number in numbers), float)
        ends = np.append(starts[1:], track.end)
        distances = [_distances(starts, ends, times) for times in interests]
        pieces = []
        for number in np.lexsort([*reversed(distances), np.min(distances, axis=0)]):
            piece = Piece.of(rows_from(number, _PIECE_ROWS))
            if (budget := budget - piece.size) < 0:
                break
            pieces.append(piece)
    return sorted(pieces, key=lambda piece: piece.start)


def _distances(starts: Array, ends: Array, times: Array) -> Array:
    """Return the distance from each interval to the nearest of the sorted `times`."""
    padded = np.concatenate([[-np.inf], times, [np.inf]])
    following = np.searchsorted(padded, starts)
    nearest: Array = np.minimum(starts - padded[following - 1], padded[following] - ends)
    return nearest.clip(0)
