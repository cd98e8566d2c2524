"""Estimates that adjust for nothing. An outcome is one float for each observation, NaN where it is missing."""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means


def hajek(frame: Frame, outcome: Floats) -> Means:
    """The probability-weighted mean of each arm's respondents."""
    seen, arm = ~np.isnan(outcome), frame.unit_arm
    weight = frame.inverse_probability * frame.sample_weights(seen)
    totals = np.bincount(arm, weight, frame.arms)
    weight = weight / np.where(totals > 0, totals, 1.0)[arm]
    # Measured from one of the arm's own values, so that a constant leaves exact zeros.
    origin = np.full(frame.arms, np.nan)
    origin[arm[seen]] = outcome[seen]
    values = np.where(seen, outcome - origin[arm], 0.0)
    means = np.bincount(arm, weight * values, frame.arms)
    influence = frame.clusters.totals(weight * (values - means[arm]))
    # A heavy cluster drags the mean towards itself and so hides its own error. This gives it back, as the jackknife
    # would, and changes nothing when the weights are equal.
    equal_share = 1 / frame.counts[frame.arm]
    influence *= (1 - equal_share) / np.maximum(1 - frame.clusters.totals(weight), 1e-12)
    return Means(origin + means, influence, frame.arm)


def horvitz_thompson(frame: Frame, outcome: Floats) -> Means:
    """Each arm's probability-weighted total, over the weight of the respondents in the whole trial."""
    seen = ~np.isnan(outcome)
    weight = frame.sample_weights(seen)
    parts = frame.clusters.totals(np.where(seen, outcome, 0.0) * weight) / frame.received
    parts /= weight.sum() or 1.0
    return Means(np.bincount(frame.arm, parts, frame.arms), parts, frame.arm)
