"""What an index's interval owes to the reference arm's standard deviations, which another draw would have changed.

Their error multiplies the effect, so it widens each end of the interval by how far that end lies from zero. With skewed
parts it also adds a bias, even with no effect: a part whose large values fell in another arm has both a gap and a small
standard deviation. The redraws measure that, and its square is added to the variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval, Outcome, Spread, ratio
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.questions import Target


@dataclass(frozen=True, eq=False)
class _Redrawn:
    """For each redraw and part: the log of the factor by which its reference arm would have `inflated` the z-scores.

    `shifts` has what that adds, on average, to each arm's mean of the index.
    """

    inflated: Floats
    shifts: Floats


def index_bias(comparison: Comparison, outcome: Outcome, contrast: Contrast) -> float:
    """Of the effect of assignment. It is zero unless the outcome is an index."""
    return contrast.of(_redrawn(comparison, outcome).shifts) if outcome.is_index else 0.0


def with_bias(spread: Spread, comparison: Comparison, outcome: Outcome, contrast: Contrast) -> Spread:
    """For an effect of assignment on any outcome. Only an index's spread from redraws changes."""
    if not outcome.is_index or not spread.variance or not len(spread.errors):
        return spread
    return replace(spread, variance=spread.variance + index_bias(comparison, outcome, contrast) ** 2)


def allowing_for_scales(interval: Interval, spread: Spread, comparison: Comparison, target: Target) -> Interval:
    if interval.ci is None or interval.estimate is None or not spread.variance or not len(spread.errors):
        return interval
    parts, frame = target.outcome.parts, comparison.sample(target.outcome, target.subgroup).frame
    sizes = np.nan_to_num(np.abs([target.contrast.of(hajek(frame, frame.take(part)).values) for part in parts]))
    scale_errors, ends = _redrawn(comparison, target.outcome).inflated @ ratio(sizes, sizes.sum()), []
    for end in interval.ci:
        added = np.mean((spread.errors + end * scale_errors) ** 2 - spread.errors**2)
        moved = interval.estimate + (end - interval.estimate) * np.sqrt(1 + max(added, 0.0) / spread.variance)
        # An end that the test of no effect keeps on one side of zero stays there.
        ends.append(float(moved) if moved * end > 0 else end * 1e-6)
    return replace(interval, ci=(ends[0], ends[1]))


def _redrawn(comparison: Comparison, index: Outcome) -> _Redrawn:
    def make() -> _Redrawn:
        inflated, shifts = zip(*(_of_part(comparison, index, part) for part in index.parts), strict=True)
        return _Redrawn(np.column_stack(inflated), np.mean(shifts, axis=0))

    return comparison.memo.get((index, "scales"), comparison.experiment.count * len(index.parts), make)


def _of_part(comparison: Comparison, index: Outcome, part: Floats) -> tuple[Floats, Floats]:
    frame, redraws = comparison.sample(index).frame, comparison.experiment.redraws
    scores = frame.take(part)
    weights = frame.sample_weights(~np.isnan(scores))
    distances = np.nan_to_num(scores - hajek(frame, scores).values[frame.unit_arm])
    distances = ratio(distances, np.sqrt(ratio(weights @ distances**2, weights.sum())))
    rows = frame.clusters.totals(weights[:, None] * distances[:, None] ** np.arange(3))
    weight, total, squares = np.transpose([redraws.totals(arm, rows) for arm in range(frame.arms)], (2, 0, 1))
    means = ratio(total, weight)
    variances = ratio(squares[0], weight[0]) - means[0] ** 2
    # A draw in which the part does not vary would have been refused.
    inflated = -np.log(np.where(variances > 1e-9, variances, 1.0)) / 2
    return inflated, (means * np.expm1(inflated)).mean(axis=1)
