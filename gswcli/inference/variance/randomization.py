"""The randomization test of a constant effect, and the interval that inverts it.

p = (1 + #{|T_r| ≥ |T|})/(1 + R), where T is the difference in means over its standard error. Dividing by that keeps the
test's size, in large samples, when the arms have one mean and different spreads. So that the design's balance does not
hide that difference, the arms' spreads are those of what the blocks and covariates leave. The rest adds the variance
that it shows over the draws.

With controls or rounds, T is computed on residuals from them; under `--adjust auto`, from a ridge with s = 1 that never
sees the arms, and the estimate is then the effect at which T is 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import Interval, Redraws, ratio
from gswcli.inference.frame import Frame
from gswcli.inference.variance.redraw import RedrawModel

_TIE = 1e-9
# The ends are sought at these multiples of the standard error, and then between two of them.
_DISTANCES = np.append(0.0, 2 ** np.arange(-2, 11.5, 0.5))
_HALVINGS = 36


@dataclass(frozen=True, eq=False)
class Statistics:
    """For the assignment and then each redraw, with an effect τ taken off the arm's outcomes.

    With t = τ − `centre`, the difference in means is `gap` − t·`exposure`. The rows of `variance` are the coefficients
    of 1, t and t² in its variance.
    """

    centre: float
    gap: Floats
    exposure: Floats
    variance: Floats

    def p_values(self, effects: Floats) -> Floats:
        t = effects[:, None] - self.centre
        squares = (self.gap - t * self.exposure) ** 2
        variances = (self.variance[0] + t * (self.variance[1] + t * self.variance[2])).clip(0)
        # T²/(1 + T²) has the order of |T|, and is finite where an arm does not vary.
        sizes = ratio(squares, squares + variances)
        return (sizes >= sizes[:, :1] - _TIE).mean(axis=1)

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(max(self.variance[0, 0], 0.0)) / (abs(self.exposure[0]) or 1.0))


def studentized(
    frame: Frame,
    redraws: Redraws,
    values: Floats,
    arm: int,
    base: int = 0,
    normalized: bool = True,
    model: RedrawModel | None = None,
) -> Statistics:
    """`values` has each observation's outcome, or NaN, and what an effect of 1 would have added to that.

    Redraws that leave either arm without respondents are dropped: the test is conditional on there being a difference
    to take. Unless `normalized`, the means are Horvitz and Thompson's. The `model` has the blocks and covariates.
    """
    seen = ~np.isnan(values[:, 0])
    weights = frame.sample_weights(seen)
    outcome, exposure = frame.clusters.totals(np.where(seen, values.T * weights, 0.0).T).T
    size, actual = frame.clusters.totals(weights), Redraws(frame.arm[None], frame.probabilities)

    def observed(column: Floats) -> float:
        upper, lower = (actual.totals(k, np.column_stack([column, size]))[0] for k in (arm, base))
        return float(upper[0] / upper[1] - lower[0] / lower[1] if normalized else upper[0] - lower[0])

    # Sums of squares lose their digits unless they are of what the estimate leaves.
    centre = observed(outcome) / observed(exposure) if abs(observed(exposure)) > _TIE else 0.0
    left = outcome - centre * exposure
    if normalized:
        left -= size * left.sum() / size.sum()
    if np.abs(left).max() <= 1e-12 * np.abs(outcome).max():
        left[:] = 0.0
    rows = np.column_stack([left, exposure, size])
    sets, compared = [actual, redraws], (arm, base)
    gaps, variance = _differences(sets, compared, rows, normalized)
    if normalized and model is not None and model.explains:
        residuals = model.unexplained(rows[:, :2], size)
        unexplained, variance = _differences(sets, compared, np.column_stack([residuals, size]), normalized)
        outcome, exposure = gaps - unexplained
        variance += np.array([outcome**2, -2 * outcome * exposure, exposure**2]).mean(axis=1, keepdims=True)
    return Statistics(centre, np.append(0.0, gaps[0, 1:]) if centre else gaps[0], gaps[1], variance)


def _differences(
    sets: Sequence[Redraws], compared: tuple[int, int], rows: Floats, normalized: bool
) -> tuple[Floats, Floats]:
    """For each usable draw, the gaps in outcome and exposure, and the coefficients of their variance."""
    upper, lower = (_arm_figures(sets, arm, rows, normalized) for arm in compared)
    usable = ~np.isnan(upper[0] + lower[0])
    return (upper[:2] - lower[:2])[:, usable], (upper[2:] + lower[2:])[:, usable]


def _arm_figures(sets: Sequence[Redraws], arm: int, rows: Floats, normalized: bool) -> Floats:
    """A column for each draw: the means of outcome and exposure, and the coefficients of the variance."""
    y, d, w = rows.T
    chance = sets[0].probabilities[:, arm]
    products = ratio(np.column_stack([y * y, y * d, d * d, y * w, d * w, w * w]), chance[:, None])
    columns = np.column_stack([rows, products, (w > 0) * chance])
    total_y, total_d, weight, yy, yd, dd, yw, dw, ww, count = np.vstack([each.totals(arm, columns) for each in sets]).T
    weight = np.where(count > 0.5, weight if normalized else w.sum(), np.nan)
    mean_y, mean_d = total_y / weight, total_d / weight
    if normalized:
        yy, dd = yy - 2 * mean_y * yw + mean_y**2 * ww, dd - 2 * mean_d * dw + mean_d**2 * ww
        yd = yd - mean_y * dw - mean_d * yw + mean_y * mean_d * ww
    scale = count / np.maximum(count - 1, 1) / weight**2
    return np.array([mean_y, mean_d, scale * yy, -2 * scale * yd, scale * dd])


def p_value(statistics: Floats) -> float:
    """(1 + #{|T_r| ≥ |T|}) / (1 + R), with T first."""
    sizes = np.abs(statistics)
    return float((sizes >= sizes[0] - _TIE * sizes.max()).mean())


class Test(Protocol):
    """A test of any constant effect. `centre` and `standard_error` say where to look for those that it accepts."""

    @property
    def centre(self) -> float: ...
    @property
    def standard_error(self) -> float: ...
    def p_values(self, effects: Floats) -> Floats: ...


def invert(estimate: float, tests: Sequence[Test], level: float) -> Interval:
    """The effects that some test does not reject. Should they have gaps, the interval spans them."""

    def p_values(effects: Floats) -> Floats:
        return np.max([test.p_values(effects) for test in tests], axis=0)

    def accepted(effects: Floats) -> Floats:
        return p_values(effects) > 1 - level + _TIE

    centre, error = tests[0].centre, tests[0].standard_error
    null = float(p_values(np.zeros(1))[0])
    steps = np.outer([-1, 1], _DISTANCES) * (error or abs(centre) or 1.0)
    inside = accepted(centre + steps.ravel()).reshape(steps.shape)
    if inside[:, -1].any():
        return Interval(
            estimate, p_value=null, note=f"too few possible assignments or redraws for a {100 * level:g}% interval"
        )
    last = (inside * np.arange(len(_DISTANCES))).max(axis=1)
    near, far = centre + steps[[0, 1], last], centre + steps[[0, 1], last + 1]
    for _ in range(_HALVINGS if error else 0):
        middle = (near + far) / 2
        holds = accepted(middle)
        near, far = np.where(holds, middle, near), np.where(holds, far, middle)
    return Interval(estimate, ci=(float(near[0]), float(near[1])), p_value=null)
