"""Whiten X for the head start, judge whether it is worth running, and work out where it leaves the alive units."""

import math
from typing import NamedTuple

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.walk import compiled, head_start, kernel
from gswcli.walk.rows import aligned, padded

# The head start leaves the kernel about 2,000 units at best.
FEWEST_UNITS = 4000
_NANOSECONDS = 50


class Rest(NamedTuple):
    """What is left to walk: the alive units in pivot order, their positions, and the unread uniforms."""

    units: Ints
    positions: Floats
    uniforms: Floats


def slack_of(start: Floats) -> float:
    """How far every alive unit can move without freezing."""
    distance = np.abs(start)
    if distance.max() >= 1 - kernel.TOLERANCE:
        distance *= distance < 1 - kernel.TOLERANCE
    return kernel.CLEAR - float(distance.max())


def is_promising(problem: kernel.Problem, smallest: int, slack: float, leverage: float | None = None) -> bool:
    """Whether the head start should get about halfway. `smallest` is the size of the smallest stratum.

    Without the largest `leverage`, all rows are taken to be alike.
    """
    n, d = problem.x.shape
    sway = math.sqrt(d * (d / n if leverage is None else leverage))
    drift = 4 / math.sqrt(smallest) if problem.exact else 0.0
    return n >= FEWEST_UNITS and sway + drift < slack


class HeadStart:
    def __init__(self, problem: kernel.Problem):
        (n, d), labels = problem.x.shape, problem.labels
        self._counts = np.bincount(labels)
        x = padded(problem.x)
        if problem.exact:
            for column in x.T:
                column -= (np.bincount(labels, column) / np.maximum(self._counts, 1))[labels]
        scratch = aligned(d, d), aligned(d, d), aligned(head_start.COLUMN + 1, d)
        self.leverage = compiled.run(head_start.whiten, n * d * d, x, problem.ridge, *scratch)
        self._problem = head_start.LeadProblem(x, math.sqrt(self.leverage), problem.exact, labels)

    def run(self, start: Floats, slack: float, order: Ints, uniforms: Floats, signs: Ints) -> Rest:
        """Fill in `signs` for the units that start at ±1 and for the early pivots."""
        frozen = np.abs(start) >= 1 - kernel.TOLERANCE
        settled = np.flatnonzero(frozen)
        if len(settled):
            signs[settled] = np.sign(start[settled])
            order = np.concatenate([settled.astype(np.int32), order.compress(~frozen.take(order))])
        draw = head_start.Draw(start, order, uniforms, signs, len(settled), slack)
        state = np.zeros(1, dtype=head_start.STATE)[0]
        moved, excess = np.empty(len(order)), np.zeros(len(self._counts))
        work = _NANOSECONDS * len(order)
        done = compiled.run(head_start.head_start, work, self._problem, draw, self._space(), state, moved, excess)
        done = max(done, len(settled))
        units, moved = order[done:], moved[done:]
        if self._problem.exact:
            moved = self._within_strata(units, moved, excess)
        return Rest(units, start[units] - moved, uniforms[done - len(settled) : len(order) - len(settled)])

    def _within_strata(self, units: Ints, moved: Floats, excess: Floats) -> Floats:
        """The moves, shifted in each stratum so that they make up its excess."""
        labels, groups = self._problem.labels[units], len(excess)
        counts = np.maximum(np.bincount(labels, minlength=groups), 1)
        return moved + ((excess - np.bincount(labels, moved, groups)) / counts)[labels]

    def _space(self) -> head_start.LeadSpace:
        d = self._problem.x.shape[1]
        strata = np.zeros(len(self._counts), dtype=head_start.STRATUM)
        strata["count"] = self._counts
        lost, lost_after, last, middle, inverse = aligned(5 * d, d).reshape(5, d, d)
        np.fill_diagonal(last, 1.0)
        return head_start.LeadSpace(
            strata=strata,
            means=aligned(len(strata), d),
            pivots=np.zeros(head_start.LARGEST_BLOCK, dtype=head_start.PIVOT),
            block=aligned(head_start.LARGEST_BLOCK, d),
            lost=lost,
            lost_after=lost_after,
            last=last,
            middle=middle,
            inverse=inverse,
            work=aligned(head_start.COLUMN + 1, d),
        )
