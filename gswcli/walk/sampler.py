"""The kernel behind a plain call: prepare the covariates once, then walk as often as needed."""

import math

import numpy as np

from gswcli.arrays import Floats, Ints
from gswcli.walk import compiled, kernel, portable
from gswcli.walk.streams import Stream


class Walk:
    """The Gram-Schmidt Walk on `covariates` (X) as given.

    `strata` holds codes from 0 and asks for exact sizes in each. `scale` holds the qᵢ, the largest being 1.
    """

    def __init__(self, covariates: Floats, phi: float, strata: Ints | None = None, scale: Floats | None = None):
        n = len(covariates)
        x = _working_matrix(covariates[:, :0] if phi == 1 else covariates)
        squares = portable.squared_norms(x)
        longest = float(squares.max())
        self._x = x
        self._ridge = longest * phi / (1 - phi) if longest else 1.0
        self._norms = np.sqrt(squares)
        self._typical = portable.mean(self._norms) or 1.0
        self._pull = np.ones(1) if scale is None else 1 / (scale * scale)
        self._singular = self._ridge < 1e-10 * longest * n * self._pull.max()
        self._exact = strata is not None
        self._labels = np.zeros(n, dtype=np.int32) if strata is None else strata.astype(np.int32)
        self._groups = int(self._labels.max()) + 1
        self.cost = n * (150 + 12 * x.shape[1] + 0.6 * x.shape[1] ** 2)

    def draw(self, start: Floats, stream: Stream, first: int, count: int) -> Ints:
        """Draws `first` to `first + count` from `start` (z⁰ = 2π − 1; one row, or one for each draw)."""
        n = len(self._x)
        orders = stream.child("order").permutations(first, count, n)
        return self.run(start, orders, stream.child("steps").uniforms(first, count, n))

    def run(self, start: Floats, orders: Ints, uniforms: Floats) -> Ints:
        """One row of ±1 for each row of pivot orders and step uniforms."""
        n, d = self._x.shape
        units = np.zeros(n, dtype=kernel.UNIT)
        units["pull"], units["norm"] = self._pull, self._norms
        signs = np.empty(orders.shape, dtype=np.int8)
        members, watch, leaving = np.empty((3, n), dtype=np.int32)
        compiled.run(
            kernel.walk, self.cost * len(orders),
            self._x, self._ridge, self._typical, self._exact, self._labels,
            np.require(np.atleast_2d(start), np.float64, ["C", "W"]), np.require(orders, np.int32, ["C", "W"]),
            np.require(uniforms, np.float64, ["C", "W"]), signs,
            units, np.zeros(self._groups, dtype=kernel.STRATUM), members, watch, leaving, np.empty((n, 2)),
            np.zeros((self._groups, d)), np.zeros((d, d)), np.zeros((kernel.BATCH + 4, d)),
            np.zeros((d, d)) if self._singular else None,
        )  # fmt: skip
        return signs


def _working_matrix(covariates: Floats) -> Floats:
    """Rows with the same inner products, up to a power of two: at most n columns, padded to a multiple of four."""
    largest = max(covariates.max(initial=0.0), -covariates.min(initial=0.0))
    if largest and not 1e-30 < largest < 1e30:
        covariates = np.ldexp(covariates, -math.frexp(largest)[1])
    if covariates.shape[1] > len(covariates):
        covariates = portable.reduce_rank(covariates)
    n, d = covariates.shape
    padded = np.zeros((n, d + -d % 4))
    padded[:, :d] = covariates
    return padded
