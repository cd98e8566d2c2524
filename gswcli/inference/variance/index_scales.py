"""What an index's interval owes to the reference arm's standard deviations, which another draw would have changed.

Their error multiplies the effect. So it widens each end of the interval by how far that end lies from zero, and leaves
the test of no effect as it was.
"""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.comparison import Comparison
from gswcli.inference.data import Interval, Outcome, Spread, ratio
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.questions import Target


def allowing_for_scales(interval: Interval, spread: Spread, comparison: Comparison, target: Target) -> Interval:
    if interval.ci is None or interval.estimate is None or not spread.variance or not len(spread.errors):
        return interval
    parts, frame = target.outcome.parts, comparison.sample(target.outcome, target.subgroup).frame
    sizes = np.nan_to_num(np.abs([target.contrast.of(hajek(frame, frame.take(part)).values) for part in parts]))
    scales = comparison.memo.get(
        (target.outcome, "scale errors"),
        len(spread.errors) * len(parts),
        lambda: np.column_stack([_scale_errors(comparison, target.outcome, part) for part in parts]),
    )
    scale_errors = scales @ ratio(sizes, sizes.sum())
    ends = []
    for end in interval.ci:
        added = np.mean((spread.errors + end * scale_errors) ** 2 - spread.errors**2)
        moved = interval.estimate + (end - interval.estimate) * np.sqrt(1 + max(added, 0.0) / spread.variance)
        # An end that the test of no effect keeps on one side of zero stays there.
        ends.append(float(moved) if moved * end > 0 else end * 1e-6)
    return replace(interval, ci=(ends[0], ends[1]))


def _scale_errors(comparison: Comparison, index: Outcome, part: Floats) -> Floats:
    """For each redraw, the log of the factor by which its reference arm would have inflated this part's z-scores."""
    frame = comparison.sample(index).frame
    scores = frame.take(part)
    seen = ~np.isnan(scores)
    distances = np.nan_to_num(scores - hajek(frame, scores).values[frame.unit_arm])
    weights = frame.sample_weights(seen)
    rows = frame.clusters.totals(weights[:, None] * distances[:, None] ** np.arange(3))
    weight, total, squares = comparison.experiment.redraws.totals(0, rows).T
    variances = ratio(squares, weight) - ratio(total, weight) ** 2
    shares = ratio(variances, rows[:, 2].sum() / rows[:, 0].sum())
    # A draw in which the part does not vary would have been refused.
    return -np.log(np.where(shares > 1e-9, shares, 1.0)) / 2
