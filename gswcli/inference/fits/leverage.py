"""Corrections for a fit's leverage (HC2, or CR2 with clusters), and how steady the variance is that they give.

Both are worked out for errors that are independent and alike. The formulas are Bell and McCaffrey's, weighted as in
Pustejovsky and Tipton (2018).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.inference.fits.least_squares import LeastSquares

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Moments:
    """The influences of the rows have the covariance diag(own) + left·right' + right·left'. Both may be sparse."""

    own: Floats
    left: Any
    right: Any

    @cached_property
    def diagonal(self) -> Floats:
        return self.own + 2 * np.asarray((self.left * self.right).sum(axis=1)).ravel()

    @property
    def df(self) -> float:
        """Satterthwaite's, for the sum of the influences' squares."""
        left, right = self.left, self.right
        cross = left.T @ right
        low_rank = 2 * ((left.T @ left) * (right.T @ right)).sum() + 2 * (cross * cross.T).sum()
        spread = self.own @ (2 * self.diagonal - self.own) + low_rank
        return max(float(self.diagonal.sum() ** 2 / spread), 1.0) if spread > 0 else 1.0


def combined(parts: Sequence[Moments]) -> Moments:
    """For fits that have no observation in common."""
    if all(isinstance(part.left, np.ndarray) for part in parts):
        left, right = np.hstack([part.left for part in parts]), np.hstack([part.right for part in parts])
    else:
        from scipy import sparse

        left, right = (
            sparse.csr_array(sparse.hstack([sparse.csr_array(getattr(part, side)) for part in parts]))
            for side in ("left", "right")
        )
    return Moments(np.sum([part.own for part in parts], axis=0), left, right)


class Leverage:
    """`rows` gives each observation of the `fit` its row of the design.

    With `precision`, an observation's error is taken to be smaller as its weight is larger, and that many with the
    variance 1 would weigh what they all do. The hat matrix is u·v', with a column for each level and then the basis.
    """

    def __init__(self, fit: LeastSquares, rows: Clusters, clustered: bool, precision: int | None):
        self._fit, self._rows, self._clustered = fit, rows, clustered
        self._scale = np.sqrt(fit.weights * precision) if precision else np.ones(len(fit.weights))
        # v is u times this.
        self._v = fit.weights / self._scale**2
        self._symmetric = bool(precision) or not np.ptp(fit.weights) > 1e-12 * fit.weights[0]
        self._level_u = self._scale / np.sqrt(fit.level_weights)[fit.level]
        self._basis_u = self._scale[:, None] * fit.basis
        squared = self._v**2
        levels = Clusters(len(squared), fit.level, len(fit.present))
        # The three blocks of v'v.
        self._level_level = levels.totals(squared * self._level_u**2)
        self._level_basis = levels.totals((squared * self._level_u)[:, None] * self._basis_u)
        self._basis_basis = self._basis_u.T @ (squared[:, None] * self._basis_u)

    def variance(self, loadings: Floats) -> float:
        """That of loadings · outcome."""
        return float(((loadings / self._scale) ** 2).sum())

    def corrected(self, loadings: Floats) -> Floats:
        """The loadings to put on residuals, so that each row's total has the variance that it would have on errors."""
        if not self._clustered:
            return loadings * _inverse_root(1 - self._fit.leverage)[:, None]
        scaled = loadings / self._scale[:, None]
        for members in self._alike_clusters():
            scaled[members] = self._correct(members, scaled[members])
        return scaled * self._scale[:, None]

    def _alike_clusters(self) -> Iterator[Ints]:
        """The observations of clusters of one size at a time, a cluster to a row and in the order of their levels."""
        row, levels = self._rows.spread(np.arange(self._rows.count)), len(self._fit.present)
        order = np.argsort(row * levels + self._fit.level, kind="stable")
        sizes = self._rows.sizes.astype(np.intp)
        starts = np.cumsum(sizes) - sizes
        for size in np.unique(sizes[sizes > 0]).tolist():
            firsts = starts[sizes == size]
            step = max(1, _CELLS_AT_ONCE // (size * (min(size, levels) + self._basis_u.shape[1])))
            for k in range(0, len(firsts), step):
                yield order[firsts[k : k + step, None] + np.arange(size)]

    def _correct(self, members: Ints, loadings: Floats) -> Floats:
        """The inverse root of each cluster's residual covariance, I − uv' − vu' + u(v'v)u', applied to its loadings."""
        level = self._fit.level[members]
        place = np.cumsum(np.diff(level, axis=1, prepend=level[:, :1]) > 0, axis=1)
        count = int(place.max()) + 1
        by_level = (place[..., None] == np.arange(count)) * self._level_u[members][..., None]
        u = np.concatenate([by_level, self._basis_u[members]], axis=2)
        if self._symmetric:
            basis, factor = np.linalg.qr(u)
            change = -self._v[0] * factor @ factor.swapaxes(1, 2)
        else:
            own_levels = np.zeros((len(members), count), dtype=np.intp)
            own_levels[np.arange(len(members))[:, None], place] = level
            basis, factor = np.linalg.qr(np.concatenate([u, self._v[members][..., None] * u], axis=2))
            of_u, of_v = np.split(factor, 2, axis=2)
            cross = of_u @ of_v.swapaxes(1, 2)
            change = of_u @ self._gram(own_levels) @ of_u.swapaxes(1, 2) - cross - cross.swapaxes(1, 2)
        values, vectors = np.linalg.eigh(change)
        along = vectors.swapaxes(1, 2) @ (basis.swapaxes(1, 2) @ loadings)
        return loadings + basis @ (vectors @ ((_inverse_root(1 + values) - 1)[..., None] * along))

    def _gram(self, levels: Ints) -> Floats:
        """For each row of `levels`, the part of v'v for them and the basis."""
        mixed = self._level_basis[levels]
        dense = np.broadcast_to(self._basis_basis, (len(levels), *self._basis_basis.shape))
        diagonal = self._level_level[levels][..., None] * np.eye(levels.shape[1])
        return np.block([[diagonal, mixed], [mixed.swapaxes(1, 2), dense]])

    def moments(self, loadings: Floats) -> Moments:
        """Of the rows' totals of loadings · residuals."""
        rows, scaled = self._rows, loadings / self._scale
        of_u = rows.totals(scaled[:, None] * self._basis_u)
        of_v = rows.totals((scaled * self._v)[:, None] * self._basis_u)
        level_u = self._by_level(scaled * self._level_u)
        level_v = self._by_level(scaled * self._v * self._level_u)
        by_level = level_u * (self._level_level / 2) - level_v
        by_basis = level_u @ self._level_basis + of_u @ self._basis_basis / 2 - of_v
        none = np.zeros(rows.count)
        return combined([Moments(rows.totals(scaled**2), level_u, by_level), Moments(none, of_u, by_basis)])

    def _by_level(self, values: Floats) -> Any:
        """(rows, levels): the total in each."""
        rows, levels = self._rows, len(self._fit.present)
        if levels == 1:
            return rows.totals(values)[:, None]
        from scipy import sparse

        places = rows.spread(np.arange(rows.count)), self._fit.level
        return sparse.csr_array((values, places), shape=(rows.count, levels))


def _inverse_root(values: Floats) -> Floats:
    return (values > 1e-10) / np.sqrt(np.maximum(values, 1e-10))
