"""Weighted least squares with one set of fixed effects absorbed, so that thousands of them cost little."""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters


@dataclass(frozen=True, eq=False)
class Prediction:
    """The fit's values at some points are `loadings`' · outcome, with a column for each point.

    `beyond` is each point's squared distance from anything that the observations can predict: about the square of
    the error that this causes, if a column's whole range moves the outcome by 1.
    """

    loadings: Floats
    beyond: Floats


class LeastSquares:
    """The fit of any outcome on the columns of `x`, and on a constant for each of the `levels`, or one for all.

    The columns should be of about unit size, since those that vary by less than 1e-8 count as constant. The weights
    are scaled to add to 1. `basis` spans what the levels leave of `x`, and is orthonormal under the weights.
    """

    def __init__(self, weights: Floats, x: Floats, levels: Ints | None = None):
        self.weights = weights / weights.sum()
        if levels is None:
            self.present, codes = np.zeros(1, dtype=np.intp), np.zeros(len(x), dtype=np.intp)
        else:
            self.present, codes = compact(levels)
        self.level = codes
        self._levels = Clusters(len(x), codes, len(self.present))
        self.level_weights = self._levels.totals(self.weights)
        self._centres = self._level_means(x)
        root = np.sqrt(self.weights)[:, None]
        left, values, right = np.linalg.svd(root * (x - self._centres[codes]), full_matrices=False)
        kept = values > 1e-8 * max(values.max(initial=0.0), 1.0)
        self.basis, self._values, self._right = left[:, kept] / root, values[kept], right[kept]

    @property
    def rank(self) -> int:
        return len(self.present) + self.basis.shape[1]

    @property
    def leverage(self) -> Floats:
        return self.weights * (1 / self.level_weights[self.level] + np.einsum("ij,ij->i", self.basis, self.basis))

    def _level_means(self, values: Floats) -> Floats:
        if len(self.present) == 1:
            return (self.weights @ values)[None]
        return (self._levels.totals((values.T * self.weights).T).T / self.level_weights).T

    def residuals(self, values: Floats) -> Floats:
        """Of a vector, or of each column."""
        centred = values - self._level_means(values)[self.level]
        return centred - self.basis @ (self.basis.T @ (centred.T * self.weights).T)

    def slopes(self, values: Floats) -> Floats:
        """The shortest that fit, if the columns of `x` are collinear."""
        return self._right.T @ (self.basis.T @ (self.weights * values) / self._values)

    def predict(self, points: Floats, shares: Floats | None = None, ranges: Floats | float = 1.0) -> Prediction:
        """`points` has a row of `x` for each. `shares` mixes the levels, by default as the observations do."""
        absent = 0.0
        if shares is None:
            shares = self.level_weights
        else:
            absent = float((np.delete(shares, self.present) ** 2).sum())
            shares = shares[self.present] / shares[self.present].sum()
        gaps = points - shares @ self._centres
        along = gaps @ self._right.T
        loadings = (shares / self.level_weights)[self.level, None] + self.basis @ (along / self._values).T
        beyond = (((gaps - along @ self._right) / ranges) ** 2).sum(axis=1) + absent
        return Prediction(self.weights[:, None] * loadings, beyond)


def compact(codes: Ints) -> tuple[Ints, Ints]:
    """The codes that occur, and each one's place among those. Unlike `np.unique`, it does not sort."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]
