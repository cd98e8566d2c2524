"""The randomization test of one constant effect from the start of a rollout on."""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.rollout.panel import Panel

_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class ConstantEffect:
    """With t = τ − `centre` taken off, the average gap and earlier gap of each draw are `gaps` − t·`exposure`.

    The assignment is the first draw. The slope is one polynomial in t over another, so that it too is the same
    whichever assignment was drawn, and the test is exact.
    """

    centre: float
    gaps: Floats
    exposure: Floats
    product: Floats
    square: Floats
    rounding: float

    @classmethod
    def of(cls, panel: Panel, arms: Ints) -> "ConstantEffect":
        centre = float(panel.combined(panel.observed(panel.totals))[-1])
        totals = panel.totals - centre * panel.treated, panel.treated
        actual = np.array([panel.observed(each)[:, -1:] for each in totals])
        draws = np.concatenate([actual, panel.redrawn(arms, totals)[..., -1]], axis=-1)
        (now, before), (now_step, before_step) = map(panel.possible_influences, totals)

        def polynomial(first: Floats, step: Floats) -> Floats:
            middle = panel.covariance(first, before_step) + panel.covariance(step, before)
            return np.array([panel.covariance(step, before_step), -middle, panel.covariance(first, before)])

        gaps, exposure = draws[..., np.isfinite(draws[0, 0])]
        return cls(centre, gaps, exposure, polynomial(now, now_step), polynomial(before, before_step), panel.rounding)

    def _estimates(self, effects: Floats) -> Floats:
        t = effects[:, None] - self.centre
        square = np.polyval(self.square, t)
        slope = np.polyval(self.product, t) / np.where(square > self.rounding**2, square, np.inf)
        return self.gaps[0] - t * self.exposure[0] - slope * (self.gaps[1] - t * self.exposure[1])

    def p_values(self, effects: Floats) -> Floats:
        sizes = np.abs(self._estimates(effects))
        return (sizes >= sizes[:, :1] - _TIE * sizes.max(axis=1, keepdims=True) - self.rounding).mean(axis=1)

    @property
    def standard_error(self) -> float:
        return float(self._estimates(np.array([self.centre])).std())
