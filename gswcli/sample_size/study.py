"""A trial that has no baseline yet: what is assumed of it, and its precision at any size."""

import math
from dataclasses import dataclass, field

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.fields import HIDDEN
from gswcli.inference.variance.influence_fit import ROWS_PER_COMMON_SLOPE
from gswcli.sample_size.detection import Detection
from gswcli.sample_size.precision import AssumedRows, Left, Precision, Squares, assumed_squares, precision
from gswcli.sample_size.wedge import wedge_precision


@dataclass(frozen=True)
class Study:
    """Without clusters, `icc`, `size_cv` and `cluster_r2` are None. `sd` is None for effects in standard deviations.

    `shares` has each arm's probability, the reference's first. With clusters, `r2` is of the variance inside them.
    A stepped wedge has `steps`, and may be analyzed as if its effect `is_immediate`.
    """

    shares: dict[str, float]
    level: float
    take_up: float
    attrition: float
    sd: float | None
    control_rate: float | None
    r2: float
    n_covariates: int
    icc: float | None
    cluster_r2: float | None
    size_cv: float | None
    steps: int | None = None
    cac: float | None = None
    is_immediate: bool = field(default=False, metadata=HIDDEN)

    @property
    def clustered(self) -> bool:
        return self.icc is not None

    @property
    def explains(self) -> bool:
        return bool(self.r2 or self.cluster_r2)

    @property
    def detection(self) -> Detection:
        return Detection(self.level, self.take_up, self.control_rate)

    @property
    def unit(self) -> float:
        """What an effect of 1 in `detection` is in the user's terms."""
        return self.sd if self.sd and self.control_rate is None else 1.0

    def precision(self, count: float, size: float, adjusted: bool = False) -> Precision:
        """Of the smallest arm against the reference, with `count` units or clusters of this mean `size` in all.

        The analysis is the default one, or if `adjusted`, that of --adjust auto.
        """
        if self.steps:
            seen = size * (1 - self.attrition)
            return wedge_precision(self.steps, count, seen, self.icc or 0.0, self.cac or 0.0, self.is_immediate)
        reference, *others = self.shares.values()
        sizes, weights = _sizes(size, self.size_cv or 0.0)
        # Cluster size is balanced as one more covariate.
        columns = self.n_covariates + bool(self.size_cv)
        slopes = min(columns, max(count - 1 - len(self.shares), 0) / ROWS_PER_COMMON_SLOPE)
        chances = np.tile([reference, min(others)], (len(sizes), 1))
        rows = AssumedRows(sizes, count * weights, chances, slopes, self.clustered, adjusted)
        left = _left_by_the_walk(count, columns, slopes, self.size_cv or 0.0)
        if adjusted:
            return self._adjusted(rows, count, columns, left.error)
        return precision(rows, self._squares(sizes, left), self.attrition)

    def _squares(self, sizes: Floats, left: Left) -> Squares:
        return assumed_squares(sizes, self.icc or 0.0, self.r2, self.cluster_r2 or 0.0, left)

    def _adjusted(self, rows: AssumedRows, count: float, columns: int, imbalance: float) -> Precision:
        """A ridge regression learns a share of the covariates' part, and takes that out of the error."""
        whole, noise = (rows.counts @ self._squares(rows.sizes, Left(each, each)).error for each in (1.0, 0.0))
        responding = count if self.clustered else count * (1 - self.attrition)
        left = 1 - self._learnt_inside(rows, count, columns)
        signal = max(responding - columns / 2, 1.0) * (whole - noise) * left
        unlearnt = left * columns * noise / (columns * noise + signal) if noise else 0.0
        # Residuals are left out one at a time, so the interval counts all that was not learnt, balanced or not.
        squares = self._squares(rows.sizes, Left(unlearnt * imbalance, unlearnt))
        icc = self.icc or 0.0
        explained = (1 - icc) * self.r2 + icc * (self.cluster_r2 or 0.0)
        return precision(rows, squares, self.attrition, recovered=explained * (1 - unlearnt))

    def _learnt_inside(self, rows: AssumedRows, count: float, columns: int) -> float:
        """The share of the covariates' part that slopes inside clusters give, where they explain as much as between."""
        signal = max(rows.units * (1 - self.attrition) - count, 0.0) * self.r2
        if not signal:
            return 0.0
        return signal / (signal + columns * (1 - self.r2)) * self.r2 / max(self.r2, self.cluster_r2 or 0.0)


def _sizes(mean: float, cv: float) -> tuple[Floats, Floats]:
    """Two cluster sizes and their shares, with the mean, variance and skewness of a gamma distribution."""
    root = math.hypot(1, cv)
    return mean * (root**2 + cv * root * np.array([-1, 1])), (1 + cv / root * np.array([1, -1])) / 2


def _left_by_the_walk(count: float, columns: int, slopes: float, cv: float) -> Left:
    """Fitted to measurements of --phi auto --exact on independent normal covariates. `diagnose` measures real ones."""
    if not columns:
        return Left()
    # A few large clusters hold most of the variance, and are as hard to balance as fewer equal ones.
    equal = count / (1 + cv**2) ** 2
    # With more than a column for every three rows, --phi auto gives up balance to protect the worst case.
    given_up = float(np.interp(columns / equal, [1 / 3, 1 / 2], [0.0, 0.25]))
    error = min((1.6 + 0.3 * columns) / equal + given_up, 1.0)
    # The interval fits the leading principal components only, and counts the rest, the smaller ones, as noise.
    unfitted = (1 - slopes / columns) / 2
    return Left(error, (1 - unfitted) * error + unfitted * count / (count - 1 - slopes))
