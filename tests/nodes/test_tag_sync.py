import numpy as np
import pytest

from pulserig import Signal
from pulserig.testing import NodeHarness
from pulserig_nodes.tag_sync.node import TagSyncNode
from tests.support.two_boards import disagreement

SETTLED_S = 120


def test_the_boards_agree_within_5_ms_for_an_hour_and_only_with_the_node():
    times, unaligned, aligned = disagreement(3600, seed=0)
    settled = times > SETTLED_S
    assert np.abs(aligned[settled]).max() < 0.005
    assert np.abs(unaligned[settled]).min() > 0.015


def synced(own_tags, reference_tags, seconds=40, gap=(0, 0)):
    node = NodeHarness(TagSyncNode)
    for times in np.arange(0, seconds, 0.005).reshape(seconds, -1):
        for port, tags in (("reference_tag", reference_tags), ("tag", own_tags), ("signal", [])):
            kept = times[(times < gap[0]) | (times >= gap[1])] if port == "tag" else times
            high = sum((kept >= tag) & (kept < tag + 0.05) for tag in [-1, *tags])
            node.send(port, Signal(kept, 1023 * high, ("tag",), ("count",), 200))
    return node


TAGS = 1.001 + 5.05 * np.arange(8)


@pytest.mark.parametrize("late_s", [-0.3, 0.3])
def test_the_shift_comes_gradually_and_no_sample_is_lost(late_s):
    node = synced(TAGS + late_s, TAGS)
    times = node.signal("aligned").times
    assert len(times) == 8000
    assert np.diff(times) == pytest.approx(0.005, rel=0.051)
    assert times[-1] == pytest.approx(39.995 - late_s)
    assert node.signal("offset")["offset"] == pytest.approx(-late_s)


def test_missed_tags_and_a_spike_do_not_move_the_offset():
    own = [*np.delete(TAGS, 2) + 0.02, TAGS[5] - 0.5]
    node = synced(own, np.delete(TAGS, 3))
    assert node.signal("offset")["offset"] == pytest.approx(-0.02)


def test_a_tag_cut_by_a_gap_is_not_used():
    node = synced(TAGS, TAGS, gap=(TAGS[1] + 0.01, TAGS[1] + 0.08))
    assert node.signal("offset")["offset"] == pytest.approx([0] * 7)


def test_a_missing_sync_wire_is_reported_once_and_the_signal_still_flows():
    node = synced([], TAGS)
    [warning] = node.faults
    assert "sync wire" in warning.text
    assert node.signal("aligned").times[-1] == pytest.approx(39.995)


def test_an_input_without_the_tag_is_named():
    with pytest.raises(AssertionError, match="'tag' has no channel"):
        NodeHarness(TagSyncNode).send("tag", Signal([0], [1], ("ppg",), ("count",), 55))
