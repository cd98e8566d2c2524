"""What an effect's scale says of itself. An effect is a contrast of the arms' means, once they are transformed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval, Outcome
from gswcli.inference.means import Means


@dataclass(frozen=True)
class Nouns:
    """What its effects are called: in a sentence, and over a table's column, for amounts and for yes/no outcomes.

    A ratio's `verb` stands between the treatment and the outcome.
    """

    plural: str
    heading: str
    heading_for_rates: str
    verb: str = "multiplied"


@dataclass(frozen=True)
class ComplierTerm:
    """Something made from the outcome and take-up, as a `formula` for the exported scripts and as a function."""

    formula: str
    values: Callable[[Floats, Floats], Floats]


class Scale(ABC):
    """Only `name`, `nouns`, `formula` and `link` must be written, for a ratio of some function of the means.

    Any other scale is taken for the plain difference by the tables, the export and the randomization test.
    """

    name: ClassVar[str]
    nouns: ClassVar[Nouns]
    # The transformation of a mean, in the notation that Stata and R share.
    formula: ClassVar[str]
    # Whether the contrast is of logs, so that effects are shown as its exponential, and 1 is no effect.
    is_ratio: ClassVar[bool] = True
    # Why an arm has no figure when `link` gives NaN.
    needs: ClassVar[str] = "an arm's mean is outside this scale's range"
    # The effect on compliers is the effect on the first of these over that on the second, if it can be found.
    complier_terms: ClassVar[tuple[ComplierTerm, ComplierTerm] | None] = None
    # Whether the effect of one arm against another is simply one mean over the other.
    is_quotient: ClassVar[bool] = False

    @abstractmethod
    def link(self, means: Floats, rounding: float) -> tuple[Floats, Floats]:
        """The transformed means, and the transformation's slopes there. Means are known only to their `rounding`."""

    def why_undefined(self, outcome: Outcome) -> str | None:
        return "an index has no ratio, since its zero is arbitrary" if self.is_ratio and outcome.is_index else None

    def of_pair(self, mean: float, base: float) -> float | None:
        """The effect between two means that have no error."""
        first, second = self.link(np.array([mean, base]), 0.0)[0]
        return None if np.isnan(first - second) else float(self.shown(np.array(first - second)))

    @property
    def null(self) -> int:
        return 1 if self.is_ratio else 0

    def transformed(self, means: Means, rounding: float) -> Means:
        values, slopes = self.link(means.values, rounding)
        problems = dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), self.needs) | means.problems
        return replace(means.mapped(values, np.nan_to_num(slopes)), problems=problems)

    def rounding(self, of_outcome: float) -> float:
        """A contrast this small is zero but for rounding."""
        return 1e-12 if self.is_ratio else of_outcome

    def shown(self, contrasts: Floats) -> Floats:
        return np.exp(np.minimum(contrasts, 700.0)) if self.is_ratio else contrasts

    def contrast(self, shown: float) -> float:
        """The inverse of `shown`."""
        return float(np.log(shown)) if self.is_ratio else shown

    def shown_interval(self, interval: Interval) -> Interval:
        """The standard error stays that of the contrast."""
        if interval.estimate is None or interval.ci is None:
            return interval
        estimate, low, high = self.shown(np.array([interval.estimate, *interval.ci])).tolist()
        return replace(interval, estimate=estimate, ci=(low, high))

    def label(self, contrast: Contrast, arms: Sequence[str]) -> str:
        return contrast.ratio_name(arms) if self.is_ratio else contrast.name(arms)

    @property
    def against(self) -> str:
        """The word between two things that it compares."""
        return "over" if self.is_ratio else "less"
