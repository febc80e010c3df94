"""How well measurements agree with their references: limits, correlations and grades.

The limits are Bland and Altman's (2007) for a true value that varies. Their intervals are combined
from those of the mean and of the two mean squares, by Zou's (2013) method, MOVER.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import scipy

from pulserig import Array, InputError
from pulserig_calibration.stats.fitting import correlation, rms

Interval = tuple[float, float]
Groups = npt.NDArray[np.intp]
"""For each test, the number of its subject or fold, counted from 0 without gaps."""

Z_95 = 1.96

_TAIL = 0.025


@dataclass(frozen=True)
class AgreementLimits:
    low: float
    high: float
    low_95: Interval
    high_95: Interval
    mean_95: Interval
    sd: float
    """Of one test of any subject."""
    repeated: bool
    """Whether there are several subjects, some with several tests."""


@dataclass(frozen=True)
class Spread:
    """A one-way analysis of variance, by subject. It needs two of them."""

    counts: Groups
    between_square: float
    within_square: float

    @classmethod
    def of(cls, values: Array, subjects: Groups) -> "Spread":
        counts, means = np.bincount(subjects), own_means(values, subjects)
        between = np.sum((means - values.mean()) ** 2) / (len(counts) - 1)
        within = np.sum((values - means) ** 2) / max(len(values) - len(counts), 1)
        return cls(counts, float(between), float(within))

    @property
    def tests_each(self) -> float:
        """A little under the mean count, unless all counts are equal."""
        total = self.counts.sum()
        return float((total**2 - np.sum(self.counts**2)) / ((len(self.counts) - 1) * total))

    @property
    def between(self) -> float:
        """The variance of the subjects' true means."""
        return max(self.between_square - self.within_square, 0) / self.tests_each

    @property
    def total(self) -> float:
        return self.between + self.within_square


def numbered(labels: npt.ArrayLike) -> Groups:
    """In the order in which they first appear."""
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[groups]


def own_means(values: Array, subjects: Groups) -> Array:
    """For each value, the mean of its subject's."""
    return np.asarray((np.bincount(subjects, values) / np.bincount(subjects))[subjects], float)


def limits_of(errors: Array, owners: npt.ArrayLike) -> AgreementLimits:
    """The tests of a single subject count as independent, so the limits hold for that one alone."""
    subjects = numbered(owners)
    spread = Spread.of(errors, subjects if subjects.any() else np.arange(len(errors)))
    count, mean, sd = len(spread.counts), float(errors.mean()), math.sqrt(spread.total)
    shares = spread.counts / len(errors)
    mean_variance = spread.between * np.sum(shares**2) + spread.within_square / len(errors)
    margin = float(scipy.special.stdtrit(count - 1, 1 - _TAIL) * math.sqrt(mean_variance))
    inwards, outwards = (math.hypot(margin, Z_95 * (end - sd)) for end in _sd_interval(spread))
    low, high = mean - Z_95 * sd, mean + Z_95 * sd
    return AgreementLimits(
        low=low,
        high=high,
        low_95=(low - outwards, low + inwards),
        high_95=(high - inwards, high + outwards),
        mean_95=(mean - margin, mean + margin),
        sd=sd,
        repeated=count < len(errors),
    )


def _sd_interval(spread: Spread) -> Interval:
    subjects, tests = len(spread.counts), spread.counts.sum()
    within = spread.within_square * (1 - 1 / spread.tests_each)
    parts = np.array([spread.total - within, within])
    freedom = np.array([subjects - 1, max(tests - subjects, 1)])
    down, up = (
        math.hypot(*parts * (freedom / scipy.special.chdtri(freedom, tail) - 1))
        for tail in (_TAIL, 1 - _TAIL)
    )
    return math.sqrt(max(spread.total - down, 0)), math.sqrt(spread.total + up)


_Z_975 = 1.959963984540054
"""A normal distribution has 97.5 % below this many standard deviations."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Correlation:
    r: float
    p: float
    r_95: Interval

    @classmethod
    def of(cls, x: Array, y: Array, count: float) -> "Correlation | None":
        """`count` is the number of independent pairs that they are worth."""
        if count < 3 or (r := correlation(x, y)) is None:
            return None
        p = float(scipy.special.betainc((count - 2) / 2, 0.5, max(1 - r**2, 0)))
        if count <= 3:
            return cls(r, p, (-1.0, 1.0))
        z, margin = math.atanh(r * (1 - _ROUNDING)), _Z_975 / math.sqrt(count - 3)
        return cls(r, p, (math.tanh(z - margin), math.tanh(z + margin)))


def within_subjects(x: Array, y: Array, subjects: Groups) -> Correlation | None:
    """Of each test's distance from its subject's mean. With one subject it is Pearson's."""
    subjects = numbered(subjects)
    if not (varies_within(x, subjects) and varies_within(y, subjects)):
        return None
    count = len(x) - int(subjects.max())
    return Correlation.of(x - own_means(x, subjects), y - own_means(y, subjects), count)


