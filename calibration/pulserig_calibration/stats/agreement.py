"""Score how well measurements agree with their references: limits, correlations and grades.

The limits of agreement are Bland and Altman's (2007) for a true value that varies. Their confidence
intervals combine those of the mean and of the two mean squares, by Zou's (2013) method, MOVER.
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
"""The lower and upper end of an interval."""
Groups = npt.NDArray[np.intp]
"""For each test, the number of its subject or fold, counted from 0 without gaps."""

_Z_95 = 1.96
"""The conventional multiple of the SD in limits of agreement."""
_Z_975 = 1.959963984540054
"""The 97.5th percentile of the standard normal distribution."""
_TAIL = 0.025
_ROUNDING = 1e-9
"""The allowance for floating-point error."""


@dataclass(frozen=True)
class AgreementLimits:
    """Bland-Altman limits of agreement that allow for repeated tests of each subject.

    All values are in the unit of the measurements, which is mmHg for a pressure.
    """

    low: float
    """The lower limit: the mean error minus 1.96 times `sd`."""
    high: float
    """The upper limit: the mean error plus 1.96 times `sd`."""
    low_95: Interval
    """The 95 % confidence interval of the lower limit."""
    high_95: Interval
    """The 95 % confidence interval of the upper limit."""
    mean_95: Interval
    """The 95 % confidence interval of the mean error."""
    sd: float
    """The SD of the error of one test of any subject, between and within subjects together."""
    repeated: bool
    """Whether there are several subjects, some with several tests."""


@dataclass(frozen=True)
class _Anova:
    """A one-way analysis of variance by subject. It needs at least two subjects."""

    counts: Groups
    """The number of tests of each subject."""
    between_square: float
    """The mean square between subjects."""
    within_square: float
    """The mean square within subjects."""

    @classmethod
    def of(cls, values: Array, subjects: Groups) -> "_Anova":
        counts, means = np.bincount(subjects), _subject_means(values, subjects)
        between = np.sum((means - values.mean()) ** 2) / (len(counts) - 1)
        within = np.sum((values - means) ** 2) / max(len(values) - len(counts), 1)
        return cls(counts, float(between), float(within))

    @property
    def tests_each(self) -> float:
        """The effective tests per subject: a little under the mean, unless all are equal."""
        total = self.counts.sum()
        return float((total**2 - np.sum(self.counts**2)) / ((len(self.counts) - 1) * total))

    @property
    def between(self) -> float:
        """The variance of the subjects' true means."""
        return max(self.between_square - self.within_square, 0) / self.tests_each

    @property
    def total(self) -> float:
        """The variance of one test of any subject."""
        return self.between + self.within_square


def group_numbers(labels: npt.ArrayLike) -> Groups:
    """Replace each label by a number from 0, in the order in which the labels first appear."""
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[groups]


def _subject_means(values: Array, subjects: Groups) -> Array:
    """Return, for each value, the mean of all the values of its subject."""
    return np.asarray((np.bincount(subjects, values) / np.bincount(subjects))[subjects], float)


def limits_of(errors: Array, owners: npt.ArrayLike) -> AgreementLimits:
    """Return the limits of agreement of `errors`, where `owners` names each one's subject.

    If there is only one subject, the tests count as independent, and the limits hold for that
    subject alone.
    """
    subjects = group_numbers(owners)
    anova = _Anova.of(errors, subjects if subjects.any() else np.arange(len(errors)))
    count, mean, sd = len(anova.counts), float(errors.mean()), math.sqrt(anova.total)
    shares = anova.counts / len(errors)
    mean_variance = anova.between * np.sum(shares**2) + anova.within_square / len(errors)
    margin = float(scipy.special.stdtrit(count - 1, 1 - _TAIL) * math.sqrt(mean_variance))
    inwards, outwards = (math.hypot(margin, _Z_95 * (end - sd)) for end in _sd_interval(anova))
    low, high = mean - _Z_95 * sd, mean + _Z_95 * sd
    return AgreementLimits(
        low=low,
        high=high,
        low_95=(low - outwards, low + inwards),
        high_95=(high - inwards, high + outwards),
        mean_95=(mean - margin, mean + margin),
        sd=sd,
        repeated=count < len(errors),
    )


def _sd_interval(anova: _Anova) -> Interval:
    """Return the 95 % confidence interval of the total SD, by MOVER."""
    subjects, tests = len(anova.counts), anova.counts.sum()
    within = anova.within_square * (1 - 1 / anova.tests_each)
    parts = np.array([anova.total - within, within])
    freedom = np.array([subjects - 1, max(tests - subjects, 1)])
    down, up = (
        math.hypot(*parts * (freedom / scipy.special.chdtri(freedom, tail) - 1))
        for tail in (_TAIL, 1 - _TAIL)
    )
    return math.sqrt(max(anova.total - down, 0)), math.sqrt(anova.total + up)


