"""What the paper's intervals share. Each is around the Horvitz-Thompson difference between two arms."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.covariates.matrix import row_factors
from gswcli.inference.comparison import Comparison
from gswcli.inference.data import Interval, t_interval
from gswcli.inference.estimators import horvitz_thompson as estimator
from gswcli.inference.experiment import Experiment
from gswcli.inference.fits.weighted_means import horvitz_thompson
from gswcli.inference.intervals.method import ONLY_PAIRS, Answer, Case, Circumstances, IntervalMethod
from gswcli.inference.reasons import Reason
from gswcli.inference.sample import Sample
from gswcli.inference.variance.paper import limiting_bounds, ridge_bound
from gswcli.trial.plan import Plan


@dataclass(frozen=True, eq=False)
class Bounds:
    """On the variance of one sample's estimates."""

    comparison: Comparison
    sample: Sample

    @property
    def plan(self) -> Plan:
        return self.comparison.experiment.plan

    @cached_property
    def means(self) -> Floats:
        return horvitz_thompson(self.sample.frame, self.sample.values).values

    @cached_property
    def _totals(self) -> Floats:
        clusters, weights = self.sample.frame.clusters, self.sample.weights
        totals = clusters.totals(np.nan_to_num(self.sample.values) * weights)
        return np.where(clusters.totals(weights) > 0, totals, np.nan)

    @cached_property
    def _limiting(self) -> Floats:
        return limiting_bounds(self.sample.frame, self._totals, _balanced_columns(self.comparison.experiment))

    def limiting(self, arm: int, base: int) -> float:
        return float(self._limiting[[arm, base]].sum() / self.sample.weights.sum() ** 2)

    @cached_property
    def ridge(self) -> float:
        plan = self.plan
        matrix = plan.at_random(plan.matrix.values)
        bound = ridge_bound(self.sample.frame, self._totals, matrix, plan.settings.phi or 0, plan.scale_at_random)
        return bound / float(self.sample.weights.sum()) ** 2


def _balanced_columns(experiment: Experiment) -> Floats:
    """What the limiting variance may take as perfectly balanced: X for the walk, and fixed group sizes."""
    plan = experiment.plan
    columns = [np.ones((plan.rows, int(plan.settings.exact)))]
    if plan.settings.phi is not None and plan.settings.phi < 1:
        columns.append(plan.matrix.values)
    balanced = experiment.rows(np.hstack(columns) if plan.settings.exact else columns[-1])
    if plan.varying_probability is not None:
        balanced = balanced / experiment.rows(row_factors(plan.varying_probability))[:, None]
    return balanced


class PaperInterval(IntervalMethod):
    # What it does, after "The intervals follow the paper, and".
    how: ClassVar[str]
    defined_at_one: ClassVar[bool] = False
    in_export = "uses a bound on the variance from the paper on the Gram-Schmidt Walk design"
    is_papers = True

    @abstractmethod
    def variance(self, bounds: Bounds, arm: int, base: int) -> float: ...

    def around(self, estimate: float, variance: float, level: float) -> Interval:
        return t_interval(estimate, variance, None, level)

    def why_undefined(self, plan: Plan) -> str | None:
        phi = plan.settings.phi
        if phi is None or len(plan.arms) > 2:
            return Reason("defined only for the walk with two arms")
        if phi == 0 or (phi == 1 and not self.defined_at_one):
            return Reason(f"undefined at phi = {phi:g}")
        return None

    def between(self, comparison: Comparison, sample: Sample, arm: int, base: int) -> Interval:
        bounds = comparison.memo.get((sample, "bounds"), len(sample.frame.arm), lambda: Bounds(comparison, sample))
        estimate = float(bounds.means[arm] - bounds.means[base])
        if reason := self.why_undefined(bounds.plan):
            return Interval(estimate, note=reason)
        variance = self.variance(bounds, arm, base)
        if variance <= sample.rounding**2:
            variance = 0.0
            estimate = 0.0 if abs(estimate) <= sample.rounding else estimate
        return self.around(estimate, variance, comparison.asked.level)

    def answer(self, case: Case) -> Answer:
        assumes = self.assumes
        if not case.default.is_defined:
            found = Interval(note=case.default.interval.note)
        elif case.pair is None:
            found = Interval(note=ONLY_PAIRS)
        else:
            found = self.between(case.comparable, case.sample(case.comparable), *case.pair)
        if found.ci and (reason := case.comparison.experiment.plan.outside_theory):
            assumes += f" ({reason})"
        return Answer(found, assumes, estimator.ESTIMATOR, is_tuned=False)

    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        yield self._sentence(circumstances, "φ")

    def on_screen(self, circumstances: Circumstances) -> Iterator[str]:
        yield self._sentence(circumstances, "phi")

    def _sentence(self, circumstances: Circumstances, phi: str) -> str:
        ending = "" if circumstances.as_usual else "; that paper's theorems do not cover this design"
        return f"The {self.name} intervals follow Harshaw et al. (2024), and {self.how.format(phi=phi)}{ending}."
