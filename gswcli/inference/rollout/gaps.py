"""The gaps between each cohort of a rollout and the cohorts that are still waiting, after Roth and Sant'Anna.

A cell is a cohort in a round. Its gap is its mean less that, in the same round, of all the cohorts that start later
than it and have not started. Its earlier gap is between the same cohorts, in its last round before starting. An effect
averages some cells' gaps by the cells' weight, and takes off a slope times the same average of the earlier gaps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.data import ratio
from gswcli.inference.rollout.schedule import Schedule


def _later(cells: Floats) -> Floats:
    """For each cohort, the total of it and all later ones. One more, of none, comes last."""
    totals = np.zeros((*cells.shape[:-2], cells.shape[-2] + 1, cells.shape[-1]))
    np.cumsum(cells[..., ::-1, :], axis=-2, out=totals[..., -2::-1, :])
    return totals


@dataclass(frozen=True, eq=False)
class Terms:
    """The cells that have a gap, in order of exposure. Each one's `pool` is the first cohort still waiting."""

    cohort: Ints
    round: Ints
    pool: Ints
    before: Ints
    exposure: Ints

    @classmethod
    def of(cls, schedule: Schedule) -> "Terms":
        cohort, when = np.indices(schedule.exposure.shape).reshape(2, -1)
        pool = np.searchsorted(schedule.starts, np.maximum(when, schedule.starts[cohort]), side="right")
        exposure = schedule.exposure.ravel()
        kept = np.flatnonzero(pool < len(schedule.starts))
        kept = kept[np.argsort(exposure[kept], kind="stable")]
        return cls(cohort[kept], when[kept], pool[kept], schedule.starts[cohort[kept]] - 1, exposure[kept])

    @cached_property
    def exposures(self) -> Ints:
        return np.unique(self.exposure)

    def averages(self, weights: Floats, values: Floats) -> Floats:
        """Along the last axis: the average at each of `exposures`, and then over all from 0 up. NaN without cells."""
        first = np.searchsorted(self.exposure, self.exposures)
        top, bottom = (np.add.reduceat(each, first, axis=-1) for each in (weights * values, weights))
        top, bottom = (
            np.concatenate([each, each[..., self.exposures >= 0].sum(axis=-1, keepdims=True)], axis=-1)
            for each in (top, bottom)
        )
        return top / np.where(bottom > 0, bottom, np.nan)

    def members(self, column: int) -> Bools:
        """The cells in one column of `averages`, of which the last is given as −1."""
        return self.exposure >= 0 if column == -1 else self.exposure == self.exposures[column]


class Gaps:
    """For cells with these `sizes`: (cohorts, rounds), with any further axes in front, as for many assignments.

    A cell counts only if it and its pool have observations. One whose earlier round has none gets no earlier gap.
    """

    def __init__(self, terms: Terms, sizes: Floats):
        self.terms, self.sizes = terms, sizes
        later = _later(sizes)
        self._now = sizes[..., terms.cohort, terms.round], later[..., terms.pool, terms.round]
        self._before = sizes[..., terms.cohort, terms.before], later[..., terms.pool, terms.before]
        self.weights = self._now[0] * (self._now[1] > 0)
        self._has_before = (terms.before >= 0) & (self._before[0] > 0) & (self._before[1] > 0)

    def means(self, totals: Floats, earlier: bool = False) -> tuple[Floats, Floats]:
        """Of each cell, and of its pool."""
        terms = self.terms
        when, (own, pool) = (terms.before, self._before) if earlier else (terms.round, self._now)
        return ratio(totals[..., terms.cohort, when], own), ratio(_later(totals)[..., terms.pool, when], pool)

    def averages(self, totals: Floats) -> Floats:
        """Of the gaps, and of the earlier gaps, stacked in front."""
        now, before = np.subtract(*self.means(totals)), np.subtract(*self.means(totals, earlier=True))
        return np.stack([self.terms.averages(self.weights, each) for each in (now, before * self._has_before)])

    def loadings(self, column: int = -1) -> Floats:
        """(2, cohorts, rounds): what one column of `averages` multiplies the totals by. For one assignment."""
        terms, weights = self.terms, self.weights * self.terms.members(column)
        shares, found = ratio(weights, weights.sum()), np.zeros((2, *self.sizes.shape))
        sides = (terms.round, self._now, shares), (terms.before, self._before, shares * self._has_before)
        for loadings, (when, (own, pool), share) in zip(found, sides, strict=True):
            np.add.at(loadings, (terms.pool, when), -ratio(share, pool))
            np.cumsum(loadings, axis=0, out=loadings)
            np.add.at(loadings, (terms.cohort, when), ratio(share, own))
        return found
