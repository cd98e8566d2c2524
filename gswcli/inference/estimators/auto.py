"""--adjust auto: a ridge regression that adjusts for each candidate as far as it predicts this outcome."""

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.comparison import Comparison
from gswcli.inference.estimators.estimator import Phrases, Replication
from gswcli.inference.estimators.ols import ByEvenness, CommonSlopes
from gswcli.inference.fits.controls import Controls
from gswcli.inference.fits.least_squares import LeastSquares, compact
from gswcli.inference.fits.poststrata import thick_strata
from gswcli.inference.fits.ridge import Ridge
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.fits.weightless import groupings
from gswcli.inference.means import Means
from gswcli.inference.sample import Sample


class Auto(CommonSlopes):
    name = "auto"
    description = Phrases(
        "a ridge regression that adjusts for each covariate as far as it predicts the outcome",
        "by ridge regression",
        controls="{}, each as far as it predicts the outcome",
        goes_without_saying=True,
    )
    export = Replication(
        offsets=True,
        note="The fit_ columns hold what --adjust auto took off each outcome. The errors here treat them as known, "
        "though they were fitted to these outcomes, so they tend to be too small. gsw's allow for the fitting.",
    )
    is_tuned = True

    def strata(self, comparison: Comparison) -> Ints | None:
        """For each row of the comparison, the stratum whose mean it may take out."""
        plan = comparison.experiment.plan
        strata = plan.blocks if self.by_evenness else plan.strata
        return None if strata is None else comparison.experiment.rows(strata)

    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        frame = sample.frame
        if not sample.has_two_arms:
            return hajek(frame, sample.values)

        def fit() -> Ridge:
            candidates = frame.take(comparison.asked.controls(len(comparison.whole)).x)
            fixed = frame.take(comparison.lagged(sample.outcome, absorb=False).x)
            by_probability = self.by_probability(comparison.experiment.plan)
            return Ridge(
                frame, sample.seen, candidates, fixed, self.strata(comparison), by_probability, self.by_evenness
            )

        return comparison.fit("ridge", sample, fit).means(sample.values)

    def groups(self, comparison: Comparison, outcome: str | None) -> list[Ints]:
        blocks = [comparison.blocks] if self.by_evenness and comparison.blocks is not None else []
        return [*groupings(comparison.lagged_columns(outcome)), *blocks]

    def unshrunk_controls(self, comparison: Comparison, outcome: str | None) -> Controls:
        return comparison.lagged(outcome)

    def absorbed(self, comparison: Comparison, sample: Sample) -> Ints | None:
        """A stratum is thin by the rows that responded here, or a subgroup's lone member would have no weight."""
        if (strata := self.strata(comparison)) is None:
            return None
        rows, row = compact(sample.frame.row[sample.seen])
        return (strata[rows] if self.by_evenness else thick_strata(strata[rows]))[row]

    def residuals(self, comparison: Comparison, sample: Sample, unshrunk: LeastSquares, columns: Floats) -> Floats:
        """The candidates are shrunk by a set amount, since tuning would need the arms."""
        candidates = comparison.asked.controls(len(comparison.whole)).x[sample.frame.place(np.flatnonzero(sample.seen))]
        x, left = unshrunk.residuals(candidates), unshrunk.residuals(columns)
        weighted, penalty = x.T * unshrunk.weights, np.eye(x.shape[1]) * x.shape[1] / len(sample.frame.arm)
        return left - x @ np.linalg.solve(weighted @ x + penalty, weighted @ left)


class AutoWithFixedEffects(ByEvenness, Auto):
    """With --estimator ols."""


ESTIMATOR, WITH_FIXED_EFFECTS = Auto(), AutoWithFixedEffects()
