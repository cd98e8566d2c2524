"""The precision of a stepped wedge: equal cohorts that start one round apart, after one round before any has.

Each round has a fresh sample in each cluster. A cluster's level has the variance ICC, and the correlation CAC between
any two rounds.
"""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.rollout.gaps import Gaps, Terms
from gswcli.inference.rollout.schedule import Schedule
from gswcli.sample_size.precision import Precision

# Measured: the interval's variance exceeds the true one by about this share, over the root of the number of clusters.
_WIDENING = 0.65


def wedge_precision(steps: int, count: float, size: float, icc: float, cac: float, is_immediate: bool) -> Precision:
    """Of `analyze --start`, or if the effect `is_immediate`, of the mixed model of Hussey and Hughes."""
    schedule = Schedule(np.arange(1, steps + 1), tuple(map(str, range(steps + 1))))
    variance = _by_mixed_model if is_immediate else _by_gaps

    def halves(icc: float) -> Floats:
        covariance = icc * cac + (icc * (1 - cac) + (1 - icc) / size + 1e-12) * np.eye(steps + 1)
        return np.full(2, variance(schedule, covariance) * steps / count / 2)

    error = halves(icc)
    if is_immediate:
        return Precision(error, 1.0, np.inf, np.inf, halves(0.0), error)
    widening = 1 + _WIDENING / np.sqrt(count)
    return Precision(error, widening, count - 3, count - 1, halves(0.0), error)


def _by_gaps(schedule: Schedule, covariance: Floats) -> float:
    """With one cluster to a start."""
    loadings = Gaps(Terms.of(schedule), np.ones(schedule.exposure.shape)).loadings()
    (now, product), (_, before) = np.einsum("agt,tu,bgu->ab", loadings, covariance, loadings)
    return float(now - product**2 / before)


def _by_mixed_model(schedule: Schedule, covariance: Floats) -> float:
    """Generalized least squares, with a mean for each round."""
    started = (schedule.exposure >= 0) - (schedule.exposure >= 0).mean(axis=0)
    return float(1 / np.trace(started @ np.linalg.solve(covariance, started.T)))
