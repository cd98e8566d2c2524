"""A linear model with a random intercept for each cluster, and fixed effects for the design's blocks and the rounds."""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.comparison import Comparison
from gswcli.inference.data import ratio
from gswcli.inference.estimators.estimator import Phrases
from gswcli.inference.estimators.ols import ByEvenness, CommonSlopes, varies_inside_blocks
from gswcli.inference.fits.controls import indicators
from gswcli.inference.fits.random_intercepts import RandomIntercepts
from gswcli.inference.fits.regression import CONFOUNDED
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means
from gswcli.inference.sample import Sample
from gswcli.trial.plan import Plan

_NOT_ESTIMABLE = "a mixed model needs an outcome that varies inside clusters, and more clusters than terms that do not"


@dataclass(frozen=True, eq=False)
class MixedModel:
    """An arm's figure is the `fit`'s prediction at its row of `points`: the mean, with everyone put in that arm."""

    fit: RandomIntercepts
    points: Floats


class Mixed(ByEvenness, CommonSlopes):
    name = "mixed"
    description = Phrases(
        "a linear model with a random intercept for each cluster, by REML, which weights clusters by their precision",
        "by a linear mixed model (REML)",
        weighting="It has a random intercept for each cluster, so it weights clusters by precision and not by size.",
    )
    has_sandwich = False
    counts_every_arm = True
    fits_rounds_together = True

    def check(self, plan: Plan, frame: Frame) -> None:
        problem = None
        if not frame.is_grouped:
            problem = "needs several observations in each cluster, or in each unit's rounds"
        elif frame.weights is not None or frame.by_cluster:
            problem = "weights clusters by their precision, so it takes neither --sample-weights nor --average"
        elif varies_inside_blocks(plan):
            problem = "cannot allow for chances of treatment that vary inside strata"
        if problem:
            raise UsageError(f"A mixed model {problem}. Leave out ", Fix(estimator=None, interval=None), ", if given.")

    def model(self, comparison: Comparison, sample: Sample) -> MixedModel:
        def make() -> MixedModel:
            frame, seen = sample.frame, sample.seen
            controls = self.unshrunk_controls(comparison, sample.outcome).take(frame.place(np.flatnonzero(seen)))
            categories = controls.levels, None if frame.rounds is None else frame.rounds.values[seen]
            x = np.hstack([controls.x, *(indicators(codes) for codes in categories if codes is not None)])
            in_arm = frame.unit_arm[seen, None] == np.arange(frame.arms)
            fit = RandomIntercepts(frame.row[seen], np.hstack([in_arm, x]), sample.values[seen])
            return MixedModel(fit, np.hstack([np.eye(frame.arms), np.tile(x.mean(axis=0), (frame.arms, 1))]))

        width = comparison.asked.controls(len(comparison.whole)).x.shape[1]
        return comparison.memo.get((sample, "mixed"), 2 * len(sample.frame) * (width + 8), make)

    def random_intercepts(self, comparison: Comparison, sample: Sample) -> RandomIntercepts:
        return self.model(comparison, sample).fit

    def in_one_round(self, comparison: Comparison, sample: Sample, fitted: bool) -> Means:
        frame = sample.frame
        if not sample.has_two_arms:
            return hajek(frame, sample.values)
        model, present = self.model(comparison, sample), np.flatnonzero(sample.rows)
        fit, points = model.fit, model.points[present]
        values, influence = np.full(frame.arms, np.nan), np.zeros((len(frame.arm), frame.arms))
        if not fit.is_estimable or not fit.can_predict(points):
            problem = CONFOUNDED if fit.is_estimable else _NOT_ESTIMABLE
            return Means(values, influence, frame.arm, dict.fromkeys(range(frame.arms), problem))
        values[present] = fit.predict(points)
        plain, leverage = fit.influences(points)
        influence[np.ix_(fit.rows, present)] = ratio(
            plain, np.sqrt((1 - leverage).clip(0) * (leverage < 1 - 1e-8))[:, None]
        )
        return Means(
            values, influence, frame.arm, unblocked=self._unblocked(comparison, fit, influence), is_regression=True
        )

    def _unblocked(self, comparison: Comparison, fit: RandomIntercepts, influence: Floats) -> Floats | None:
        """The redraws allow for the blocks' means themselves."""
        if (blocks := comparison.experiment.plan.blocks) is None:
            return None
        block, weights = comparison.experiment.rows(blocks)[fit.rows], fit.weights(fit.icc / (1 - fit.icc))
        room = np.ones(len(influence))
        room[fit.rows] -= weights / np.bincount(block, weights)[block]
        return influence * np.sqrt(room.clip(0))[:, None]


ESTIMATOR = Mixed()
