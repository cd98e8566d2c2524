"""The step between the units of a trial and what is randomized: clusters, or the units themselves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints


def by_first_appearance(codes: Ints) -> Ints:
    """Codes renumbered from 0 in order of appearance, so that nothing depends on how labels sort."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


@dataclass(frozen=True, eq=False)
class Clusters:
    """`codes` gives each of the `units` its cluster, counting from 0. None makes each unit its own.

    `total` counts the clusters, if some may have no unit.
    """

    units: int
    codes: Ints | None = None
    total: int | None = None

    @cached_property
    def count(self) -> int:
        return self.units if self.codes is None else self.total or int(self.codes.max()) + 1

    @cached_property
    def sizes(self) -> Floats:
        return self.totals(np.ones(self.units))

    @cached_property
    def _first_members(self) -> Ints:
        return np.arange(self.units) if self.codes is None else np.unique(self.codes, return_index=True)[1]

    def totals(self, values: Floats) -> Floats:
        """Each cluster's sum, of a vector or of each column. `bincount` adds in row order on every machine."""
        if self.codes is None:
            return values
        if values.ndim == 1:
            return np.bincount(self.codes, values, self.count).astype(float, copy=False)
        return np.array([self.totals(column) for column in values.T]).reshape(-1, self.count).T

    def opened_by(self, units: int | None) -> int | None:
        """How many clusters the first `units` are in, given codes in order of appearance. None stands for all."""
        return units if units is None or self.codes is None else int(self.codes[:units].max()) + 1

    def shared(self, values: Floats) -> Floats:
        """Each cluster's value of something that its members share."""
        return values if self.codes is None else values[self._first_members]

    def spread(self, values: Floats) -> Floats:
        """Each unit's copy of its cluster's value."""
        return values if self.codes is None else values[self.codes]

    def within(self, kept: Ints) -> "Clusters":
        """The clusters of the units whose rows are `kept`, in the same order."""
        codes = None if self.codes is None else np.unique(self.codes[kept], return_inverse=True)[1]
        return Clusters(len(kept), codes)
