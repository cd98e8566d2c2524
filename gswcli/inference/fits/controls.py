"""The columns that an estimate is adjusted for, as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, Column
from gswcli.covariates.matrix import build_matrix
from gswcli.covariates.recipe import Recipe

# A category with more levels than this is absorbed, not spelled out as indicators.
MOST_INDICATORS = 50
# The work of a fit is its observations times the square of its columns.
MOST_WORK = 2e10


@dataclass(frozen=True, eq=False)
class Controls:
    """`x` is standardized, with a row for each observation, and `levels` has the codes of one large category."""

    x: Floats
    names: tuple[str, ...] = ()
    levels: Ints | None = None

    @classmethod
    def none(cls, observations: int) -> "Controls":
        return cls(np.empty((observations, 0)))

    @classmethod
    def of_levels(cls, levels: Ints) -> "Controls":
        return cls(np.empty((len(levels), 0)), (), levels)

    @classmethod
    def of_category(cls, codes: Ints) -> "Controls":
        """A mean for each code that occurs: absorbed if they are many, and otherwise as indicators."""
        return (
            cls.of_levels(codes) if np.count_nonzero(np.bincount(codes)) > MOST_INDICATORS else cls(indicators(codes))
        )

    def __bool__(self) -> bool:
        return bool(self.names) or self.levels is not None

    def take(self, kept: Ints | None) -> "Controls":
        """None keeps every observation."""
        if kept is None:
            return self
        return replace(self, x=self.x[kept], levels=None if self.levels is None else self.levels[kept])

    def beside(self, other: "Controls") -> "Controls":
        """Of two large categories, the one with more levels stays absorbed."""
        large = sorted((each.levels for each in (self, other) if each.levels is not None), key=np.max)
        spelled = [] if len(large) < 2 or is_nested(large[1], large[0]) else [indicators(large[0])]
        x = np.hstack([self.x, other.x, *spelled])
        return Controls(x, self.names + other.names, large[-1] if large else None)


def encode(
    columns: Sequence[Column], observations: int, expand: str | None = None, absorb: bool = True,
    absorbed: Ints | None = None,
) -> Controls:  # fmt: skip
    """Missing values are filled and get an indicator. A category that the `absorbed` codes already hold is left out."""
    if absorbed is not None:
        columns = [each for each in columns if each.kind != CATEGORY or not is_nested(absorbed, each.values + 1)]
    largest = max(columns, key=lambda column: len(column.levels), default=None)
    levels = None
    if absorb and largest is not None and len(largest.levels) > MOST_INDICATORS:
        levels = largest.values.astype(np.intp) + 1
        columns = [each for each in columns if each.kind != CATEGORY or not is_nested(levels, each.values + 1)]
    _check_work(observations, sum(max(len(column.levels), 1) for column in columns))
    matrix = build_matrix(columns, Recipe(cap=False, intercept=0.0, expand=expand), Clusters(observations))
    return Controls(matrix.values, matrix.names, levels)


def indicators(codes: Ints) -> Floats:
    present = np.flatnonzero(np.bincount(codes))
    _check_work(len(codes), len(present))
    return (codes[:, None] == present).astype(float)


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether each of the `inner` groups lies in one of the `outer`."""
    any_member = np.zeros(inner.max() + 1, dtype=outer.dtype)
    any_member[inner] = outer
    return bool((any_member[inner] == outer).all())


def _check_work(observations: int, columns: int) -> None:
    if observations * columns**2 > MOST_WORK:
        raise GswError(
            f"The regression would have {columns:,} columns, and the limit for {observations:,} observations is "
            f"{int(np.sqrt(MOST_WORK / observations)):,}. One category, or the strata, may have any number of levels. "
            "Adjust for fewer columns, or merge the levels of the other categories."
        )
