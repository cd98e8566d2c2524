"""Lin's estimator: a regression in each arm, predicted at the respondents' mean controls.

It gives the arms common slopes when

- the slopes would use over two thirds of an arm's units, or of its clusters; or
- over 5% of the variance of the arm's mean would come from rows that are fitted exactly, or from categories that the
  arm lacks.

If even common slopes leave nothing to estimate the error from, the result has no number.
"""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.comparison import Comparison
from gswcli.inference.data import ratio
from gswcli.inference.estimators.estimator import Estimator, Phrases, Replication
from gswcli.inference.estimators.ols import CommonSlopes
from gswcli.inference.fits.controls import Controls
from gswcli.inference.fits.regression import Regression, separate_slopes
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.means import Means
from gswcli.inference.options import estimator_named
from gswcli.inference.sample import Sample


class Lin(CommonSlopes):
    name = "lin"
    description = Phrases(
        "Lin's covariate-adjusted estimator", "by regression with separate slopes in each arm (Lin, 2013)"
    )
    export = Replication()
    needs_controls = True
    has_own_slopes = True

    def without_controls(self) -> Estimator:
        return estimator_named()

    def automatic(self) -> Estimator:
        problem = "The automatic adjustment has common slopes, so it cannot combine with Lin's estimator."
        raise UsageError(f"{problem} Leave out ", Fix(estimator=None), ".")

    def means(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        means = super().means(comparison, sample, fitted)
        if not means.short:
            return means
        return replace(means, common=sample.pooled(lambda own: self.common(comparison, own)))

    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        frame, blocks = sample.frame, self.blocks(comparison)
        if not sample.has_two_arms:
            return hajek(frame, sample.values)

        def fit() -> Regression:
            controls, ranges = _controls(comparison, sample.outcome)
            own_blocks = None if blocks is None else frame.take(blocks)
            return separate_slopes(frame, sample.seen, controls.take(frame.places), own_blocks, ranges)

        regression = comparison.fit("separate", sample, fit)
        means = regression.means(sample.values)
        if not comparison.asked.is_population:
            return means
        controls = _controls(comparison, sample.outcome)[0].take(frame.places)
        return replace(means, composition=_composition(regression, sample, controls))


def _composition(regression: Regression, sample: Sample, controls: Controls) -> Floats:
    frame, share = sample.frame, sample.weights / sample.weights.sum()
    predictions = np.zeros((len(frame), frame.arms))
    for fit in regression.fits:
        predicted = controls.x @ fit.squares.slopes(sample.values[fit.members])
        if controls.levels is not None:
            left, level = (sample.values - predicted)[fit.members], controls.levels[fit.members]
            left, weights, count = left - fit.squares.weights @ left, fit.squares.weights, controls.levels.max() + 1
            effects = ratio(np.bincount(level, weights * left, count), np.bincount(level, weights, count))
            predicted += effects[controls.levels]
        predictions[:, fit.arms[0]] = predicted - share @ predicted
    return frame.clusters.totals(share[:, None] * predictions)


def _controls(comparison: Comparison, outcome: str | None) -> tuple[Controls, Floats]:
    """For each observation of the whole, and each one's range in the rows compared."""
    count, named = len(comparison.whole), comparison.asked.controls(len(comparison.whole))

    def make() -> tuple[Controls, Floats]:
        controls = named.beside(comparison.lagged(outcome))
        return controls, np.ptp(comparison.frame.take(controls.x), axis=0).clip(1)

    own = outcome if comparison.lagged_columns(outcome) else None
    return comparison.memo.get((own, "own controls"), count * (named.x.shape[1] + 1), make)


ESTIMATOR = Lin()