def across_subjects(x: Array, y: Array, subjects: Groups) -> Correlation | None:
    """Pearson's. The more a subject's tests are alike, the fewer they count for."""
    subjects = numbered(subjects)
    if not (subjects.any() and np.ptp(x) and np.ptp(y)):
        return None
    spreads = Spread.of(x, subjects), Spread.of(y, subjects)
    alike = math.prod(spread.between / spread.total for spread in spreads)
    companions = float(np.bincount(subjects)[subjects].mean()) - 1
    return Correlation.of(x, y, len(x) / (1 + companions * alike))


def varies_within(values: Array, subjects: Groups) -> bool:
    offsets = values - own_means(values, numbered(subjects))
    return bool(np.abs(offsets).max() > _ROUNDING * np.abs(values).max())


ISO_SUBJECTS, IEEE_SUBJECTS = 85, 45

_BHS = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
_BHS_LIMITS = (5, 10, 15)
# ISO 81060-2, criterion 2: the largest SD of the subjects' mean errors, for a mean of 0 to 5 mmHg.
_ISO_SD = (
    *(6.95, 6.95, 6.95, 6.95, 6.93, 6.92, 6.91, 6.90, 6.89, 6.88),
    *(6.87, 6.86, 6.84, 6.82, 6.80, 6.78, 6.76, 6.73, 6.71, 6.68),
    *(6.65, 6.62, 6.58, 6.55, 6.51, 6.47, 6.43, 6.39, 6.34, 6.30),
    *(6.25, 6.20, 6.14, 6.09, 6.03, 5.97, 5.89, 5.83, 5.77, 5.70),
    *(5.64, 5.56, 5.49, 5.41, 5.33, 5.25, 5.16, 5.08, 5.01, 4.90),
    4.79,
)


@dataclass(frozen=True)
class Agreement:
    """How well measurements agree with their references. An error is the first less the second, in
    mmHg.
    """

    n: int
    mean_error: float
    sd: float
    mae: float
    worst: float
    r: float | None
    limits_of_agreement: tuple[float, float]
    """The range of 95 % of the errors, as if every test were another subject's."""
    proportional_bias: float | None
    """The slope of the error against the mean of each pair."""
    proportional_bias_p: float | None
    within: tuple[int, ...]
    """How many errors are within 5, 10 and 15 mmHg."""
    bhs: str
    ieee_1708: str
    iso_criterion_1: bool
    iso_criterion_2: bool | None
    """Whether the subjects' mean errors meet ISO 81060-2. None without two subjects."""
    subject_sd: float | None
    rmse: float | None = None
    limits: AgreementLimits | None = None
    """The limits of agreement that allow for repeated tests, with confidence intervals."""


def agreement(
    measured: npt.ArrayLike, reference: npt.ArrayLike, subjects: Sequence[str] | None = None
) -> Agreement:
    """Score measurements against their references, with the BHS, IEEE 1708 and ISO verdicts."""
    measured, reference = np.asarray(measured, float), np.asarray(reference, float)
    if len(measured) < 2:
        raise InputError(f"too few points: there are {len(measured)} pairs, and an SD needs 2.")
    errors = measured - reference
    mean, sd, mae = float(errors.mean()), float(errors.std(ddof=1)), float(np.abs(errors).mean())
    within = tuple(int((np.abs(errors) <= limit + _ROUNDING).sum()) for limit in _BHS_LIMITS)
    grades = (
        g
        for g, needs in _BHS.items()
        if (100 * np.array(within) >= np.multiply(needs, len(errors))).all()
    )
    owners = np.array(subjects if subjects is not None else [""] * len(errors))
    means = [errors[owners == subject].mean() for subject in np.unique(owners)]
    subject_sd = float(np.std(means, ddof=1)) if len(means) > 1 else None
    slope, p = _trend((measured + reference) / 2, errors)
    return Agreement(
        n=len(errors),
        mean_error=mean,
        sd=sd,
        mae=mae,
        worst=float(np.abs(errors).max()),
        r=correlation(measured, reference),
        limits_of_agreement=(mean - Z_95 * sd, mean + Z_95 * sd),
        proportional_bias=slope,
        proportional_bias_p=p,
        within=within,
        bhs=next(grades, "D"),
        ieee_1708=_ieee_grade(round(mae, 9)),
        iso_criterion_1=abs(mean) <= 5 + _ROUNDING and sd <= 8 + _ROUNDING,
        iso_criterion_2=None if subject_sd is None else _meets_criterion_2(mean, subject_sd),
        subject_sd=subject_sd,
        rmse=rms(errors),
        limits=limits_of(errors, owners),
    )


def _ieee_grade(mae: float) -> str:
    return "A" if mae <= 5 else "B" if mae <= 6 else "C" if mae < 7 else "D"


def _meets_criterion_2(mean: float, subject_sd: float) -> bool:
    """A mean between two columns takes the stricter one."""
    column = math.ceil(10 * abs(mean) - _ROUNDING)
    return column < len(_ISO_SD) and subject_sd <= _ISO_SD[column]


def _trend(x: Array, y: Array) -> tuple[float | None, float | None]:
    if not (found := Correlation.of(x, y, len(x))):
        return None, None
    return found.r * float(y.std() / x.std()), found.p
