"""A contrast: a weighted sum of the arms' means, with weights that add to zero."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Contrast:
    """There is a weight for each arm. One that `is_pooled` sets all the others together against the first."""

    weights: tuple[float, ...]
    is_pooled: bool = field(default=False, compare=False)

    @classmethod
    def between(cls, arm: int, base: int, arms: int) -> "Contrast":
        return cls(tuple(float(k == arm) - float(k == base) for k in range(arms)))

    @classmethod
    def of_all(cls, arms: int, first: int = 0) -> "Contrast":
        """One in which every arm from the `first` on takes part."""
        others = arms - first - 1
        return cls((*[0] * first, -others, *[1] * others))

    @cached_property
    def vector(self) -> Floats:
        return np.array(self.weights)

    @cached_property
    def arms(self) -> Ints:
        """The arms that it compares, those that it subtracts first."""
        return np.concatenate([np.flatnonzero(self.vector < 0), np.flatnonzero(self.vector > 0)])

    @property
    def pair(self) -> tuple[int, int] | None:
        """(arm, base), if it is simply one arm less another."""
        if self.vector[self.arms].tolist() != [-1, 1]:
            return None
        return int(self.arms[1]), int(self.arms[0])

    def of(self, means: Floats) -> float:
        return float((self.vector[self.arms] * means[self.arms]).sum())

    def coin_variance(self, probabilities: Floats) -> Floats:
        """The variance of each row's weight in the estimate, Σ cₖDₖ/πₖ, under coin tosses."""
        chances = probabilities[:, self.arms]
        return np.divide(1, chances, out=np.zeros(chances.shape), where=chances > 0) @ self.vector[self.arms] ** 2

    def name(self, arms: Sequence[str]) -> str:
        """Such as "cash - control", or "0.5 cash + 0.5 loan - control"."""
        return self._spelled(arms, "+", "-", "{size:.4g} {arm}")

    def ratio_name(self, arms: Sequence[str]) -> str:
        """The same contrast of the means' logs, such as "cash / control"."""
        return self._spelled(arms, "*", "/", "{arm}^{size:.4g}")

    def _spelled(self, arms: Sequence[str], plus: str, minus: str, weighted: str) -> str:
        terms = []
        for k in sorted(self.arms, key=lambda k: self.weights[k] < 0):
            size = abs(self.weights[k])
            terms.append(minus if self.weights[k] < 0 else plus)
            terms.append(arms[k] if size == 1 else weighted.format(arm=arms[k], size=size))
        return " ".join(terms[1:])
