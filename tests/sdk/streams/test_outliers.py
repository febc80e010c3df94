import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig.streams.health import OutlierFilter


def sifted(values, size=1000, likely=lambda _: (-5, 5), wrap=None):
    outliers, kept = OutlierFilter("x", likely, wrap), []
    outliers.sift({"x": np.full(10, float(values[0]))})
    for at in range(0, len(values), size):
        kept += outliers.sift({"x": np.array(values[at : at + size], float)})[0]["x"].tolist()
    return kept


@pytest.mark.parametrize(
    ("values", "kept"),
    [
        ([100, 900, 101], [100, 101]),
        ([100, 900, -50, 101], [100, 101]),
        ([100, 160, 159, 160], [100, 160, 159, 160]),
        ([100, 88, 77, 67, 66], [100, 88, 77, 67, 66]),
        ([100, 101, 900], [100, 101]),
    ],
    ids=["lone", "two lone", "a real jump", "a vent", "undecided"],
)
def test_only_what_comes_straight_back_is_dropped(values, kept):
    assert sifted(values) == kept


def test_a_timer_that_wraps_makes_no_leap():
    ticks = [250, 253, 0, 90, 6, 9]
    assert sifted(ticks, 1, lambda _: (0, 6), wrap=256) == [250, 253, 0, 6, 9]


@given(st.lists(st.integers(-300, 300), min_size=1, max_size=30), st.integers(1, 5))
def test_it_does_not_matter_how_the_stream_is_cut(values, size):
    assert sifted(values, size) == sifted(values)
