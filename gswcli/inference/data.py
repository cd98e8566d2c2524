"""Redraws and outcomes, which inference is given, and the intervals that it hands back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.contrasts import Contrast

# With fewer redraws than this, their tails and their finer structure are mostly noise.
MANY_REDRAWS = 199
# Past this, mapping fresh memory takes longer than casting block by block.
_CELLS_KEPT = 2**22


def coin_variance(probabilities: Floats, arm: int) -> Floats:
    """The variance of each row's contrast weight, Dₐ/πₐ − D₀/π₀."""
    return 1 / probabilities[:, 0] + 1 / probabilities[:, arm]


def ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where `bottom` is."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


@dataclass(frozen=True, eq=False)
class Redraws:
    """`arms` is (redraws, rows) and `probabilities` is (rows, arms). A row is a unit, or a cluster."""

    arms: Ints
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.arms)

    @cached_property
    def _indicators(self) -> dict[int, Floats]:
        """Arms as 0 and 1, kept once made if they are few."""
        return {}

    def _sums(self, arm: int, values: Floats) -> Floats:
        if not values.shape[1]:
            return np.empty((len(self), 0))
        if self.arms.size * self.probabilities.shape[1] <= _CELLS_KEPT:
            if arm not in self._indicators:
                self._indicators[arm] = (self.arms == arm).astype(float)
            return self._indicators[arm] @ values
        # NumPy's own cast inside a product is slow, and a small block stays in the processor's cache.
        step = max(4, 2**18 // len(values))
        return np.vstack([(self.arms[k : k + step] == arm).astype(float) @ values for k in range(0, len(self), step)])

    def totals(self, arm: int, values: Floats) -> Floats:
        """Each redraw's Horvitz-Thompson total, over one arm, of each column of `values`."""
        return self._sums(arm, ratio(values, self.probabilities[:, arm, None]))

    def contrasts(self, contrasts: Sequence[Contrast], values: Callable[[int], Floats]) -> Iterator[Floats]:
        """Each contrast of the arms' `totals`, where arm k totals `values(k)`."""
        if self.probabilities.shape[1] == 2:
            # A row that is not in one arm is in the other, so one product does for both.
            lower, upper = (ratio(values(k), self.probabilities[:, k, None]) for k in (0, 1))
            gap = self._sums(1, lower + upper) - lower.sum(axis=0)
            return (contrast.weights[1] * gap for contrast in contrasts)
        totals = {arm: self.totals(arm, values(arm)) for arm in {arm for each in contrasts for arm in each.arms}}
        return (np.sum([each.weights[arm] * totals[arm] for arm in each.arms], axis=0) for each in contrasts)

    def contrast(self, arm: int, values: Floats, reference_values: Floats) -> Floats:
        """`totals` of `values` in the arm, less those of `reference_values` in arm 0."""
        between = Contrast.between(arm, 0, self.probabilities.shape[1])
        return next(self.contrasts([between], lambda k: values if k else reference_values))


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` has an entry for each observation. `coding` says how they were made, if they are not as read.

    An index has the z-scores of its `parts`.
    """

    name: str
    values: Floats
    coding: str | None = None
    parts: tuple[Floats, ...] = ()

    @property
    def is_index(self) -> bool:
        return bool(self.parts)


@dataclass(frozen=True)
class Interval:
    """`note` says why there are no numbers, when there are none."""

    estimate: float | None = None
    std_error: float | None = None
    df: float | None = None
    ci: tuple[float, float] | None = None
    p_value: float | None = None
    note: str | None = None


@dataclass(frozen=True, eq=False)
class Spread:
    """An estimate's variance and degrees of freedom, and its error in each redraw if they came from redraws."""

    variance: float
    df: float
    errors: Floats = field(default_factory=lambda: np.empty(0))

    def interval(self, estimate: float, level: float) -> Interval:
        return t_interval(estimate, self.variance, float(self.df), level)

    def radius(self, level: float) -> float:
        from scipy.special import stdtrit

        return float(np.sqrt(self.variance) * stdtrit(self.df, (1 + level) / 2))


def t_interval(estimate: float, variance: float, df: float | None, level: float) -> Interval:
    """Student's interval and two-sided p-value, or the normal ones when `df` is None."""
    from scipy import special

    error = float(np.sqrt(variance))
    if error == 0:
        return Interval(estimate, 0.0, df, (estimate, estimate), 1.0 if estimate == 0 else None)
    upper, distance = (1 + level) / 2, abs(estimate) / error
    radius = error * float(special.ndtri(upper) if df is None else special.stdtrit(df, upper))
    p_value = 2 * float(special.ndtr(-distance) if df is None else special.stdtr(df, -distance))
    return Interval(estimate, error, df, (estimate - radius, estimate + radius), p_value)
