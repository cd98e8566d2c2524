"""What an index's interval owes to the reference arm's standard deviations, which another draw would have changed.

Their error multiplies the effect. So it widens each end of the interval by how far that end lies from zero, and leaves
the test of no effect as it was.
"""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import Interval, Spread, ratio
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.estimators.weighted_means import hajek
from gswcli.inference.questions import Target


def allowing_for_scales(interval: Interval, spread: Spread, estimator: Estimator, target: Target) -> Interval:
    if interval.ci is None or interval.estimate is None or not spread.variance or not len(spread.errors):
        return interval
    parts, assignment = target.outcome.parts, estimator.assignment
    gaps = [target.contrast.of(hajek(assignment, estimator.sample(part, target.subgroup)).values) for part in parts]
    sizes = np.nan_to_num(np.abs(gaps))
    scales = np.column_stack([_scale_errors(estimator, estimator.sample(part)) for part in parts])
    scale_errors = scales @ ratio(sizes, sizes.sum())
    ends = []
    for end in interval.ci:
        added = np.mean((spread.errors + end * scale_errors) ** 2 - spread.errors**2)
        moved = interval.estimate + (end - interval.estimate) * np.sqrt(1 + max(added, 0.0) / spread.variance)
        # An end that the test of no effect keeps on one side of zero stays there.
        ends.append(float(moved) if moved * end > 0 else end * 1e-6)
    return replace(interval, ci=(ends[0], ends[1]))


def _scale_errors(estimator: Estimator, scores: Floats) -> Floats:
    """For each redraw, the log of the factor by which its reference arm would have inflated these z-scores."""
    assignment, seen = estimator.assignment, ~np.isnan(scores)
    distances = np.nan_to_num(scores - hajek(assignment, scores).values[assignment.unit_arm])
    weights = assignment.sample_weights(seen)
    rows = assignment.clusters.totals(weights[:, None] * distances[:, None] ** np.arange(3))
    weight, total, squares = estimator.experiment.redraws.totals(0, rows).T
    variances = ratio(squares, weight) - ratio(total, weight) ** 2
    shares = ratio(variances, rows[:, 2].sum() / rows[:, 0].sum())
    # A draw in which the part does not vary would have been refused.
    return -np.log(np.where(shares > 1e-9, shares, 1.0)) / 2