@dataclass(frozen=True)
class Correlation:
    """A correlation coefficient, with its two-sided p-value and 95 % confidence interval."""

    r: float
    p: float
    r_95: Interval

    @classmethod
    def of(cls, x: Array, y: Array, count: float) -> "Correlation | None":
        """Correlate `x` and `y`, which are worth `count` independent pairs.

        Return None if that is under 3, or if either is constant.
        """
        if count < 3 or (r := correlation(x, y)) is None:
            return None
        p = float(scipy.special.betainc((count - 2) / 2, 0.5, max(1 - r**2, 0)))
        if count <= 3:
            return cls(r, p, (-1.0, 1.0))
        z, margin = math.atanh(r * (1 - _ROUNDING)), _Z_975 / math.sqrt(count - 3)
        return cls(r, p, (math.tanh(z - margin), math.tanh(z + margin)))


def within_subjects(x: Array, y: Array, subjects: Groups) -> Correlation | None:
    """Correlate the tests' deviations from their subjects' means.

    With one subject this is Pearson's correlation. Return None if it is undefined.
    """
    subjects = group_numbers(subjects)
    if not (varies_within(x, subjects) and varies_within(y, subjects)):
        return None
    count = len(x) - int(subjects.max())
    return Correlation.of(x - _subject_means(x, subjects), y - _subject_means(y, subjects), count)


def across_subjects(x: Array, y: Array, subjects: Groups) -> Correlation | None:
    """Return Pearson's correlation over all subjects' tests, or None if it is undefined.

    The more alike a subject's tests are, the fewer independent pairs they count as.
    """
    subjects = group_numbers(subjects)
    if not (subjects.any() and np.ptp(x) and np.ptp(y)):
        return None
    anovas = _Anova.of(x, subjects), _Anova.of(y, subjects)
    alike = math.prod(anova.between / anova.total for anova in anovas)
    companions = float(np.bincount(subjects)[subjects].mean()) - 1
    return Correlation.of(x, y, len(x) / (1 + companions * alike))


def varies_within(values: Array, subjects: Groups) -> bool:
    """Return whether the values of any subject differ by more than floating-point error."""
    offsets = values - _subject_means(values, group_numbers(subjects))
    return bool(np.abs(offsets).max() > _ROUNDING * np.abs(values).max())


ISO_SUBJECTS, IEEE_SUBJECTS = 85, 45
"""The numbers of subjects that ISO 81060-2 and IEEE 1708 require."""

_BHS = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
"""For each BHS grade, the percentages of errors that must be within 5, 10 and 15 mmHg."""
_BHS_LIMITS = (5, 10, 15)
# ISO 81060-2, criterion 2: the largest SD of the subjects' mean errors, for a mean error of 0 to
# 5 mmHg in steps of 0.1.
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
    """How well measurements agree with their references.

    An error is a measurement minus its reference. Errors are in the unit of the measurements, and
    the grades assume that this is mmHg.
    """

    n: int
    """The number of pairs."""
    mean_error: float
    """The mean error, or bias, in mmHg."""
    sd: float
    """The sample standard deviation of the errors, in mmHg."""
    mae: float
    """The mean absolute error, in mmHg."""
    worst: float
    """The largest absolute error, in mmHg."""
    r: float | None
    """Pearson's correlation of measurements and references, or None if either is constant."""
    limits_of_agreement: tuple[float, float]
    """The mean error minus and plus 1.96 SD, in mmHg, as if all tests were independent."""
    proportional_bias: float | None
    """The slope of the error against the mean of each pair, or None if it is undefined."""
    proportional_bias_p: float | None
    """The two-sided p-value of that slope, or None if it is undefined."""
    within: tuple[int, ...]
    """How many errors are within 5, 10 and 15 mmHg."""
    bhs: str
    """The grade by the British Hypertension Society's protocol, from A to D."""
    ieee_1708: str
    """The grade by IEEE 1708, from A to D, which depends on the mean absolute error."""
    iso_criterion_1: bool
    """Whether the mean error is within 5 mmHg and the SD at most 8, as ISO 81060-2 requires."""
    iso_criterion_2: bool | None
    """Whether the subjects' mean errors meet ISO 81060-2, or None with only one subject."""
    subject_sd: float | None
    """The SD of the subjects' mean errors in mmHg, or None with only one subject."""
    rmse: float | None = None
    """The root mean square error, in mmHg."""
    limits: AgreementLimits | None = None
    """The limits of agreement that allow for repeated tests, with confidence intervals."""


def agreement(
    measured: npt.ArrayLike, reference: npt.ArrayLike, subjects: Sequence[str] | None = None
) -> Agreement:
    """Score measurements against their references, with the BHS, IEEE 1708 and ISO verdicts.

    `measured` and `reference` hold one value in mmHg for each test, and `subjects` names each
    test's subject. Without `subjects`, all tests count as one subject's. Return an `Agreement`, or
    raise an InputError if there are fewer than two pairs.
    """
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
        limits_of_agreement=(mean - _Z_95 * sd, mean + _Z_95 * sd),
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
    """Check ISO 81060-2's criterion 2. A mean between two of its columns takes the stricter."""
    column = math.ceil(10 * abs(mean) - _ROUNDING)
    return column < len(_ISO_SD) and subject_sd <= _ISO_SD[column]


def _trend(x: Array, y: Array) -> tuple[float | None, float | None]:
    """Return the slope of `y` against `x` and its p-value, or None for both if undefined."""
    if not (found := Correlation.of(x, y, len(x))):
        return None, None
    return found.r * float(y.std() / x.std()), found.p
