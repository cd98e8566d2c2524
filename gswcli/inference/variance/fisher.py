"""The randomization test of a constant effect, and the interval that inverts it exactly.

p = (1 + #{|T_r| ≥ |T|})/(1 + R). Under a constant effect each T_r is linear in it, so the ends are found exactly. With
controls or rounds, T is computed on residuals from them; under `--adjust auto`, from a ridge with s = 1 that never sees
the arms, and the estimate is then the effect at which T is 0. With more than two arms, the others' estimated effects
are taken as known.
"""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import Assignment, Interval, Redraws

_TIE = 1e-9


def redrawn_differences(
    assignment: Assignment, redraws: Redraws, values: Floats, arm: int, base: int = 0, normalized: bool = True
) -> Floats:
    """The weighted difference between `arm` and `base` in each column of `values`, which share their missing rows.

    Row 0 is the assignment and the rest are the redraws, less any that leave one of the two arms without
    respondents: the test is conditional on there being a difference to take.
    """
    seen = ~np.isnan(values[:, 0])
    weights = assignment.sample_weights(seen)
    totals = assignment.clusters.totals(np.column_stack([np.where(seen, values.T * weights, 0.0).T, weights]))
    actual = Redraws(assignment.arm[None], assignment.probabilities)
    upper, lower = (np.vstack([actual.totals(k, totals), redraws.totals(k, totals)]) for k in (arm, base))
    if normalized:
        return differences_of_means(upper, lower)
    return (upper - lower)[(upper[:, -1] > 0) & (lower[:, -1] > 0), :-1] / weights.sum()


def differences_of_means(upper: Floats, lower: Floats) -> Floats:
    """From two arms' totals, whose last column is their weight, in the draws where both have some."""
    usable = (upper[:, -1] > 0) & (lower[:, -1] > 0)
    upper, lower = upper[usable], lower[usable]
    return upper[:, :-1] / upper[:, -1:] - lower[:, :-1] / lower[:, -1:]


def p_value(statistics: Floats) -> float:
    """(1 + #{|T_r| ≥ |T|}) / (1 + R), with T first."""
    sizes = np.abs(statistics)
    return float((sizes >= sizes[0] - _TIE * sizes.max()).mean())


def invert(estimate: float, outcome: Floats, exposure: Floats, level: float) -> Interval:
    """The effects τ that the test does not reject, given that each statistic is `outcome` − τ·`exposure`.

    A redraw counts against rejection where (T_r − T)(T_r + T) ≥ 0. Both factors are linear in τ, so the count changes
    only at their roots. Should the accepted effects have gaps, the interval spans them.
    """
    centre = outcome[0] / exposure[0] if exposure[0] else 0.0
    # Measured from the centre T is −τ·exposure[0], every redraw counts at τ = 0, and each root is a crossing.
    height = outcome - centre * exposure
    slopes = np.stack([exposure - exposure[0], exposure + exposure[0]])
    flat = np.abs(slopes) <= _TIE * abs(exposure[0])
    tied = np.abs(height) <= _TIE * np.abs(outcome).max()
    roots = np.where(flat, np.nan, np.where(tied, 0.0, height) / np.where(flat, 1.0, slopes))
    needed = int((1 - level) * len(outcome) + 1e-9) + 1
    ends = []
    for side in (-1, 1):
        ahead = np.sort(np.where(side * roots > 0, side * roots, np.inf), axis=0)
        # A redraw tied at the centre counts for ever or not at all, by which statistic grows faster.
        ahead[0, tied & (np.abs(exposure) < abs(exposure[0])) & ~flat.any(axis=0)] = 0.0
        leaves, returns = np.sort(ahead[0]), np.sort(ahead[1])
        counts = len(leaves) - np.searchsorted(leaves, leaves) + np.searchsorted(returns, leaves, "right")
        at_infinity = np.isinf(leaves).sum() + np.isfinite(returns).sum()
        accepted = leaves[(counts >= needed) & np.isfinite(leaves)]
        ends.append(np.inf if at_infinity >= needed else centre + side * accepted.max(initial=0.0))
    if not np.isfinite(ends).all():
        note = f"too few possible assignments or redraws for a {100 * level:g}% interval"
        return Interval(estimate, p_value=p_value(outcome), note=note)
    return Interval(estimate, ci=(float(ends[0]), float(ends[1])), p_value=p_value(outcome))
