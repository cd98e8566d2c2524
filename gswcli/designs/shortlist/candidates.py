"""The splits that a list is chosen from, and how well each is balanced. No trial's seed has any part in them."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix
from gswcli.designs.protocol import Design
from gswcli.designs.redraws import draw_many
from gswcli.designs.shortlist.slots import Slots, in_batches
from gswcli.designs.walking import SeveralArms, TwoArms
from gswcli.walk import portable
from gswcli.walk.sampler import Walk
from gswcli.walk.streams import Stream

# The same data and options must give the same list, so every constant here is part of that promise.
_WALKS, _PHI, _LOTTERIES = 6000, 0.01, 40_000
_BEST_LOTTERIES, _ANY_LOTTERIES = 2000, 1000
_SEED, _FIRST_DRAW = 0, 2**41
_BITS = 18
THE_WALK = Fix(method="gsw", phi="auto", exact=True, max_gap=None)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Distinct splits, in the order drawn. `imbalance` is 1 for the average lottery.

    `assignments` numbers what each turn of each split gives. Where an arm has several slots, two splits can share one.
    """

    splits: Ints
    imbalance: Floats
    walked: Bools
    assignments: Ints

    def __len__(self) -> int:
        return len(self.splits)

    @cached_property
    def variety(self) -> int:
        """The splits that it would take to hold each of their assignments once."""
        return len(np.unique(self.assignments)) // self.assignments.shape[1]

    def among(self, kept: Bools) -> "Candidates":
        return Candidates(self.splits[kept], self.imbalance[kept], self.walked[kept], self.assignments[kept])

    def promising(self) -> "Candidates":
        """The walks, the best lotteries, and some ordinary ones, which a tight budget needs."""
        lotteries, kept = np.flatnonzero(~self.walked), self.walked.copy()
        best = np.argsort(self.imbalance[lotteries], kind="stable")[:_BEST_LOTTERIES]
        kept[lotteries[best]] = kept[lotteries[:_ANY_LOTTERIES]] = True
        return self.among(kept)


def find_candidates(x: Floats, slots: Slots, strata: Ints | None) -> Candidates:
    """`x` has the centred covariates. With up to 16 rows in two arms, these are nearly all the splits there are."""
    groups = np.zeros(len(x), dtype=np.int32) if strata is None else strata
    walks = draw_many(_walk(x, len(slots), groups, strata is None), _SEED, _FIRST_DRAW, _WALKS, "Making the list")
    drawn = np.vstack([walks, _lotteries(groups, len(slots))])
    # A split and its turns are one candidate: the one that has the first row in slot 0.
    drawn = (drawn - drawn[:, :1]) % len(slots)
    first = np.sort(np.unique(_as_text(drawn), return_index=True)[1])
    first = first[_has_right_sizes(drawn[first], slots, groups)]
    if not len(first):
        raise GswError(
            "No list keeps every arm within one of its size, with this ratio and these numbers. Use ", THE_WALK, "."
        )
    splits = drawn[first]
    numbers = np.unique(_as_text(slots.assignments(splits)), return_inverse=True)[1]
    return Candidates(splits, _imbalance(splits, slots, x), first < _WALKS, numbers.reshape(len(splits), -1))


def _as_text(draws: Ints) -> np.ndarray:
    """One value for each draw, which sorts far faster than its row of codes."""
    return np.ascontiguousarray(draws).view(f"S{draws.shape[1]}").ravel()


def _walk(x: Floats, slots: int, groups: Ints, is_one_group: bool) -> Design:
    walk = Walk(x, _PHI, groups, None)
    if slots == 2:
        return TwoArms(walk, np.broadcast_to(0.5, (len(x), 2)))
    return SeveralArms(walk, len(x), [Fraction(1, slots)] * slots, is_one_group)


def _lotteries(groups: Ints, slots: int) -> Ints:
    """The strata are shuffled, and so are the rows in each, and all are dealt round the slots in turn."""
    stream, rows = Stream(_SEED, "shortlist"), len(groups)
    turn = stream.child("strata").uniforms(0, _LOTTERIES, int(groups.max()) + 1).argsort(axis=1, kind="stable")
    deck = np.argsort(turn[:, groups] + stream.child("rows").uniforms(0, _LOTTERIES, rows) / 2, axis=1, kind="stable")
    dealt = np.empty((_LOTTERIES, rows), dtype=np.int8)
    np.put_along_axis(dealt, deck, np.arange(rows) % slots, axis=1)
    return dealt


def _imbalance(splits: Ints, slots: Slots, x: Floats) -> Floats:
    """The arms' squared totals over their shares, averaged over the turns, against a lottery without strata."""
    x = portable.whole_numbers(x, _BITS)[0]
    parts = []
    for batch in in_batches(splits, slots, x.shape[1]):
        squares = slots.totals(batch, x) ** 2 / slots.shares[:, None, None]
        parts.append(portable.total(portable.total(portable.total(squares)).T))
    lottery = float(portable.total(portable.squared_norms(x))) * (len(slots.shares) - 1) * len(x) / (len(x) - 1)
    return np.concatenate(parts) / (len(slots) * lottery)


def _has_right_sizes(splits: Ints, slots: Slots, groups: Ints) -> Bools:
    """Whether every arm, in every turn, is less than one row from its expected size, in each stratum and in all."""
    members = np.column_stack([groups[:, None] == np.arange(groups.max() + 1), np.ones(len(groups))])
    expected = np.outer(slots.shares, members.sum(axis=0))[:, None, :]
    misses = [
        np.abs(slots.totals(batch, members) - expected).max(axis=(0, 1, 3))
        for batch in in_batches(splits, slots, members.shape[1])
    ]
    return np.concatenate(misses) < 1 - 1e-9
