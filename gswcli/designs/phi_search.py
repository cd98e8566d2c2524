"""--phi auto: the smallest φ whose measured worst case fits the budget.

The same data, options and seed must give the same assignment, so every constant here is part of that promise.

1. Try φ = 0.01. If it does not fit, bisect 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7 and
   0.8.
2. Each try draws the whole design 200 times, or up to 2,000 in a small trial, and measures two outcomes. One is the
   worst under a model of the covariance made from X. The other is sought in half the draws together with that model,
   and is measured on the other half; then the halves swap.
3. A φ fits if the first figure, and 1.05 times the second, are each a standard error or more within the budget. The
   larger figure is reported.

Fixed sizes have a cost of their own: a stratum of m rows whose split is certain has a worst case of at least m/(m − 1)
at any φ. The default budget is never less than 1.3 times that, so with a stratum of two it is 2.6, and the output says
so. A budget that you give is never raised.

Nothing is measured with over 10,000 rows, or when n(150 + 12d + 0.6d²), times the rounds of splitting, is over 8
million.

`--phi auto` measures on draws from 2⁴⁰ of seed 0, whatever the trial's seed. It rounds the factors of its matrix
products to 18 bits, so that BLAS adds them exactly in any order. A rerun is compared with the record by
`--max-robustness`, and does not search again.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from gswcli.designs.method import Rows
from gswcli.designs.protocol import Design
from gswcli.designs.redraws import draw_many
from gswcli.designs.settings import DEFAULT_MAX_ROBUSTNESS, MEASURED, NOT_MET, ROOM_OVER_FIXED_SIZES, TOO_LARGE, PhiAuto
from gswcli.designs.worst_case import WorstCaseEstimate, measurable, two_estimates, work_per_draw

# Most trials can afford the first, so it is tried first. Bisecting the rest takes four more measurements.
CANDIDATES = (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
# The outcome that the draws help to find falls short of the worst by about this factor.
SHORTFALL = 1.05
# Five times the fewest is what `diagnose` draws. A small trial, where the budget binds, can afford more.
_FEWEST_DRAWS, _MOST_DRAWS, _WORK = 200, 2000, 2e7
# Draws this far along a stream are never an assignment or a redraw, whatever the trial's seed.
_SEED, _FIRST_DRAW = 0, 2**40


def default_budget(rows: Rows) -> float:
    """Strata of two use up the usual budget by themselves, which would leave nothing to spend on balance."""
    return max(DEFAULT_MAX_ROBUSTNESS, ROOM_OVER_FIXED_SIZES * cost_of_fixed_sizes(rows))


def choose_phi(rows: Rows, budget: float, design_at: Callable[[float], Design]) -> tuple[float, PhiAuto]:
    """No measurement depends on the budget, so a larger budget never gives a larger φ."""
    floor = cost_of_fixed_sizes(rows)
    if not measurable(rows):
        return by_rule(budget), PhiAuto(budget, TOO_LARGE, fixed_sizes_cost=floor)
    count = min(max(int(_WORK / work_per_draw(rows)), _FEWEST_DRAWS), _MOST_DRAWS)

    @cache
    def measure(phi: float) -> tuple[WorstCaseEstimate, WorstCaseEstimate]:
        draws = draw_many(design_at(phi), _SEED, _FIRST_DRAW, count, f"Choosing phi: trying {phi:g}")
        return two_estimates(rows, rows.at_random(draws.T).T, min(phi, 0.99))

    chosen, how = max(CANDIDATES[-1], by_rule(budget)), NOT_MET
    remaining: tuple[float, ...] = CANDIDATES
    place = 0
    while remaining:
        if _fits(*measure(remaining[place]), budget):
            chosen, how = remaining[place], MEASURED
            remaining = remaining[:place]
        else:
            remaining = remaining[place + 1 :]
        place = len(remaining) // 2
    tosses_coins = chosen == 1 and not rows.settings.exact
    value, error = WorstCaseEstimate(1.0, 0.0) if tosses_coins else max(measure(chosen))
    return chosen, PhiAuto(budget, how, max(value, floor), error, count, floor)


def _fits(searched: WorstCaseEstimate, modelled: WorstCaseEstimate, budget: float) -> bool:
    return searched.value * SHORTFALL + searched.error <= budget and modelled.value + modelled.error <= budget


def by_rule(budget: float) -> float:
    """1/budget, rounded up: for two equal arms without fixed sizes, the theorem then guarantees the budget."""
    return max(math.ceil(100 / budget), 1) / 100


def cost_of_fixed_sizes(rows: Rows) -> float:
    """No φ has a worst case below this: m rows whose split is certain put the variance of m into m − 1 directions."""
    if not rows.settings.exact:
        return 1.0
    chances = rows.at_random(rows.probabilities)
    labels = np.zeros(len(chances), dtype=np.intp) if rows.blocks is None else rows.at_random(rows.blocks)
    sizes = np.bincount(labels)
    expected = np.array([np.bincount(labels, chance) for chance in chances.T])
    certain = sizes[(np.abs(expected - np.rint(expected)) < 1e-9).all(axis=0) & (sizes > 1)]
    return float((certain / (certain - 1)).max(initial=1.0))
