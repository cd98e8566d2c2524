"""Two ways in which a design can be no better than a lottery, or worse: weak balance, and few likely assignments.

`assign` asks too, so each is ruled out without draws where it can be. The draws are those of seed 0, so that every
command says the same of a design, whatever its seed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError
from gswcli.base.text import fold
from gswcli.covariates.column import Column
from gswcli.covariates.encode import column_features
from gswcli.covariates.recipe import Recipe
from gswcli.designs.redraws import BUDGET, FEWEST, affordable
from gswcli.diagnostics.performance.columns import own_columns
from gswcli.diagnostics.performance.guarantees import bounded_balance
from gswcli.diagnostics.performance.measure import Measured, column_balance
from gswcli.inference.data import Redraws
from gswcli.trial.plan import Plan, stratum_counts

# With this share of a lottery's imbalance, the gaps between the arms are only a tenth smaller.
WEAK_BALANCE = 0.8
LEVEL = 0.05
_SEED, _LABEL = 0, "Checking the design"
_FIRST_LOOK, _CLOSER_LOOK = 200, 2000
# Of the budget for redraws: what a check takes as a rule, and at most.
_USUAL_WORK, _MOST_WORK = 0.02, 0.25
# A column is suspected if it has this many times the usual column's part in X, and this share of all of it.
_OUTSIZE, _OUTSIZE_SHARE = 3, 0.1
# Past either size, every design has thousands of likely assignments.
_SMALL_ARM, _FEW_ROWS = 12, 60


@dataclass(frozen=True)
class WeakBalance:
    """`left` is the average covariate's imbalance, as a share of a lottery's. Without the `blamed` columns, if any
    are, it would be `left_without`.
    """

    left: float
    blamed: tuple[str, ...] = ()
    left_without: float | None = None


def weak_balance(plan: Plan) -> WeakBalance | None:
    """None unless the design sets out to balance, and clearly does little of it."""
    if not plan.method.balances or plan.enrolment is not None or not plan.units.covariates or plan.settings.phi == 1:
        return None
    if plan.settings.phi is not None and bounded_balance(plan) < WEAK_BALANCE:
        return None
    if plan.design.cost * FEWEST > _MOST_WORK * BUDGET:
        return None
    left = _share_left(plan)
    if left is None or left.value - left.error < WEAK_BALANCE:
        return None
    suspects = _outsize_columns(plan)
    try:
        better = _share_left(without_columns(plan, suspects)) if suspects else None
    except GswError:
        # Rerandomization may find no assignment on the other columns.
        better = None
    if better is None or better.value + better.error >= WEAK_BALANCE:
        return WeakBalance(left.value)
    return WeakBalance(left.value, suspects, better.value)


def without_columns(plan: Plan, names: tuple[str, ...]) -> Plan:
    """The plan that --exclude would give, with φ as it is."""
    kept = tuple(column for column in plan.units.covariates if column.name not in names)
    units = replace(plan.units, covariates=kept, left_out=plan.units.left_out | dict.fromkeys(names, "excluded"))
    return Plan(units, plan.settings, stratum_shares=plan.stratum_shares)


def _draws(plan: Plan, wanted: int, work: float) -> Ints:
    return plan.at_random(plan.redraws(_SEED, affordable(plan.design, wanted, work), _LABEL).T).T


def _share_left(plan: Plan) -> Measured | None:
    redraws = Redraws(_draws(plan, _FIRST_LOOK, _USUAL_WORK), plan.at_random(plan.probabilities))
    balance = column_balance(redraws, own_columns(plan).values)
    if balance is None:
        return None
    rows = len(redraws.probabilities)
    against_lottery = (rows - 1) / rows
    return Measured(balance.mean.value * against_lottery, balance.mean.error * against_lottery)


def _outsize_columns(plan: Plan) -> tuple[str, ...]:
    """Those that take up much of the design's effort. One that --weight names is meant to."""
    recipe = plan.settings.recipe
    parts = {column.name: _part_in_matrix(column, recipe) for column in plan.units.covariates}
    usual = sorted(parts.values())[(len(parts) - 1) // 2]
    least = max(_OUTSIZE * usual, _OUTSIZE_SHARE * sum(parts.values()))
    return tuple(name for name, part in parts.items() if part > least and fold(name) not in recipe.weights)


def _part_in_matrix(column: Column, recipe: Recipe) -> float:
    """The variance of its features together."""
    return sum(float(each.values.var()) if recipe.scale == "none" else 1.0 for each in column_features(column))


@dataclass(frozen=True)
class FewAssignments:
    """In this `share` of draws a randomization test cannot reach `LEVEL`. In the worst, p is at least `smallest_p`."""

    share: float
    smallest_p: float


def few_assignments(plan: Plan) -> FewAssignments | None:
    """A two-sided test counts the drawn split and its mirror image, so p is at least their chance together."""
    chances = plan.at_random(plan.probabilities)
    if plan.enrolment is not None or not 0 < len(chances) <= _FEW_ROWS or chances.sum(axis=0).min() > _SMALL_ARM:
        return None
    is_lottery = not plan.method.balances and plan.settings.exact and plan.known_variance.worst is not None
    if is_lottery or len(plan.arms) > 2:
        smallest = np.array([_smallest_p_of_swaps(plan, draw) for draw in plan.redraws(_SEED, _FIRST_LOOK, _LABEL)])
        share = float((smallest > LEVEL).mean())
        return FewAssignments(share, float(smallest.max())) if share > LEVEL else None
    # A split that is too likely would show more often than this.
    if _chance_of_own_split(_draws(plan, _FIRST_LOOK, _USUAL_WORK)).max() < LEVEL / 2:
        return None
    draws = _draws(plan, _CLOSER_LOOK, _MOST_WORK)
    chance = _chance_of_own_split(draws)
    too_likely = chance > LEVEL + math.sqrt(LEVEL * (1 - LEVEL) / len(draws))
    if len(draws) < _FIRST_LOOK or not too_likely.any():
        return None
    return FewAssignments(float((chance > LEVEL).mean()), float(chance.max()))


def _chance_of_own_split(draws: Ints) -> np.ndarray:
    """For each draw, the share of draws that have the same rows in the first two arms, either way round."""
    signs = (draws == 1).astype(np.int8) - (draws == 0)
    first = signs[np.arange(len(signs)), np.abs(signs).argmax(axis=1)]
    _, split, counts = np.unique(signs * first[:, None], axis=0, return_inverse=True, return_counts=True)
    return counts[split.ravel()] / len(draws)


def _smallest_p_of_swaps(plan: Plan, draw: Ints) -> float:
    """The worst, over the arms, of a test that shuffles it with the first inside each block."""
    blocks = np.zeros(plan.rows, dtype=np.int64) if plan.blocks is None else plan.blocks
    sizes = stratum_counts(blocks, draw, len(plan.arms)).T.tolist()
    smallest = []
    for other in sizes[1:]:
        ways = math.prod(math.comb(one + two, one) for one, two in zip(sizes[0], other, strict=True))
        smallest.append((2 if other == sizes[0] else 1) / ways)
    return max(smallest)
