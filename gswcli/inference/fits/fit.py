"""A regression on one sample, ready for any outcome that the same observations have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.inference.fits.least_squares import LeastSquares, Prediction
from gswcli.inference.fits.leverage import Leverage, Moments
from gswcli.inference.frame import Frame


@dataclass(frozen=True, eq=False)
class Loadings:
    """The figures of the `arms` are the `members`' outcomes times the columns of `values`.

    Stata would count so many `observations`.
    """

    members: Ints
    values: Floats
    arms: Ints
    observations: int


class Fit:
    """The `prediction` has a point for each of the `arms`. `members` are the observations that were fitted.

    `by_cell` says that nothing but the outcome varies inside a cluster and round, and that each counts once. This is
    then the regression of their means.
    """

    def __init__(
        self, frame: Frame, members: Ints, squares: LeastSquares, prediction: Prediction, arms: Ints,
        by_cell: bool = False,
    ):  # fmt: skip
        self.members, self.squares, self.prediction, self.arms = members, squares, prediction, arms
        self.rows = Clusters(len(members), frame.row[members], len(frame.arm))
        cells = int(np.count_nonzero(np.bincount(frame.visit[members])))
        self.observations = cells if by_cell else len(members)
        self.error_clusters, is_grouped = self.rows, frame.is_grouped
        if wider := frame.error_clusters:
            self.error_clusters = Clusters(len(members), wider.values[frame.row[members]], len(wider.levels))
            is_grouped = True
        precision = cells if not is_grouped or frame.by_cluster else None
        self._leverage = Leverage(squares, self.error_clusters, is_grouped, precision)
        self.loadings = Loadings(members, prediction.loadings, arms, self.observations)
        self._parts: dict[tuple[float, ...], Floats] = {}
        self._moments: dict[tuple[float, ...], Moments] = {}

    @property
    def residual_df(self) -> int:
        return self.observations - self.squares.rank

    @cached_property
    def _corrected(self) -> Floats:
        return self._leverage.corrected(self.prediction.loadings)

    def apply(self, outcome: Floats) -> tuple[Floats, Floats, Floats]:
        """The arms' figures, and each row's influence on each: corrected for leverage, and not."""
        # Measured from one of its own values, so that a constant leaves exact zeros.
        origin = outcome[self.members[0]]
        values = outcome[self.members] - origin
        residuals = self.squares.residuals(values)
        if np.abs(residuals).max() <= 1e-11 * np.abs(values).max():
            residuals[:] = 0.0
        corrected, plain = (
            self.rows.totals(loadings * residuals[:, None]) for loadings in (self._corrected, self.prediction.loadings)
        )
        return origin + values @ self.prediction.loadings, corrected, plain

    def variance_parts(self, weights: Floats) -> Floats:
        """The variance of this sum of the figures under independent errors, and how much of it the residuals show."""
        size, key = _direction(weights)
        if key not in self._parts:
            whole = self._leverage.variance(self.prediction.loadings @ key)
            self._parts[key] = np.array([whole, self.moments(np.array(key)).diagonal.sum()])
        return size**2 * self._parts[key]

    def moments(self, weights: Floats) -> Moments:
        """Of the corrected influences on this sum of the figures, under the same errors."""
        size, key = _direction(weights)
        if key not in self._moments:
            if len(self._moments) > len(self.arms):
                self._moments.clear()
            self._moments[key] = self._leverage.moments(self._corrected @ key)
        unit = self._moments[key]
        return unit if size == 1 else Moments(size**2 * unit.own, size * unit.left, size * unit.right)


def _direction(weights: Floats) -> tuple[float, tuple[float, ...]]:
    largest = float(weights[np.abs(weights).argmax()])
    return abs(largest), tuple((weights / largest).tolist())
