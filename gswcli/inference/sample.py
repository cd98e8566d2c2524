"""One outcome in one sample: each arm described, and the intervals that compare just two, Fisher's and the paper's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.covariates.matrix import row_factors
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval, Redraws, t_interval
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.estimators.means import Means, rounding, weighted_sum
from gswcli.inference.estimators.weighted_means import hajek, horvitz_thompson
from gswcli.inference.experiment import Experiment
from gswcli.inference.variance import fisher, paper
from gswcli.inference.variance.assumptions import PAPER_INTERVALS
from gswcli.inference.variance.fisher import Statistics, studentized
from gswcli.trial.plan import Plan


def balanced_columns(experiment: Experiment) -> Floats:
    """What the paper's limiting variance may take as perfectly balanced: X for the walk, and fixed group sizes."""
    plan = experiment.plan
    columns = [np.ones((plan.rows, int(plan.settings.exact)))]
    if plan.settings.phi is not None and plan.settings.phi < 1:
        columns.append(plan.matrix.values)
    balanced = experiment.rows(np.hstack(columns) if plan.settings.exact else columns[-1])
    if plan.varying_probability is not None:
        balanced = balanced / experiment.rows(row_factors(plan.varying_probability))[:, None]
    return balanced


def why_undefined(plan: Plan, interval: str) -> str | None:
    phi = plan.settings.phi
    if interval not in PAPER_INTERVALS[1:]:
        return None
    if phi is None or len(plan.arms) > 2:
        return "defined only for the walk with two arms"
    if phi == 0 or (phi == 1 and interval != "phi"):
        return f"undefined at phi = {phi:g}"
    return (
        "undefined with --outcome-scale; ridge allows for it" if interval == "phi" and plan.scale is not None else None
    )


@dataclass(frozen=True, eq=False)
class Sample:
    """One outcome among the `members` of a subgroup, or everyone. `values` is NaN outside it, and where missing."""

    estimator: Estimator
    outcome: str
    values: Floats
    members: Bools

    @cached_property
    def seen(self) -> Ints:
        """Each arm's observations of the outcome."""
        assignment = self.estimator.assignment
        return np.bincount(assignment.unit_arm[~np.isnan(self.values)], minlength=assignment.arms)

    @cached_property
    def lost(self) -> Ints:
        assignment = self.estimator.assignment
        return np.bincount(assignment.unit_arm[self.members], minlength=assignment.arms) - self.seen

    @cached_property
    def rows(self) -> Ints:
        return self.estimator.assignment.responding(self.values)

    @cached_property
    def hajek(self) -> Means:
        return self._pooled_mean(self.values)

    def _pooled_mean(self, values: Floats) -> Means:
        rounds = self.estimator.rounds_of(values) or [("", 1.0, values)]
        parts = [hajek(self.estimator.assignment, own) for _, _, own in rounds]
        return parts[0] if len(parts) == 1 else weighted_sum(parts, [share for _, share, _ in rounds])

    def mean(self, arm: int) -> float:
        """An index's mean in the reference arm is zero, and should not show its rounding error."""
        mean = float(self.hajek.values[arm])
        return 0.0 if abs(mean) <= self._rounding else mean

    @cached_property
    def _rounding(self) -> float:
        return rounding(self.values)

    @cached_property
    def sd(self) -> Floats:
        """Each arm's, weighted as its mean is."""
        squares = (self.values - self.hajek.values[self.estimator.assignment.unit_arm]) ** 2
        return np.sqrt(self._pooled_mean(squares).values * self.seen / np.where(self.seen > 1, self.seen - 1, np.nan))

    @cached_property
    def events(self) -> Ints | None:
        """Each arm's count of ones, if the outcome is 0 or 1."""
        assignment, ones = self.estimator.assignment, self.values == 1
        if np.count_nonzero(ones | (self.values == 0)) < self.seen.sum():
            return None
        return np.bincount(assignment.unit_arm[ones], minlength=assignment.arms)

    @cached_property
    def _weights(self) -> Floats:
        return self.estimator.assignment.sample_weights(~np.isnan(self.values))

    @cached_property
    def _horvitz_thompson(self) -> Floats:
        return horvitz_thompson(self.estimator.assignment, self.values).values

    @cached_property
    def _totals(self) -> Floats:
        clusters = self.estimator.assignment.clusters
        totals = clusters.totals(np.nan_to_num(self.values) * self._weights)
        return np.where(clusters.totals(self._weights) > 0, totals, np.nan)

    @cached_property
    def _limiting_bounds(self) -> Floats:
        balanced = balanced_columns(self.estimator.experiment)
        return paper.limiting_bounds(self.estimator.assignment, self._totals, balanced)

    @cached_property
    def _ridge_bound(self) -> float:
        plan, assignment = self.estimator.experiment.plan, self.estimator.assignment
        matrix = plan.at_random(plan.matrix.values)
        return paper.ridge_bound(assignment, self._totals, matrix, plan.settings.phi or 0, plan.scale_at_random)

    def paper(self, name: str, arm: int, base: int) -> Interval:
        plan, level = self.estimator.experiment.plan, self.estimator.asked.level
        estimate = float(self._horvitz_thompson[arm] - self._horvitz_thompson[base])
        if reason := why_undefined(plan, name):
            return Interval(estimate, note=reason)
        bound = self._ridge_bound if name in ("ridge", "tail") else self._limiting_bounds[[arm, base]].sum()
        variance = bound / float(self._weights.sum()) ** 2
        if variance <= self._rounding**2:
            estimate, variance = 0.0 if abs(estimate) <= self._rounding else estimate, 0.0
        if name == "tail":
            return paper.tail_interval(estimate, variance, level)
        return t_interval(estimate, variance / (plan.settings.phi or 1) if name == "phi" else variance, None, level)

    def fisher(self, arm: int, base: int) -> Interval:
        estimator, assignment = self.estimator, self.estimator.assignment
        unit_arm, contrast = assignment.unit_arm, Contrast.between(arm, base, assignment.arms)
        means = estimator.means(self.values, self.outcome).serving(contrast).values
        draws, tests = estimator.reshuffles(arm, base), []
        if draws.swaps is not None:
            compared = np.where(np.isin(unit_arm, (arm, base)), self.values, np.nan)
            tests.append(self._studentized(draws.swaps, compared, arm, base))
        if draws.redraws is not None:
            others = np.where(unit_arm == arm, 0.0, np.nan_to_num(means - means[base])[unit_arm])
            tests.append(self._studentized(draws.redraws, self.values - others, arm, base))
        # The ridge is tuned on the arms and the test's fit is not, so its estimate could lie outside this interval.
        estimate = tests[0].centre if estimator.asked.shrink and tests[0].exposure[0] else contrast.of(means)
        return fisher.invert(estimate, tests, estimator.asked.level)

    def _studentized(self, draws: Redraws, outcome: Floats, arm: int, base: int) -> Statistics:
        estimator, assignment, seen = self.estimator, self.estimator.assignment, ~np.isnan(outcome)
        normalized = estimator.name != "ht"
        values = np.column_stack([outcome - np.nanmin(outcome) if normalized else outcome, assignment.unit_arm == arm])
        if normalized and (estimator.adjusts(self.outcome) or assignment.rounds is not None):
            values[seen] = estimator.residuals_without_arms(values[seen], seen, self.outcome)
        return studentized(assignment, draws, values, arm, base, normalized)
