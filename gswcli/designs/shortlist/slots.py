"""A split cuts the rows into equal slots. Turning the slots round the arms gives its assignments.

Every row is in every slot in one of those turns, so its chances are exact, whatever the split.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gswcli.base.arrays import Floats, Ints

MOST_SLOTS = 16


def slot_count(shares: Iterable[Fraction]) -> int:
    return math.lcm(*(share.denominator for share in shares))


@dataclass(frozen=True, eq=False)
class Slots:
    """`arm` is the arm of each slot before any turn."""

    arm: Ints

    @classmethod
    def of(cls, shares: Sequence[Fraction]) -> "Slots":
        """An arm's slots are spread round the ring, so that rows left over are shared among the arms."""
        count = slot_count(shares)
        places = [
            (Fraction(2 * k + 1) / share, arm) for arm, share in enumerate(shares) for k in range(int(share * count))
        ]
        return cls(np.array([arm for _, arm in sorted(places)], dtype=np.int8))

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def shares(self) -> Floats:
        return np.bincount(self.arm) / len(self)

    def assignments(self, splits: Ints) -> Ints:
        """(splits × slots, rows): each split's turns, one after another."""
        turned = (splits[:, None, :] + np.arange(len(self), dtype=np.int8)[:, None]) % len(self)
        return self.arm[turned].reshape(-1, splits.shape[1])

    def totals(self, splits: Ints, columns: Floats) -> Floats:
        """(turns, arms, splits, columns). The columns must be whole numbers, which add up exactly in any order."""
        by_slot = np.array([(splits == slot) @ columns for slot in range(len(self))])
        arms = range(self.arm.max() + 1)
        turns = (np.roll(self.arm, -turn) for turn in range(len(self)))
        return np.array([[by_slot[turned == arm].sum(axis=0) for arm in arms] for turned in turns])


def in_batches(splits: Ints, slots: Slots, columns: int) -> list[Ints]:
    """Parts small enough for `Slots.totals`."""
    size = max(1, 2**21 // (len(slots) ** 2 * columns))
    return [splits[first : first + size] for first in range(0, len(splits), size)]
