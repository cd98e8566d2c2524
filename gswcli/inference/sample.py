"""One outcome among those whom an effect is about: everyone, a subgroup, or a round."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means, Part, rounding, weighted_sum


@dataclass(frozen=True, eq=False)
class Sample:
    """`values` has an entry for each observation of the `frame`, NaN where it is missing.

    The name of the `outcome` finds its own controls. A subgroup that shares a regression with the others lies `within`
    their sample.
    """

    frame: Frame
    values: Floats
    outcome: str | None = None
    within: "Within | None" = None

    def of(self, values: Floats) -> "Sample":
        """Other values of the same observations, with the same controls."""
        return replace(self, values=values)

    @cached_property
    def seen(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def weights(self) -> Floats:
        return self.frame.sample_weights(self.seen)

    @cached_property
    def rounds(self) -> list[tuple[str, float, "Sample"]]:
        """Each round that has values: its name, its share of the weight in all arms, and its own sample."""
        column = self.frame.rounds
        if column is None:
            return []
        totals = np.bincount(column.values, self.weights)
        return [
            (column.levels[code], float(totals[code] / totals.sum()), Sample(frame, self.values[own], self.outcome))
            for code, (own, frame) in self.frame.by_round.items()
            if totals[code]
        ]

    def as_one(self, means: Means) -> Means:
        """Means that were fitted to the whole of this sample at once."""
        return replace(means, parts=(Part.of(self.frame, self.seen, 1.0, means),))

    def pooled(self, in_one_round: Callable[["Sample"], Means]) -> Means:
        """Every arm mixes the rounds alike, so that uneven attrition cannot bring the trend in."""
        if len(self.rounds) < 2:
            return self.as_one(in_one_round(self))
        fitted = [(share, own, in_one_round(own)) for _, share, own in self.rounds]
        means = weighted_sum([each for _, _, each in fitted], [share for share, _, _ in fitted])
        return replace(means, parts=tuple(Part.of(own.frame, own.seen, share, each) for share, own, each in fitted))

    @cached_property
    def observed(self) -> Ints:
        """Each arm's observations of the outcome."""
        return np.bincount(self.frame.unit_arm[self.seen], minlength=self.frame.arms)

    @cached_property
    def lost(self) -> Ints:
        return np.bincount(self.frame.unit_arm, minlength=self.frame.arms) - self.observed

    @cached_property
    def rows(self) -> Ints:
        """Each arm's rows with an observation of the outcome."""
        return self.frame.responding(self.values)

    @property
    def has_two_arms(self) -> bool:
        return bool(np.count_nonzero(self.rows) >= 2)

    @cached_property
    def plain(self) -> Means:
        """The arms' weighted means, adjusted for nothing."""
        return self.pooled(lambda own: hajek(own.frame, own.values))

    @cached_property
    def rounding(self) -> float:
        return rounding(self.values)

    def mean(self, arm: int) -> float:
        """An index's mean in the reference arm is zero, and should not show its rounding error."""
        mean = float(self.plain.values[arm])
        return 0.0 if abs(mean) <= self.rounding else mean

    @cached_property
    def sd(self) -> Floats:
        """Each arm's, weighted as its mean is."""
        squares = self.of((self.values - self.plain.values[self.frame.unit_arm]) ** 2).plain.values
        return np.sqrt(squares * self.observed / np.where(self.observed > 1, self.observed - 1, np.nan))

    @cached_property
    def events(self) -> Ints | None:
        """Each arm's count of ones, if the outcome is 0 or 1."""
        ones = self.values == 1
        if np.count_nonzero(ones | (self.values == 0)) < self.observed.sum():
            return None
        return np.bincount(self.frame.unit_arm[ones], minlength=self.frame.arms)


@dataclass(frozen=True, eq=False)
class Within:
    """`levels` has the level of the `column` for each observation of the `whole`, and this is the `level`."""

    whole: Sample
    column: str
    levels: Ints
    level: int
