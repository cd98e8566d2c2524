"""An independent draw for each row."""

from dataclasses import dataclass

import numpy as np

from gswcli.arrays import Floats, Ints
from gswcli.walk.streams import Stream


@dataclass(frozen=True, eq=False)
class Bernoulli:
    probabilities: Floats

    @property
    def cost(self) -> float:
        return 15.0 * self.probabilities.size

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        uniforms = stream.child("coins").uniforms(first, count, len(self.probabilities))
        arms = np.zeros(uniforms.shape, dtype=np.int8)
        below = np.zeros(len(self.probabilities))
        for probability in self.probabilities.T[:-1]:
            below += probability
            arms += uniforms >= below
        return arms
