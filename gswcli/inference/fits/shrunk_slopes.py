"""Ridge slopes, with the penalty chosen by marginal likelihood.

The first pass gives the d slopes independent normal priors, with variances s/d times the noise's. It chooses s from 0
and 19 steps between 0.001 and 30. If s is 0, so are the slopes.

With that fit's slopes b, the second pass makes the variances s·(f·bⱼ²/‖b‖² + (1 − f)/d), and chooses s again. The focus
f is 0.9·(1 − exp(−g/6)), where g is the first pass's gain in log marginal likelihood. So where the first found little,
its noise is not taken for a few strong predictors.

Neither pass may use over half the degrees of freedom. With more columns than rows it could otherwise go through every
point, and leave no residuals to measure the error by.
"""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import ratio

_STRENGTHS = np.concatenate([[0.0], np.geomspace(0.001, 30, 19)])
_MOST_FOCUS, _CLEAR_GAIN = 0.9, 6.0
_MOST_USED = 0.5

Axes = tuple[Floats, Floats]


class ShrunkSlopes:
    """For any outcome on the columns of `x`. What is not shrunk has been taken out of both, which leaves `freedom`.

    The columns were standardized before that, and the `weights` average 1.
    """

    def __init__(self, x: Floats, weights: Floats, freedom: int):
        self.x, self.weights, self._freedom = x, weights, freedom
        self._gram = x.T @ (weights[:, None] * x)
        varying = self._gram.diagonal() > 1e-10 * len(x)
        self._even = varying / max(varying.sum(), 1)
        self._even_axes = self._axes(self._even)

    def likelihood(self, y: Floats) -> float:
        """The first pass's log marginal likelihood, up to a constant."""
        return float(self._likelihoods(self._even_axes, *self._sums(y)).max()) if y.any() else np.inf

    def fit(self, y: Floats) -> tuple[Floats, Floats]:
        """The slopes, and their derivative by X'y, which allows for the second prior's following b."""
        if not y.any():
            return np.zeros(len(self._gram)), np.zeros_like(self._gram)
        products, total = self._sums(y)
        first, gain = self._best(self._even_axes, products, total)
        if not (rough := first @ products).any():
            return rough, first
        shares, focus = rough**2 / (rough @ rough), -_MOST_FOCUS * np.expm1(-gain / _CLEAR_GAIN)
        prior = focus * shares + (1 - focus) * self._even
        second, _ = self._best(self._axes(prior), products, total)
        slopes = second @ products
        share_change = 2 * (rough[:, None] * first - np.outer(shares, rough @ first)) / (rough @ rough)
        pull = ratio(products - self._gram @ slopes, prior)
        return slopes, second + second @ (focus * pull[:, None] * share_change)

    def _sums(self, y: Floats) -> tuple[Floats, float]:
        """X'y and y'y."""
        weighted = self.weights * y
        return weighted @ self.x, float(weighted @ y)

    def _axes(self, prior: Floats) -> Axes:
        """One decomposition serves every strength of these prior variances."""
        root = np.sqrt(prior)
        values, vectors = np.linalg.eigh(root[:, None] * self._gram * root)
        kept = values > 1e-10 * len(self.x) * prior.max(initial=0.0)
        return values[kept], root[:, None] * vectors[:, kept]

    def _likelihoods(self, axes: Axes, products: Floats, total: float) -> Floats:
        values, vectors = axes
        growth = 1 + np.outer(_STRENGTHS, values)
        left = total - (_STRENGTHS[:, None] / growth) @ (vectors.T @ products) ** 2
        likelihoods = -(np.log(growth).sum(axis=1) + self._freedom * np.log(left.clip(1e-14 * total))) / 2
        return np.where((1 - 1 / growth).sum(axis=1) <= _MOST_USED * self._freedom, likelihoods, -np.inf)

    def _best(self, axes: Axes, products: Floats, total: float) -> tuple[Floats, float]:
        """(X'X + penalty)⁻¹ at the likeliest strength, and its gain over no slopes."""
        (values, vectors), likelihoods = axes, self._likelihoods(axes, products, total)
        strength = _STRENGTHS[likelihoods.argmax()]
        return (vectors * (strength / (1 + strength * values))) @ vectors.T, float(likelihoods.max() - likelihoods[0])
