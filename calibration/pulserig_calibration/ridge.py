"""Several features in one linear model, whose slopes are shrunk towards zero."""

from dataclasses import dataclass

import numpy as np

from pulserig import Array

RIDGE = "ridge"
PENALTIES = (0.01, 0.1, 1.0, 10.0)
"""A lone feature's slope shrinks by 1 / (1 + penalty), so these run from hardly to nearly all."""

_CONSTANT = 1e-9


@dataclass(frozen=True)
class Lines:
    """One for each penalty."""

    centres: Array
    slopes: Array
    mean: float

    def __call__(self, x: Array) -> Array:
        """A feature that a test lacks is taken at its mean."""
        return self.mean + self.slopes @ np.nan_to_num(x - self.centres[:, None])


def ridge_lines(x: Array, y: Array, penalties: Array) -> Lines:
    """`x[feature, test]` is scaled to unit variance, by these tests alone."""
    centres = np.nansum(x, axis=1) / np.isfinite(x).sum(axis=1).clip(1)
    offsets = np.nan_to_num(x - centres[:, None])
    scales = offsets.std(axis=1)
    scales[scales <= _CONSTANT * np.abs(centres)] = np.inf
    directions, sizes, scores = np.linalg.svd(offsets / scales[:, None], full_matrices=False)
    gains = sizes / (sizes**2 + len(y) * penalties[:, None])
    slopes = (gains * (scores @ (y - y.mean()))) @ directions.T / scales
    return Lines(centres, slopes, float(y.mean()))
