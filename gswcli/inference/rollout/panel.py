"""One outcome of a rollout as totals for each row of the design and each round, and its effects.

1. The slope on the earlier gaps is the one that minimizes the average effect's variance. It comes from the rows'
   influences inside each cohort if all cohorts have five rows. Otherwise it is what complete randomization would give
   the outcomes less their fitted effects.
2. The variance is the mean squared error, over redraws, of the same estimate on the outcomes less their fitted effects.
   It is raised where the rows' squared influences in their own cohorts exceed what the redraws expect of them, as they
   do if treatment spreads the outcome. For K rows it is multiplied by K/(K − 2), since the fitted effects take up some
   of the noise, and has K − 3 degrees of freedom.
3. With two starts, one gap carries the estimate. Uneven rows then count as fewer, and the slope's error is added.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.inference.data import Spread, ratio
from gswcli.inference.frame import Frame
from gswcli.inference.rollout.gaps import Gaps, Terms
from gswcli.inference.rollout.schedule import Schedule

_AMPLE_COHORT = 5
_ROUNDS_OF_FITTING = 3
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class Panel:
    """`sizes` and `totals` are (rows, rounds), and `chances` is (rows, cohorts). `cohort` is each row's."""

    schedule: Schedule
    terms: Terms
    cohort: Ints
    chances: Floats
    sizes: Floats
    totals: Floats

    @classmethod
    def of(cls, schedule: Schedule, frame: Frame, values: Floats) -> "Panel":
        assert frame.rounds is not None
        shape, weights = (len(frame.arm), len(schedule.rounds)), frame.sample_weights(~np.isnan(values))
        cell = frame.row * shape[1] + frame.rounds.values
        sizes, totals = (
            np.bincount(cell, each, shape[0] * shape[1]).reshape(shape)
            for each in (weights, weights * np.nan_to_num(values))
        )
        chances = frame.probabilities @ np.eye(len(schedule.starts))[schedule.cohort]
        return cls(schedule, Terms.of(schedule), schedule.cohort[frame.arm], chances, sizes, totals)

    @cached_property
    def _reweighting(self) -> Floats:
        """(rows, cohorts): what makes every cohort stand for all the rows, where their chances differ."""
        return ratio(self.chances.mean(axis=0), self.chances)

    @cached_property
    def _compared_sizes(self) -> Floats:
        """Each row's, over the rounds that are compared."""
        return self.sizes[:, : self.schedule.compared].sum(axis=1)

    @cached_property
    def _responds(self) -> Floats:
        return self._compared_sizes > 0

    @property
    def rows(self) -> int:
        """Those with an outcome in a round that is compared."""
        return int(self._responds.sum())

    @cached_property
    def smallest_cohort(self) -> int:
        return int(np.bincount(self.cohort, self._responds, self.chances.shape[1]).min())

    @cached_property
    def exposure(self) -> Ints:
        """(rows, rounds)."""
        return self.schedule.exposure[self.cohort]

    @cached_property
    def treated(self) -> Floats:
        """What an effect of 1 adds to the totals."""
        return self.sizes * (self.exposure >= 0)

    def cells(self, values: Floats, cohorts: Ints | None = None) -> Floats:
        """(assignments, cohorts, columns): the totals of `values` under each assignment, or else this one's alone."""
        from scipy.sparse import csc_array

        given = self.cohort[None] if cohorts is None else cohorts
        count, (rows, width) = len(given), self.chances.shape
        places = (given + width * np.arange(count)[:, None]).T
        weights = np.take_along_axis(self._reweighting, given.T, axis=1)
        members = csc_array((weights.ravel(), places.ravel(), count * np.arange(rows + 1)), (count * width, rows))
        totals = (members @ values).reshape(count, width, -1)
        return totals[0] if cohorts is None else totals

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(self.terms, self.cells(self.sizes))

    @cached_property
    def _expected_gaps(self) -> Gaps:
        """With each cell at its mean size over all assignments."""
        return Gaps(self.terms, (self.chances * self._reweighting).T @ self.sizes)

    def observed(self, totals: Floats) -> Floats:
        """(2, columns): the average gaps and earlier gaps of these totals, as `Terms.averages` orders them."""
        return self.gaps.averages(self.cells(totals))

    def redrawn(self, arms: Ints, totals: Sequence[Floats]) -> Floats:
        """(totals, 2, redraws, columns): the same, had the rows been given these `arms`."""
        values, found = np.hstack([self.sizes, *totals]), []
        step = max(1, _CELLS_AT_ONCE // max(self.chances.shape[1] * values.shape[1], len(values)))
        for first in range(0, len(arms), step):
            cells = self.cells(values, self.schedule.cohort[arms[first : first + step]])
            sizes, *own = np.split(cells, len(totals) + 1, axis=-1)
            gaps = Gaps(self.terms, sizes)
            found.append([gaps.averages(each) for each in own])
        return np.concatenate(found, axis=2)

    def centred(self, totals: Floats) -> Floats:
        """Less each round's mean."""
        return totals - self.sizes * ratio(totals.sum(axis=0), self.sizes.sum(axis=0))

    def less_effects(self, slope: float) -> Floats:
        """The totals, as they would be without treatment. An exposure that has no estimate gets the average."""
        now, before = self.observed(self.totals)
        effects = np.nan_to_num(now - slope * before, nan=np.nan_to_num(now[-1] - slope * before[-1]))
        place = np.searchsorted(self.terms.exposures, self.exposure)
        return self.totals - self.treated * effects[place]

    def possible_influences(self, totals: Floats, column: int = -1) -> Floats:
        """(2, rows, cohorts): each row's on a gap and its earlier gap, in each cohort. Nothing here knows the arms."""
        return self.centred(totals) @ self._expected_gaps.loadings(column).transpose(0, 2, 1) * self._reweighting

    def covariance(self, first: Floats, second: Floats) -> float:
        """Of two sums of `possible_influences`, under complete randomization."""
        means = [(self.chances * each).sum(axis=1) for each in (first, second)]
        return float((self.chances * first * second).sum() - means[0] @ means[1])

    def influences(self, column: int = -1) -> Floats:
        """(2, rows): each row's in its own cohort, from that cohort's means. Their squares add to Neyman's variance."""
        means = ratio(self.cells(self.totals), self.gaps.sizes)
        left = self.totals - self.sizes * means[self.cohort]
        counts = np.bincount(self.cohort, self._responds)[self.cohort]
        factor = self._reweighting[np.arange(len(left)), self.cohort] * np.sqrt(ratio(counts, counts - 1))
        return np.einsum("ij,kij->ki", left, self.gaps.loadings(column)[:, self.cohort]) * factor

    @cached_property
    def slope(self) -> float:
        if self.smallest_cohort >= _AMPLE_COHORT:
            now, before = self.influences()
            return self.bounded(now @ before, before @ before)
        slope = 0.0
        for _ in range(_ROUNDS_OF_FITTING):
            now, before = self.possible_influences(self.less_effects(slope))
            slope = self.bounded(self.covariance(now, before), self.covariance(before, before))
        return slope

    def bounded(self, product: float, square: float) -> float:
        """Their quotient, or 0 where the earlier gaps vary only by rounding."""
        return float(product / square) if square > self.rounding**2 else 0.0

    @cached_property
    def rounding(self) -> float:
        return 1e-11 * float(np.abs(ratio(self.totals, self.sizes)).max())

    @cached_property
    def untreated(self) -> Floats:
        return self.less_effects(self.slope)

    def combined(self, gaps: Floats) -> Floats:
        return gaps[0] - self.slope * gaps[1]

    def spread(self, errors: Floats, column: int) -> Spread:
        """`errors` are the column's over the redraws, of which those that lack its cells are NaN."""
        squares = self.combined(self.possible_influences(self.untreated, column)) ** 2
        own = ratio(squares[np.arange(len(squares)), self.cohort].sum(), (self.chances * squares).sum())
        variance = ratio(np.nansum(errors**2), np.isfinite(errors).sum() * 1.0) * max(float(own), 1.0)
        rows, factor = self._for_two_starts if len(self.schedule.starts) == 2 else (self.rows, 1.0)
        return Spread(float(variance) * factor * rows / (rows - 2), max(rows - 3, 1), np.nan_to_num(errors))

    @cached_property
    def _for_two_starts(self) -> tuple[float, float]:
        """Kish's effective number of rows, and the factor for the slope's error times this assignment's earlier gap."""
        sizes = self._compared_sizes
        before = self.possible_influences(self.untreated)[1]
        share = self.bounded(self.observed(self.totals)[1, -1] ** 2 / (self.rows - 1), self.covariance(before, before))
        return max(float(sizes.sum() ** 2 / (sizes**2).sum()), 4.0), 1 / (1 - min(share, 0.9))

    def neyman(self, column: int) -> Spread:
        """With Welch's degrees of freedom."""
        cohorts = Clusters(len(self.cohort), self.cohort, self.chances.shape[1])
        parts, counts = cohorts.totals(self.combined(self.influences(column)) ** 2), cohorts.totals(self._responds)
        df = ratio(parts.sum() ** 2, (parts**2 / (counts - 1)).sum())
        return Spread(float(parts.sum()), max(float(df), 1.0))

    def less(self, offsets: Floats) -> "Panel":
        return replace(self, totals=self.totals - offsets)
