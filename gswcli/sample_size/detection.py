"""The chance that the interval excludes zero, and the effect for which that chance is high enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gswcli.sample_size.precision import Precision

# Normal scores, and their weights, at which the standard error's own distribution is summed.
_SCORES = np.linspace(-6, 6, 97)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_MANY_DF = 1e7
# In standard deviations. An effect that needs to be larger is taken as beyond detection.
_LARGEST_EFFECT = 1e3


@dataclass(frozen=True)
class Detection:
    """A two-sided test at 1 − `level`. Effects are on those who take up the treatment.

    They are in standard deviations, or are changes in the rate of a yes/no outcome that has a `control_rate`.
    """

    level: float
    take_up: float
    control_rate: float | None = None

    def power(self, found: Precision, effect: float) -> float:
        shift = effect * self.take_up
        if self.control_rate is not None:
            return self._power_for_rates(found, self.control_rate, shift)
        # Where only some take it up, the treatment itself spreads the treated arm's outcomes.
        added = effect**2 * self.take_up * (1 - self.take_up) * found.noise[1]
        error = float(found.error.sum())
        return self._rejects(shift, error + added, error * found.widening + added, found.df, found.steadiness)

    def detectable(self, found: Precision, power: float, sign: int = 1) -> float | None:
        """The least effect in the direction of `sign` that has this power, if any has."""
        most = _LARGEST_EFFECT
        if self.control_rate is not None:
            most = 1 - self.control_rate if sign > 0 else self.control_rate
        size = least(lambda size: self.power(found, sign * size) >= power, 0.0, most)
        return None if size is None else sign * size

    def _power_for_rates(self, found: Precision, control: float, shift: float) -> float:
        """With equal arms of units this is the usual formula, whose test pools the two rates."""
        from scipy.special import ndtri

        rates = np.array([control, control + shift])
        error, total = float(found.error @ (rates * (1 - rates))), float(found.error.sum())
        lost = _lost_to_treatment(found, control, control + shift)
        if not total:
            return self._rejects(shift, lost, lost, found.df, found.steadiness)
        other_share = found.error[0] / total
        pooled = control + other_share * shift
        variance, inequality = pooled * (1 - pooled), 1 - 2 * other_share
        # The interval takes each arm's own rate, so it widens if the smaller arm's moves towards a half. If it moves
        # away the interval narrows, less what it borrows for a rare outcome.
        lean = (1 - 2 * pooled) * inequality * math.copysign(float(ndtri((1 + self.level) / 2)), shift)
        if lean < 0:
            lean = min(lean + abs(inequality) * math.sqrt(max(1 - 6 * variance, 0.0)), 0.0)
        total *= found.widening
        half = lean * total / 2
        estimated = (half + math.sqrt(half**2 + total * variance)) ** 2
        # Pooling already widens the test as Student's t would for these units, so only the df lost beyond that count.
        counted = _units_uncertainty(found)
        df, steadiness = (1 / max(1 / each - counted, 1 / _MANY_DF) for each in (found.df, found.steadiness))
        return self._rejects(shift, error + lost, estimated + lost, df, steadiness)

    def _rejects(self, shift: float, error: float, estimated: float, df: float, steadiness: float) -> float:
        """This is the noncentral t, if the `estimated` variance is the `error`'s and the two df agree."""
        from scipy.special import gammaincinv, ndtr, stdtrit

        df, steadiness = min(df, _MANY_DF), min(steadiness, _MANY_DF)
        spread = np.sqrt(2 * gammaincinv(steadiness / 2, ndtr(_SCORES)) / steadiness)
        radius = float(stdtrit(df, (1 + self.level) / 2)) * math.sqrt(estimated) * spread
        scale = max(math.sqrt(error), 1e-150)
        return min(float(_WEIGHTS @ (ndtr((shift - radius) / scale) + ndtr((-shift - radius) / scale))), 1.0)


def _lost_to_treatment(found: Precision, control: float, treated: float) -> float:
    """Covariates cannot tell whose answer treatment changes. This is the variance that they so fail to explain."""
    low, high = np.sort([control, treated]).clip(1e-12, 1 - 1e-12)
    kept = low * (1 - high) / (high * (1 - low))
    return float((1 - kept) * max(found.unaided[1] - found.error[1], 0.0) * treated * (1 - treated))


def _units_uncertainty(found: Precision) -> float:
    """One over Welch's degrees of freedom for independent units."""
    return float(((found.noise / found.noise.sum()) ** 2 / np.maximum(1 / found.noise - 1, 0.5)).sum())


def least(enough: Callable[[float], bool], low: float, high: float, halvings: int = 60) -> float | None:
    """Where a condition that holds from some point on begins to. None if it fails even at `high`."""
    if not enough(high):
        return None
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
