"""What one way of finding variances makes of one effect."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.comparison import Comparison, Fitted
from gswcli.inference.data import Interval, Spread
from gswcli.inference.means import SATURATED, Means
from gswcli.inference.questions import Target
from gswcli.inference.reasons import too_few


@dataclass(frozen=True)
class FirstStage:
    """The effect on take-up among the units that have the outcome, and its squared t statistic."""

    estimate: float
    f_statistic: float
    weak: bool


@dataclass(frozen=True, eq=False)
class Finding:
    """The contrast of `means` has the error of `linear`, which is the estimate, or for a ratio its log.

    `spread` is that error's, and `null` is the spread of the statistic behind the p-value. `thin` says that there is
    no figure because an arm has under two rows in the sample.
    """

    interval: Interval
    linear: float = math.nan
    means: Means | None = None
    spread: Spread | None = None
    null: Spread | None = None
    first_stage: FirstStage | None = None
    thin: bool = False
    fitted: Fitted | None = None

    @property
    def is_defined(self) -> bool:
        return self.spread is not None


def beyond_rounding(estimate: float, spread: Spread, least: float, influence: Floats) -> tuple[float, Spread]:
    """Where the strata or a shared fit account for all the variation, specks are left, whose ratio is no statistic."""
    least = max(least, 1e-9 * float(np.linalg.norm(influence)))
    if spread.variance > least**2:
        return estimate, spread
    return 0.0 if abs(estimate) <= least else estimate, replace(
        spread, variance=0.0, errors=np.zeros(len(spread.errors))
    )


def undefined(comparison: Comparison, target: Target, reason: str) -> Finding:
    """Rows that no comparison can use are out of the sample, but the user sees them, so the reason counts them."""
    whole, arms = comparison.whole, target.contrast.arms
    if comparison.sample(target.outcome, target.subgroup).rows[arms].min() >= 2:
        is_wider = reason == SATURATED and whole.error_clusters is not None
        return Finding(Interval(note=f"too few groups to cluster the errors on, or {reason}" if is_wider else reason))
    responding = comparison.whole_trial_sizes(target.outcome, target.subgroup) > 0
    counts = np.bincount(whole.arm[responding], minlength=whole.arms)
    arm = arms[counts[arms].argmin()]
    reason = too_few(counts[arm], whole.row_noun, comparison.experiment.plan.arms[arm])
    if counts[arm] >= 2:
        reason = f"too few of its {whole.row_noun}s had a chance of each of these arms"
    return Finding(Interval(note=reason), thin=True)
