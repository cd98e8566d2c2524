"""A linear model with a random intercept for each cluster, fitted by restricted maximum likelihood (REML).

After one pass over the observations, everything follows from the clusters' means and the sums of squares inside them.
With ρ the intraclass correlation and λ = ρ/(1 − ρ), the mean of a cluster of m has the weight m/(1 + mλ).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.inference.fits.least_squares import compact

_HIGHEST_ICC = 1 - 1e-9


class RandomIntercepts:
    """The fit of `y` on the columns of `x`, which hold a constant and may be collinear. `row` is each one's cluster.

    Unless it `is_estimable`, nothing else may be asked of it.
    """

    def __init__(self, row: Ints, x: Floats, y: Floats):
        self.rows, codes = compact(row)
        self._clusters = Clusters(len(y), codes, len(self.rows))
        self.sizes = self._clusters.sizes
        left, values, right = np.linalg.svd(x, full_matrices=False)
        kept = values > 1e-9 * values[0]
        self._directions, self._to_basis = right[kept], right[kept].T / values[kept]
        self._basis, self._rough = left[:, kept], left[:, kept].T @ y
        # Sums of squares keep their digits if they are of what ordinary least squares leaves.
        both = np.column_stack([self._basis, y - self._basis @ self._rough])
        self._means = self._clusters.totals(both) / self.sizes[:, None]
        self._inside = both - self._means[codes]
        self._squares_inside = self._inside.T @ self._inside
        self.freedom = len(y) - int(kept.sum())
        between_only = int((np.linalg.eigvalsh(self._squares_inside[:-1, :-1]) < 1e-9).sum())
        varies = self._squares_inside[-1, -1] > 1e-20 * (y @ y)
        self.is_estimable = bool(varies and between_only < len(self.rows) < self.freedom + between_only)

    def weights(self, ratio: float) -> Floats:
        return self.sizes / (1 + self.sizes * ratio)

    def _solve(self, ratio: float) -> tuple[Floats, Floats, float]:
        """(X'V⁻¹X)⁻¹, the change to the coefficients of least squares, and the residuals' sum of squares."""
        squares = self._squares_inside + self._means.T @ (self.weights(ratio)[:, None] * self._means)
        inverse = np.linalg.inv(squares[:-1, :-1])
        change = inverse @ squares[:-1, -1]
        return inverse, change, float(squares[-1, -1] - change @ squares[:-1, -1])

    def _deviance(self, ratio: float, noise: float | None = None) -> float:
        """Up to a constant. By default the `noise`, the variance inside clusters, is the likeliest."""
        inverse, _, squares = self._solve(ratio)
        noise = noise or squares / self.freedom
        logs = np.log1p(self.sizes * ratio).sum() - np.linalg.slogdet(inverse)[1]
        return float(logs + self.freedom * np.log(noise) + squares / noise)

    def _slope(self, ratio: float) -> float:
        """Of the deviance."""
        inverse, change, squares = self._solve(ratio)
        weights, x = self.weights(ratio), self._means[:, :-1]
        residuals = self._means[:, -1] - x @ change
        return float(
            weights.sum() - weights**2 @ (((x @ inverse) * x).sum(axis=1) + self.freedom * residuals**2 / squares)
        )

    @cached_property
    def icc(self) -> float:
        return _root(lambda icc: self._slope(_odds(icc)), 0.0, _HIGHEST_ICC)

    def icc_interval(self, level: float) -> tuple[float, float]:
        """The values that the restricted likelihood does not reject."""
        from scipy.special import chdtri

        most = self._deviance(_odds(self.icc)) + float(chdtri(1, 1 - level))
        low = _root(lambda icc: most - self._deviance(_odds(icc)), 0.0, self.icc)
        return low, _root(lambda icc: self._deviance(_odds(icc)) - most, self.icc, _HIGHEST_ICC)

    @cached_property
    def _fit(self) -> tuple[Floats, Floats, float]:
        return self._solve(_odds(self.icc))

    def can_predict(self, points: Floats) -> bool:
        return bool(np.abs(points - points @ self._directions.T @ self._directions).max() < 1e-7)

    def predict(self, points: Floats) -> Floats:
        return points @ self._to_basis @ (self._rough + self._fit[1])

    def influences(self, points: Floats) -> tuple[Floats, Floats]:
        """Each cluster's influence on each prediction, and the leverage of its mean."""
        inverse, change, _ = self._fit
        weights, x, against = self.weights(_odds(self.icc)), self._means[:, :-1], np.append(-change, 1.0)
        inside = self._clusters.totals(self._inside[:, :-1] * (self._inside @ against)[:, None])
        scores = inside + x * (weights * (self._means @ against))[:, None]
        return scores @ inverse @ (points @ self._to_basis).T, weights * ((x @ inverse) * x).sum(axis=1)

    def error(self, point: Floats) -> tuple[float, float]:
        """The model's variance of this combination of the coefficients, and Satterthwaite's degrees of freedom.

        As in lmerTest, those come from the deviance's curvature in √λ and the noise's standard deviation.
        """
        along = point @ self._to_basis
        best = np.sqrt([_odds(self.icc), self._fit[2] / self.freedom])
        steps = np.diag(1e-3 * np.maximum(best, [1 / np.sqrt(self.sizes.max()), 0.0]))

        def variance(at: Floats) -> float:
            return float(at[1] ** 2 * along @ self._solve(at[0] ** 2)[0] @ along)

        def derivative(function: Callable[[Floats], Floats | float]) -> Callable[[Floats], Floats]:
            return lambda at: np.array(
                [(function(at + step) - function(at - step)) / (2 * step.sum()) for step in steps]
            )

        gradient = derivative(variance)(best)
        curvature = derivative(derivative(lambda at: self._deviance(at[0] ** 2, at[1] ** 2)))(best)
        # At an ICC of zero the variance does not depend on √λ, to first order.
        moving = gradient != 0
        spread = gradient[moving] @ np.linalg.solve(curvature[np.ix_(moving, moving)], gradient[moving])
        return variance(best), float(variance(best) ** 2 / spread)


def _odds(icc: float) -> float:
    return icc / (1 - icc)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where it crosses zero, or the end that it would do so beyond."""
    from scipy.optimize import brentq

    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else float(brentq(rising, low, high, xtol=1e-11))
