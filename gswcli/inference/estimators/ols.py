"""One regression on the arms and the controls, with fixed effects for the design's blocks and for the rounds.

It uses every stratum, as it would in Stata: those that lack an arm tell it about the others.
"""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Bools, Ints
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.estimators.estimator import Estimator, Phrases, Replication, comparable_rows
from gswcli.inference.fits.controls import Controls, encode, is_nested
from gswcli.inference.fits.interacted import Interacted
from gswcli.inference.fits.regression import Regression, common_slopes
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.fits.weightless import groupings, in_one_arm
from gswcli.inference.means import Means, Part
from gswcli.inference.sample import Sample
from gswcli.trial.plan import Plan


def varies_inside_blocks(plan: Plan) -> bool:
    """Whether the probabilities do, so that the blocks' fixed effects cannot allow for them."""
    if not plan.probabilities_vary:
        return False
    return plan.blocks is None or not all(is_nested(plan.blocks, chances) for chances in plan.probabilities.T)


class CommonSlopes(Estimator):
    """What every estimator shares that can fit all the arms in one regression."""

    def blocks(self, comparison: Comparison) -> Ints | None:
        """The design's, for each observation of the whole, if the regression has a mean for each."""
        return comparison.blocks if self.by_evenness or comparison.controls_hold_blocks else None

    def common_controls(self, comparison: Comparison) -> Controls:
        asked, count, blocks = comparison.asked, len(comparison.whole), self.blocks(comparison)
        if blocks is None:
            return asked.controls(count)

        def beside_blocks() -> Controls:
            return encode(asked.adjust, count, asked.expand, absorbed=blocks).beside(Controls.of_levels(blocks))

        return comparison.memo.get("common controls", count, beside_blocks)

    def unshrunk_controls(self, comparison: Comparison, outcome: str | None) -> Controls:
        return self.common_controls(comparison).beside(comparison.lagged(outcome))

    def controls_in(self, comparison: Comparison, sample: Sample) -> Controls:
        frame = sample.frame
        controls = self.common_controls(comparison).take(frame.places)
        if frame.rounds is not None and len(sample.rounds) > 1:
            controls = controls.beside(Controls.of_category(frame.rounds.values))
        return controls.beside(comparison.lagged(sample.outcome).take(frame.places))

    def common(self, comparison: Comparison, sample: Sample) -> Means:
        """With a mean for each round, if the sample has several."""
        frame, blocks = sample.frame, self.blocks(comparison)

        def fit() -> Regression:
            controls, by_probability = (
                self.controls_in(comparison, sample),
                self.by_probability(comparison.experiment.plan),
            )
            return common_slopes(
                frame, sample.seen, controls, by_probability, None if blocks is None else frame.take(blocks)
            )

        return comparison.fit("common", sample, fit).means(sample.values)

    def groups(self, comparison: Comparison, outcome: str | None) -> list[Ints]:
        """Each way in which the regression gives groups a mean of their own, for each observation of the whole."""
        blocks = self.blocks(comparison)
        return [*groupings(comparison.control_columns(outcome)), *([] if blocks is None else [blocks])]

    def weightless(self, comparison: Comparison, sample: Sample) -> Bools:
        frame, outcome = sample.frame, sample.outcome
        if sample.within:
            return super().weightless(comparison, sample)
        groups = comparison.memo.get(
            (outcome, "groups"), len(comparison.whole), lambda: self.groups(comparison, outcome)
        )
        apart = None if self.fits_rounds_together or frame.rounds is None else frame.rounds.values
        return in_one_arm(map(frame.take, groups), frame.unit_arm, sample.seen, apart)


class ByEvenness(Estimator):
    """The rows and weights of a regression with fixed effects."""

    by_evenness = True

    def rows_used(self, plan: Plan, contrast: Contrast) -> Bools:
        return comparable_rows(plan, contrast) if varies_inside_blocks(plan) else np.full(plan.rows, True)

    def by_probability(self, plan: Plan) -> bool:
        return varies_inside_blocks(plan)


class LeastSquaresEstimator(ByEvenness, CommonSlopes):
    name = "ols"
    description = Phrases("one least-squares regression on the arms", "by least squares")
    export = Replication(fixed_effects=True)
    counts_every_arm = True
    fits_rounds_together = True

    def automatic(self) -> Estimator:
        from gswcli.inference.estimators.auto import WITH_FIXED_EFFECTS

        return WITH_FIXED_EFFECTS

    def means(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        if (within := sample.within) is None or not sample.seen.any():
            return super().means(comparison, sample, fitted)
        whole, blocks = within.whole, self.blocks(comparison)
        seen = whole.seen & (within.levels >= 0)

        def fit() -> Interacted:
            return Interacted(
                whole.frame, seen, within.levels, self.controls_in(comparison, whole),
                self.by_probability(comparison.experiment.plan), None if blocks is None else whole.frame.take(blocks),
            )  # fmt: skip

        means = comparison.fit(f"by {within.column}", whole, fit).in_level(within.level).means(whole.values)
        return replace(means, parts=(Part.of(whole.frame, seen, 1.0, means),))

    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        return self.common(comparison, sample) if sample.seen.any() else hajek(sample.frame, sample.values)


ESTIMATOR = LeastSquaresEstimator()
