"""Matched pairs: one coin for each pair decides which of its rows is treated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.arrays import Bools, Floats, Ints
from gswcli.walk.streams import Stream


@dataclass(frozen=True, eq=False)
class Pairs:
    pair: Ints

    @property
    def probabilities(self) -> Floats:
        return np.broadcast_to(0.5, (len(self.pair), 2))

    @property
    def cost(self) -> float:
        return 20.0 * len(self.pair)

    @cached_property
    def _comes_first(self) -> Bools:
        return np.unique(self.pair, return_index=True)[1][self.pair] == np.arange(len(self.pair))

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        heads = stream.child("pairs").uniforms(first, count, int(self.pair.max()) + 1) < 0.5
        return (heads[:, self.pair] == self._comes_first).view(np.int8)
