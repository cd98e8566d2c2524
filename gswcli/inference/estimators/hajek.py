"""The default: each arm's mean, weighted by the inverse of its rows' probabilities."""

from gswcli.inference.comparison import Comparison
from gswcli.inference.estimators.estimator import Estimator, Phrases, Replication
from gswcli.inference.fits.controls import Controls
from gswcli.inference.fits.regression import separate_slopes
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.means import Means
from gswcli.inference.options import estimator_named
from gswcli.inference.sample import Sample


class Hajek(Estimator):
    name = "hajek"
    description = Phrases(
        "the probability-weighted difference in means (Hajek)", "by comparing the arms' means", goes_without_saying=True
    )
    export = Replication()
    adjusts = False

    def with_controls(self) -> Estimator:
        return estimator_named("lin")

    def automatic(self) -> Estimator:
        return estimator_named("auto")

    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        frame = sample.frame
        if not fitted or not sample.has_two_arms:
            return hajek(frame, sample.values)
        fit = comparison.fit("separate", sample, lambda: separate_slopes(frame, sample.seen, Controls.none(len(frame))))
        return fit.means(sample.values)


ESTIMATOR = Hajek()
