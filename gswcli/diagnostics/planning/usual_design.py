"""The gain over what a team would otherwise run: a lottery in strata, and then a regression on the covariates.

A regression removes what the covariates explain under either design, so that share does not matter. What balance adds
is that the arms need less correcting. With noise of equal variance, the variance of the arm's coefficient is in
proportion to 1/‖z̃‖², where z̃ is what the strata, the covariates and the other arms leave of the arm's indicator.
"""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, Column
from gswcli.inference.experiment import Experiment
from gswcli.inference.variance.influence_fit import Regressors
from gswcli.trial.plan import Plan

_DRAWS, _STRATA, _ROWS_FOR_EACH_ARM = 200, 4, 2
# A team would not control for more. The leading principal components stand for those that it would choose.
_ROWS_FOR_EACH_SLOPE = 10
# Past this size a regression corrects a lottery at next to no cost.
_MOST_ROWS = 20_000


def sample_against_usual(best: Experiment) -> float | None:
    """The sample that the usual design needs, where the recommended one needs 1. Both get the same regression."""
    plan = best.plan
    if not plan.units.covariates or plan.probabilities_vary:
        return None
    if plan.rows > _MOST_ROWS:
        return 1.0
    usual = _usual(plan)
    ratio = _variance(usual, usual.redraws(best.seed, _DRAWS)) / _variance(plan, best.draws[:_DRAWS])
    return ratio if np.isfinite(ratio) else None


def _usual(plan: Plan) -> Plan:
    """With the user's strata, or else up to four that split the covariates' first principal component."""
    units, settings = plan.units, replace(plan.settings, method="complete", parameters={}, exact=True, phi_auto=None)
    count = min(_STRATA, plan.rows // (_ROWS_FOR_EACH_ARM * len(plan.arms)))
    if not units.strata and count > 1:
        x = plan.standardized
        score = x @ np.linalg.eigh(x.T @ x)[1][:, -1]
        codes = np.argsort(np.argsort(score, kind="stable")) * count // plan.rows
        stratum = Column("stratum", CATEGORY, units.clusters.spread(codes), tuple(map(str, range(count))))
        units = replace(units, strata=(stratum,))
    return Plan(units, settings)


def _variance(plan: Plan, draws: Ints) -> float:
    """By the mean precision, which a rare draw that the covariates explain entirely cannot upset."""
    strata = Clusters(plan.rows, np.zeros(plan.rows, dtype=int) if plan.strata is None else plan.strata)

    def inside_strata(columns: Floats) -> Floats:
        return columns - strata.spread(strata.totals(columns) / strata.sizes[:, None])

    slopes = max(plan.rows // _ROWS_FOR_EACH_SLOPE, 1)
    vectors, values, _ = np.linalg.svd(
        inside_strata(Regressors(plan.standardized, None, 2).x[:, :slopes]), full_matrices=False
    )
    basis, precisions = vectors[:, values > 1e-8], []
    for draw in draws:
        in_arm = inside_strata(1.0 * (draw[:, None] == np.arange(1, len(plan.arms))))
        left = in_arm - basis @ (basis.T @ in_arm)
        precisions.append(1 / (np.linalg.pinv(left.T @ left).diagonal().mean() or np.inf))
    return float(1 / np.mean(precisions))
