"""The paper's trade-off on a finite list: the best-balanced splits whose worst case fits the budget.

Splits are taken one at a time. The next has the least imbalance + μ × likeness, where likeness is how closely it
resembles those already taken, and is 1 for an unrelated split. The least μ that fits is used. If none does, the list is
doubled. For two equal arms, exchanges then improve it.

The worst case is the top eigenvalue of the list's own covariance, so it is computed and not estimated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.designs.shortlist.candidates import Candidates
from gswcli.designs.shortlist.exchange import exchanged
from gswcli.designs.shortlist.slots import Slots

# The same data and options must give the same list, so every constant here is part of that promise.
_PENALTIES = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 10.0, 100.0)
_FEWEST_ASSIGNMENTS, _USUAL_MOST, _MOST_FOR_EACH_ROW = 80, 500, 10
_LENGTHS_TRIED = 4
# With this many splits, a randomization test can reach p = 0.05.
FEWEST = 20


@dataclass(frozen=True, eq=False)
class Selection:
    """`taken` has the splits' places in the pool."""

    taken: Ints
    splits: Ints
    worst_case: float

    @classmethod
    def of(cls, pool: Candidates, taken: Ints, slots: Slots) -> "Selection":
        splits = pool.splits[taken]
        return cls(taken, splits, worst_case(slots.assignments(splits), slots.shares))

    def fits(self, budget: float) -> bool:
        """Libraries differ in an eigenvalue's last digits, and one that equals the budget must fit everywhere."""
        return self.worst_case <= budget + 1e-9


def worst_case(assignments: Ints, shares: Floats) -> float:
    """The most that any outcome's variance is, for any two arms, as a multiple of its variance under coin tosses."""
    found = 0.0
    for one, other in combinations(range(len(shares)), 2):
        weights = (assignments == one) / shares[one] - (assignments == other) / shares[other]
        covariance = weights.T @ weights / len(assignments) / (1 / shares[one] + 1 / shares[other])
        found = max(found, float(np.linalg.eigvalsh(covariance)[-1]))
    return found


def select(allowed: Candidates, found: int, slots: Slots, budget: float) -> Selection:
    """The list that fits, or else the most robust tried. `found` is the candidates' variety before any limit."""
    pool, tried = allowed.promising(), []
    for length in _lengths(found, len(pool), pool.splits.shape[1], len(slots)):
        best = _greedy(pool, slots, length, _PENALTIES[-1])
        if not best.fits(budget):
            tried.append(best)
            continue
        remaining: tuple[float, ...] = _PENALTIES[:-1]
        while remaining:
            middle = len(remaining) // 2
            attempt = _greedy(pool, slots, length, remaining[middle])
            if attempt.fits(budget):
                best, remaining = attempt, remaining[:middle]
            else:
                remaining = remaining[middle + 1 :]
        return Selection.of(pool, exchanged(pool, best.taken, budget), slots) if len(slots) == 2 else best
    return min(tried, key=lambda each: each.worst_case)


def _lengths(found: int, available: int, rows: int, slots: int) -> Iterator[int]:
    """A twentieth of all splits, within bounds. A split into more slots gives more assignments, so fewer will do."""
    most = math.ceil(max(_USUAL_MOST / slots, _MOST_FOR_EACH_ROW * rows / (slots - 1)))
    length = max(min(found // 20, most), math.ceil(_FEWEST_ASSIGNMENTS / slots))
    for _ in range(_LENGTHS_TRIED):
        yield min(length, available)
        if length >= available:
            return
        length *= 2


def _greedy(pool: Candidates, slots: Slots, length: int, penalty: float) -> Selection:
    """Likeness comes from the counts of rows that two splits put in each pair of slots, which are whole numbers."""
    rows, count = pool.splits.shape[1], len(slots)
    members = (pool.splits.T[:, None, :] == np.arange(count)[:, None]).astype(np.float32).reshape(rows, -1)
    unrelated = rows * (count - 1) ** 2 * count**2
    cost, likeness, taken = pool.imbalance.copy(), np.zeros(len(pool)), []
    is_listed = np.zeros(pool.assignments.max() + 1, dtype=bool)
    for number in range(length):
        chosen = int((cost + likeness * (penalty / (max(number, 1) * unrelated))).argmin())
        if cost[chosen] == np.inf:
            break
        taken.append(chosen)
        # No assignment is listed twice.
        is_listed[pool.assignments[chosen]] = True
        cost[is_listed[pool.assignments].any(axis=1)] = np.inf
        if penalty:
            shared = (pool.splits[chosen] == np.arange(count)[:, None]).astype(np.float32) @ members
            squares = (shared * shared).reshape(count * count, -1).sum(axis=0).astype(float)
            likeness += squares * count**4 - rows**2 * count**2
    return Selection.of(pool, np.array(taken), slots)
