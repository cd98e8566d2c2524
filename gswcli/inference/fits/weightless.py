"""Respondents whose outcomes a regression with common slopes cannot use for a comparison of arms."""

from collections.abc import Iterable, Iterator

import numpy as np

from gswcli.base.arrays import Bools, Ints
from gswcli.covariates.column import CATEGORY, Column


def groupings(columns: Iterable[Column]) -> Iterator[Ints]:
    """The groups that these controls give a mean of their own: a category's levels, two values, or being missing."""
    for column in columns:
        if column.kind == CATEGORY:
            yield column.values.astype(np.intp) + 1
        elif len(np.unique(column.values[~column.missing])) <= 2:
            yield np.unique(np.nan_to_num(column.values, nan=np.inf), return_inverse=True)[1]
        elif column.missing.any():
            yield column.missing.astype(np.intp)


def in_one_arm(groups: Iterable[Ints], arm: Ints, seen: Bools, rounds: Ints | None = None) -> Bools:
    """Those `seen` in a group whose respondents all have one arm. The group's mean takes up whatever the arm did.

    Give the `rounds` if each is fitted apart.
    """
    alone = np.zeros(len(seen), dtype=bool)
    for group in groups:
        if rounds is not None:
            group = np.unique(group * (rounds.max() + 1) + rounds, return_inverse=True)[1]
        any_arm = np.zeros(group.max() + 1, dtype=arm.dtype)
        any_arm[group[seen]] = arm[seen]
        mixed = np.bincount(group, seen & (arm != any_arm[group])) > 0
        alone |= seen & ~mixed[group]
    return alone
