"""What the blocks and the covariates explain of each row's influence. Step 2 of the redraw interval.

A stratum with two rows or more in every arm gets a mean for each arm. Slopes are separate if each arm has ten rows for
each. At most one principal component is used for every four spare rows. A row with leverage above 1/2, such as a huge
cluster, is fitted on its own, and counts the same in every arm.
"""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters

ROWS_PER_SEPARATE_SLOPE = 10
ROWS_PER_COMMON_SLOPE = 4


@dataclass(frozen=True, eq=False)
class Explanation:
    """`fitted[k]` is what each row would contribute in arm k. `precision` is the slopes' (Z'Z)⁻¹.

    `shared_leverage` is the mean leverage of the terms that the arms have in common.
    """

    fitted: list[Floats]
    residuals: Floats
    leverage: Floats
    shared_leverage: float
    precision: Floats
    separate: bool


class Regressors:
    """The blocks, and `x`: an orthonormal basis of as much of the covariates as the rows can afford."""

    def __init__(self, covariates: Floats, blocks: Ints | None, arms: int):
        rows = len(covariates)
        codes = np.zeros(rows, dtype=np.intp) if blocks is None else _pool_singletons(blocks)
        self.blocks = Clusters(rows, codes)
        self.x = _basis(covariates, self.blocks, arms)
        # A row that outweighs all the others in some direction, such as a huge cluster, would set the slope in its own
        # arm, and be predicted in the other by wild extrapolation. In a block of its own it stands for itself in both.
        self.dominant = np.einsum("ij,ij->i", self.x, self.x) > 0.5
        if self.dominant.any():
            codes = np.where(self.dominant, -1 - np.arange(rows), codes)
            self.blocks = Clusters(rows, np.unique(codes, return_inverse=True)[1])
            self.x = _basis(covariates, self.blocks, arms)
        self._block = self.blocks.spread(np.arange(self.blocks.count))

    def unexplained(self, values: Floats) -> Floats:
        """Each column of `values`, less its fit on the blocks and covariates alone."""
        centred = values - self.blocks.spread(_means(self.blocks, values))
        return centred - self.x @ (self.x.T @ centred)

    def common_leverage(self, arm: Ints, arms: int) -> Floats:
        """That of a fit on the blocks, the covariates and the arms, with no interactions."""
        left = self.unexplained(1.0 * (arm[:, None] == np.arange(1, arms)))
        of_arms = np.einsum("ij,ij->i", left @ np.linalg.pinv(left.T @ left, rcond=1e-11, hermitian=True), left)
        return self.blocks.spread(1 / self.blocks.sizes) + np.einsum("ij,ij->i", self.x, self.x) + of_arms

    def fit(self, arm: Ints, arms: int, values: Floats) -> Explanation:
        """Regress each column of `values`.

        A block with two rows or more in every arm gets a mean for each arm, so that effects which differ by stratum do
        not pass for noise. The other blocks get one mean each, and share the arms' effects.
        """
        x, width = self.x, self.x.shape[1]
        counts = np.bincount(self._block * arms + arm, minlength=self.blocks.count * arms).reshape(-1, arms)
        split = counts.min(axis=1) >= 2
        cell_counts = np.where(split, arms, 1)
        first_cell, in_split = (np.cumsum(cell_counts) - cell_counts)[self._block], split[self._block]
        cells = Clusters(len(arm), first_cell + in_split * arm)

        member = arm[:, None] == np.arange(arms)
        separate = bool(counts.sum(axis=0).min() >= ROWS_PER_SEPARATE_SLOPE * width)
        slopes = [x * member[:, [k]] for k in range(arms)] if separate else [x]
        regressors = np.hstack([*slopes, member[:, 1:] & ~in_split[:, None]], dtype=float)
        del slopes
        regressor_means, value_means = _means(cells, regressors), _means(cells, values)
        regressors -= cells.spread(regressor_means)
        precision = np.linalg.pinv(regressors.T @ regressors, rcond=1e-11, hermitian=True)
        coefficients = precision @ (regressors.T @ values)
        cell_effects = value_means - regressor_means @ coefficients

        slope_count = len(coefficients) - (arms - 1)
        fitted = []
        for k in range(arms):
            first_slope = k * width if separate else 0
            part = cell_effects[first_cell + in_split * k] + x @ coefficients[first_slope : first_slope + width]
            if k:
                part[~in_split] += coefficients[slope_count + k - 1]
            fitted.append(part)
        shared_terms = max(int((~split).sum()) - 1, 0) + (0 if separate else width)
        return Explanation(
            fitted=fitted,
            residuals=values - cells.spread(value_means) - regressors @ coefficients,
            leverage=cells.spread(1 / cells.sizes) + np.einsum("ij,ij->i", regressors @ precision, regressors),
            shared_leverage=shared_terms / len(x),
            precision=precision[:slope_count, :slope_count],
            separate=separate,
        )


def _means(groups: Clusters, values: Floats) -> Floats:
    """Each group's mean of each column."""
    if groups.count <= 8:
        # One matrix product beats a pass over the rows for each column.
        members = groups.spread(np.arange(groups.count)) == np.arange(groups.count)[:, None]
        return members @ values / groups.sizes[:, None]
    return groups.totals(values) / groups.sizes[:, None]


def _basis(covariates: Floats, blocks: Clusters, arms: int) -> Floats:
    centred = covariates - blocks.spread(_means(blocks, covariates))
    values, vectors = np.linalg.eigh(centred.T @ centred)
    most = max(0, len(centred) - blocks.count - arms) // ROWS_PER_COMMON_SLOPE
    leading = np.flatnonzero(values > 1e-9 * max(values.max(initial=0.0), 1.0))[::-1][:most]
    return centred @ (vectors[:, leading] / np.sqrt(values[leading]))


def _pool_singletons(blocks: Ints) -> Ints:
    """A block of one would be fitted exactly, so all such blocks count as one."""
    return np.unique(np.where(np.bincount(blocks)[blocks] > 1, blocks, -1), return_inverse=True)[1]
