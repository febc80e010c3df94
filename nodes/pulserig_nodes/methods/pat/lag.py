"""Find which R peak a pulse belongs to, when a device may delay a signal by several beats.

The intervals between beats vary, and a pulse keeps time only with its own R peak.
"""

import numpy as np
import scipy

from pulserig import Array
from pulserig_nodes.methods.ptt.delays import nearest

EARLIEST_S = 0.1
"""No pulse has its steepest point sooner after the R peak, even at the ear."""
LATEST_S = 0.45
"""No pulse has its steepest point later after the R peak, even at a toe."""

_STEP_S = 0.005
_LAGS_S = np.arange(-1.0, 3.0, _STEP_S)
"""Monitors and wireless links delay a signal by up to a second or two."""
_APART_S = 0.15
"""Lags that are closer than this pair the same beats."""
_MOST_PULSES = 1000
"""Only this many pulses from the start are used, which is enough to decide."""
_MAX_MISS_SHARE = 0.15
"""A lag must miss the R peaks by under this share of a beat. Unrelated pulses miss by a quarter."""
_TIE_FACTOR = 1.3
"""A lag whose jitter is within this factor of the least is as good."""
_TIE_WIDENING = 4.0
"""With n pulses, chance widens that factor by this number over the square root of n."""
_FINEST_S = 0.001
"""Jitters under this all count as equal."""


def find_lags(r_peaks: Array, pulses: Array) -> Array:
    """Return the lags of the pulses behind the R peaks that fit, in seconds, the likeliest first.

    There is none if the pulses do not follow the R peaks. A very steady heart fits several equally
    well, and then the shortest that is physiologically possible comes first.
    """
    pulses = pulses[:_MOST_PULSES]
    if min(len(r_peaks), len(pulses)) < 2:
        return np.empty(0)
    expected = pulses - _LAGS_S[:, None]
    errors = expected - r_peaks[nearest(r_peaks, expected)]
    misses = np.median(np.abs(errors), axis=1)
    is_best_nearby = misses == scipy.ndimage.minimum_filter1d(
        misses, 2 * round(_APART_S / _STEP_S) + 1
    )
    is_best_nearby[[0, -1]] = False  # the true best may lie beyond
    is_best_nearby[1:] &= ~is_best_nearby[:-1]  # a median may be level over several lags
    fits = is_best_nearby & (misses < _MAX_MISS_SHARE * np.median(np.diff(r_peaks)))
    if not fits.any():
        return np.empty(0)
    # Jitter is measured from beat to beat, since the true delay drifts with the blood pressure.
    jitters = np.median(np.abs(np.diff(errors[fits])), axis=1).clip(_FINEST_S)
    lags = _LAGS_S[fits][
        jitters <= jitters.min() * (_TIE_FACTOR + _TIE_WIDENING / np.sqrt(len(pulses)))
    ]
    return np.append(lags[lags >= EARLIEST_S], lags[lags < EARLIEST_S][::-1])
