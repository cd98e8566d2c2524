"""The walk as a design, for any number of arms: split the arms in two, walk, and repeat inside each half."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

import numpy as np

from gswcli.arrays import Floats, Ints
from gswcli.walk.sampler import Walk
from gswcli.walk.streams import Stream


@dataclass(frozen=True, eq=False)
class TwoArms:
    """Arm 1 is z = +1. Probabilities may vary by row."""

    walk: Walk
    probabilities: Floats

    @property
    def cost(self) -> float:
        return self.walk.cost

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        return (self.walk.draw(2 * self.probabilities[:, 1] - 1, stream, first, count) > 0).view(np.int8)


@dataclass(frozen=True, eq=False)
class SeveralArms:
    """With `fix_sizes`, the group sizes are rounded at random first, which keeps each within one of its expectation.

    That step treats the rows as one group, so stratified designs go without it.
    """

    walk: Walk
    rows: int
    shares: Sequence[Fraction]
    fix_sizes: bool

    @property
    def probabilities(self) -> Floats:
        return np.broadcast_to([float(share) for share in self.shares], (self.rows, len(self.shares)))

    @property
    def cost(self) -> float:
        return self.walk.cost * math.log2(len(self.shares)) * 1.2

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        edges = [Fraction(0), *accumulate(self.shares)]
        if self.fix_sizes:
            nudges = stream.child("sizes").uniforms(first, count, 1)[:, 0]
            bounds = np.array([[math.floor(edge * self.rows + Fraction(u)) for edge in edges] for u in nudges])
        else:
            bounds = np.array([[float(edge) for edge in edges]])
        arms = np.zeros((count, self.rows), dtype=np.int8)
        pending = [(0, len(self.shares))]
        while pending:
            low, high = pending.pop()
            middle = min(range(low + 1, high), key=lambda k: abs(2 * edges[k] - edges[low] - edges[high]))
            both = bounds[:, high] - bounds[:, low]
            upper = (bounds[:, high] - bounds[:, middle]) / np.where(both > 0, both, 1)
            # Rows outside this half start frozen at −1.
            start = np.where(arms == low, 2 * upper[:, None] - 1, -1.0)
            arms[self.walk.draw(start, stream.child(f"arms {low}-{high}"), first, count) > 0] = middle
            pending += [span for span in ((low, middle), (middle, high)) if span[1] - span[0] > 1]
        return arms
