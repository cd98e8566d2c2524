"""A way to find the variance of any contrast of any `Means`: by redrawing the design, or by a formula."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Spread
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means
from gswcli.inference.sample import Sample

Effect = tuple[Means, Contrast]


@dataclass(frozen=True, eq=False)
class Vcov(ABC):
    comparison: Comparison

    # Whether the interval for a ratio of two effects inverts a test, or comes from the ratio's standard error.
    inverts: ClassVar[bool] = False

    @property
    def frame(self) -> Frame:
        return self.comparison.frame

    def means(self, sample: Sample) -> Means:
        return self.comparison.means(sample, fitted=True)

    @abstractmethod
    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        """For effects that are all defined. Many at once cost little more than one."""

    def influences(self, effects: Sequence[Effect]) -> Floats:
        """A column for each effect. They correlate as the effects do."""
        return self.frame.by_error_cluster(np.column_stack([means.on(contrast) for means, contrast in effects]))

    def regression_covariance(self, effects: Sequence[Effect]) -> tuple[Floats, float] | None:
        """The effects' covariance and the degrees of freedom of their F test, if convention fixes those."""
        return None
