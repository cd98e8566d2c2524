"""What an estimator says of itself: how it finds the arms' means, which rows it uses, its wording and its export."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.contrasts import Contrast
from gswcli.inference.fits.controls import Controls, indicators
from gswcli.inference.fits.least_squares import LeastSquares
from gswcli.inference.fits.random_intercepts import RandomIntercepts
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means
from gswcli.inference.sample import Sample
from gswcli.trial.plan import Plan

if TYPE_CHECKING:
    from gswcli.inference.comparison import Comparison


@dataclass(frozen=True)
class Phrases:
    """An estimator in words: as a `noun` phrase, and in a `paper` after "Effects are estimated".

    `controls` is what a paper says of a list of them, and `weighting` a sentence on any unusual weights.
    If it `goes_without_saying`, the screen does not name it.
    """

    noun: str
    paper: str
    controls: str = "{}"
    weighting: str | None = None
    goes_without_saying: bool = False


@dataclass(frozen=True)
class Replication:
    """How plain regressions give an estimator's figures. By default, from the outcome on the arms and the controls.

    If it `is_signed`, each effect is one mean: of the outcome, signed by arm and divided by its probability. With
    `offsets`, the controls enter only through what was fitted to them. With `fixed_effects`, the design's blocks and
    the rounds each have a mean. The `note` stands at the top of the script.
    """

    is_signed: bool = False
    offsets: bool = False
    fixed_effects: bool = False
    note: str | None = None


class Estimator(ABC):
    """Only `name`, `description` and `in_one_round` must be written. The rest suits a regression on controls.

    One that fits nothing sets `adjusts` and `has_sandwich` to False.
    """

    name: ClassVar[str]
    description: ClassVar[Phrases]
    # None if the exported scripts cannot give its figures, which they then say.
    export: ClassVar[Replication | None] = None
    adjusts: ClassVar[bool] = True
    # Whether, when no controls are named, it takes the design's covariates.
    needs_controls: ClassVar[bool] = False
    # Whether it learns its adjustment from the outcomes. Its controls are then only candidates.
    is_tuned: ClassVar[bool] = False
    # Whether a constant added to the outcome leaves its effects as they are.
    is_centred: ClassVar[bool] = True
    # Whether its means can come with the fits that a sandwich variance needs.
    has_sandwich: ClassVar[bool] = True
    # Whether the count of observations behind a contrast includes the arms that it does not compare.
    counts_every_arm: ClassVar[bool] = False
    # Whether it fits the rounds in one regression, and not each by itself.
    fits_rounds_together: ClassVar[bool] = False
    # Whether it weights each block by how evenly the arms fall in it, and so uses the blocks that lack an arm too.
    by_evenness: ClassVar[bool] = False
    # Whether each arm has its own slopes where it can, so that one extreme value can throw its mean far off.
    has_own_slopes: ClassVar[bool] = False
    # Said of any result that has missing outcomes.
    if_missing: ClassVar[str | None] = None

    @abstractmethod
    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        """If `fitted`, the means must come with their regressions, for a sandwich variance."""

    def means(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        if self.fits_rounds_together:
            return sample.as_one(self.in_one_round(comparison, sample, fitted))
        return sample.pooled(lambda own: self.in_one_round(comparison, own, fitted))

    def with_controls(self) -> Estimator:
        """What the user gets by asking for this one and naming controls."""
        if not self.adjusts:
            raise UsageError(f"--estimator {self.name} takes no controls. Leave out ", Fix(estimator=None), ".")
        return self

    def without_controls(self) -> Estimator:
        """What an outcome gets that has none."""
        return self

    def automatic(self) -> Estimator:
        """What the user gets by asking for this one and --adjust auto."""
        raise UsageError(
            f"--adjust auto cannot combine with {self.description.noun}. Leave out ", Fix(estimator=None), "."
        )

    def refuse_regression(self, flag: str) -> None:  # noqa: B027
        """Raises UsageError if it cannot serve this option, which needs a regression."""

    def check(self, plan: Plan, frame: Frame) -> None:  # noqa: B027
        """Raises UsageError if it cannot serve this trial."""

    def random_intercepts(self, comparison: Comparison, sample: Sample) -> RandomIntercepts:
        """The model whose intraclass correlation is reported. This one has only the arms and the rounds."""
        frame, seen = sample.frame, sample.seen
        categories = frame.unit_arm, None if frame.rounds is None else frame.rounds.values
        x = np.hstack([indicators(codes[seen]) for codes in categories if codes is not None])
        return RandomIntercepts(frame.row[seen], x, sample.values[seen])

    def rows_used(self, plan: Plan, contrast: Contrast) -> Bools:
        return comparable_rows(plan, contrast)

    def by_probability(self, plan: Plan) -> bool:
        """Whether it weights each row by the inverse of its probability."""
        return True

    def weightless(self, comparison: Comparison, sample: Sample) -> Bools:
        """The respondents to whom its common slopes give no weight, having no other arm to compare them with."""
        return np.zeros(len(sample.frame), dtype=bool)

    def without_arms(self, comparison: Comparison, sample: Sample, columns: Floats) -> Floats:
        """What its controls and the rounds leave of `columns`, by a fit that knows nothing of the assignment.

        They have a row for each respondent. A randomization test compares these residuals.
        """
        frame = sample.frame
        if not self.adjusts and frame.rounds is None:
            return columns
        controls = self.unshrunk_controls(comparison, sample.outcome).take(frame.place(np.flatnonzero(sample.seen)))
        if (levels := self.absorbed(comparison, sample)) is not None:
            controls = controls.beside(Controls.of_levels(levels))
        if frame.rounds is not None:
            controls = controls.beside(Controls.of_category(frame.rounds.values[sample.seen]))
        return self.residuals(
            comparison, sample, LeastSquares(sample.weights[sample.seen], controls.x, controls.levels), columns
        )

    def unshrunk_controls(self, comparison: Comparison, outcome: str | None) -> Controls:
        """For each observation of the whole."""
        return comparison.asked.controls(len(comparison.whole)).beside(comparison.lagged(outcome))

    def absorbed(self, comparison: Comparison, sample: Sample) -> Ints | None:
        """For each respondent, any further group that has a mean of its own in that fit."""
        return None

    def residuals(self, comparison: Comparison, sample: Sample, unshrunk: LeastSquares, columns: Floats) -> Floats:
        return unshrunk.residuals(columns)


def comparable_rows(plan: Plan, contrast: Contrast) -> Bools:
    """The rows that had a chance of each arm in the contrast."""
    return plan.probabilities[:, contrast.arms].min(axis=1) > 0
