"""With three arms or more, the tests that all have the same mean, and that all but the first have.

The test that all arms are equal is Wald's, with the covariance that the pairs' variances imply and Welch's correction,
or under `stata` the regression's F. It uses the strata that have every arm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.fields import HIDDEN
from gswcli.inference.comparison import Fitted
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome, Spread
from gswcli.inference.means import Means
from gswcli.inference.variance.vcov import Vcov

# The test takes the variance of every pair.
MOST_ARMS = 20


@dataclass(frozen=True)
class JointTest:
    """`statistic` is an F, on one less than the number of arms from the `first` on, and `df` degrees of freedom."""

    outcome: str
    interval: str
    statistic: float | None = None
    df: float | None = None
    p_value: float | None = None
    note: str | None = None
    fitted: Fitted | None = field(default=None, metadata=HIDDEN)
    first: int = field(default=0, metadata=HIDDEN)

    @property
    def title(self) -> str:
        return "Treatment arms equal" if self.first else "All arms equal"


def compare_arms(vcov: Vcov, outcomes: Sequence[Outcome], interval: str, first: int) -> list[JointTest]:
    arms = vcov.frame.arms
    pairs = [Contrast.between(arm, base, arms) for base, arm in combinations(range(first, arms), 2)]
    tests, defined = {}, {}
    for outcome in outcomes:
        means = vcov.means(vcov.comparison.sample(outcome))
        means = means.common or means
        reason = next(filter(None, map(means.why_undefined, pairs)), None)
        fitted = Fitted(vcov.comparison, vcov.comparison.estimator(outcome.name), means.parts)
        tests[outcome] = JointTest(outcome.name, interval, note=reason, fitted=fitted, first=first)
        if not reason:
            defined[outcome] = means
    spreads = iter(vcov.spreads([(means, pair) for means in defined.values() for pair in pairs]))
    for outcome, means in defined.items():
        tests[outcome] = _wald(tests[outcome], vcov, means, pairs, [next(spreads) for _ in pairs])
    return list(tests.values())


def _wald(test: JointTest, vcov: Vcov, means: Means, pairs: Sequence[Contrast], spreads: Sequence[Spread]) -> JointTest:
    """The pairs' variances give the covariance, so that it allows for the design as each interval does."""
    from scipy.special import fdtrc

    figures = means.values[test.first :]
    arms = len(figures)
    variances, df = (_by_pair(arms, [getattr(spread, name) for spread in spreads]) for name in ("variance", "df"))
    covariance = (variances[0, 1:, None] + variances[0, 1:] - variances[1:, 1:]) / 2
    values = np.linalg.eigvalsh(covariance)
    if values[0] <= 1e-10 * values[-1]:
        return replace(test, note="the outcome varies too little within the arms to compare them all")
    gaps = figures[1:] - figures[0]
    statistic = float(gaps @ np.linalg.solve(covariance, gaps)) / (arms - 1)
    if conventional := vcov.regression_covariance([(means, pairs[0])]):
        error_df = conventional[1]
    elif vcov.frame.error_clusters:
        # The whole covariance comes from the same few groups, as in Hotelling's test.
        wishart = float(np.mean([spread.df for spread in spreads]))
        if (error_df := wishart - arms + 2) < 1:
            return replace(test, note="the errors are clustered on too few groups to compare so many arms")
        statistic *= error_df / wishart
    else:
        # Welch's analysis of variance, with half of its pairs' degrees of freedom for each arm.
        noise = float(((1 - 1 / arms) ** 2 * 2 * (arms - 1) / df.sum(axis=1)).sum()) / (arms**2 - 1)
        statistic, error_df = statistic / (1 + 2 * (arms - 2) * noise), 1 / (3 * noise)
    return replace(test, statistic=statistic, df=error_df, p_value=float(fdtrc(arms - 1, error_df, statistic)))


def _by_pair(arms: int, values: Sequence[float]) -> Floats:
    square = np.zeros((arms, arms))
    square[np.triu_indices(arms, 1)] = values
    return square + square.T
