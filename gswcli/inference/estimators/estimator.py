"""The estimator that was asked for, on the rows of the design that can serve a comparison.

Each contrast uses every stratum that has its arms, weighted by the stratum's whole size, and says what it left out.
`--estimator ols` uses every stratum.

Lin's estimator gives the arms common slopes when

- the slopes would use over two thirds of an arm's units, or of its clusters; or
- over 5% of the variance of the arm's mean would come from rows that are fitted exactly, or from categories that the
  arm lacks.

If even common slopes leave nothing to estimate the error from, the result has no number.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.covariates.column import CATEGORY
from gswcli.inference.contrasts import Contrast
from gswcli.inference.estimators.controls import Controls, encode, indicators, is_nested
from gswcli.inference.estimators.least_squares import LeastSquares
from gswcli.inference.estimators.means import Means, weighted_sum
from gswcli.inference.estimators.poststrata import thick_strata
from gswcli.inference.estimators.regression import Regression, common_slopes, separate_slopes
from gswcli.inference.estimators.ridge import Ridge
from gswcli.inference.estimators.weighted_means import hajek, horvitz_thompson
from gswcli.inference.estimators.weightless import groupings, in_one_arm
from gswcli.inference.experiment import Experiment
from gswcli.inference.observations import units_observed
from gswcli.inference.questions import Questions, Subgroup
from gswcli.inference.variance.reshuffles import Reshuffles, reshuffles
from gswcli.trial.plan import Plan

# Fits are kept for the next outcome until they hold about this many numbers.
_KEPT_CELLS = 2**24


def comparable_rows(plan: Plan, contrast: Contrast) -> Bools:
    """The rows that had a chance of each arm in the contrast."""
    return plan.probabilities[:, contrast.arms].min(axis=1) > 0


def varies_inside_blocks(plan: Plan) -> bool:
    """Whether the probabilities do, so that the blocks' fixed effects cannot allow for them."""
    if not plan.probabilities_vary:
        return False
    return plan.blocks is None or not all(is_nested(plan.blocks, chances) for chances in plan.probabilities.T)


def rows_used(plan: Plan, estimator: str, contrast: Contrast) -> Bools:
    """One regression takes every block, as it would in Stata. Those that lack an arm tell it about the others."""
    if estimator == "ols" and not varies_inside_blocks(plan):
        return np.full(plan.rows, True)
    return comparable_rows(plan, contrast)


class Estimator:
    """`arm` is the whole trial's. Outcomes have an entry for each observation in the `experiment`'s rows."""

    def __init__(self, experiment: Experiment, arm: Ints, asked: Questions):
        plan = experiment.plan
        self.experiment, self.asked, self.name, self.trial_arm = experiment, asked, asked.estimator, arm
        self.observations = asked.observations or units_observed(plan)
        self.kept = self.observations.inside(experiment.kept)
        self.assignment = self.observations.under(arm, plan.probabilities, experiment.kept)
        self.by_probability = self.name != "ols" or varies_inside_blocks(plan)
        self._fits: dict[tuple[str, str | None, bytes], Regression | Ridge] = {}
        self._reshuffles: dict[tuple[int, int], Reshuffles] = {}

    def reshuffles(self, arm: int, base: int) -> Reshuffles:
        pair = min(arm, base), max(arm, base)
        if pair not in self._reshuffles:
            if len(self._reshuffles) * self.experiment.count * len(self.assignment.arm) > _KEPT_CELLS:
                self._reshuffles.clear()
            self._reshuffles[pair] = reshuffles(self.experiment, self.assignment.arm, pair)
        return self._reshuffles[pair]

    def sample(self, values: Floats, subgroup: Subgroup | None = None) -> Floats:
        """From values for the whole trial: those of its rows, and NaN outside the subgroup."""
        return self._inside(values, subgroup)[self.kept]

    def _inside(self, values: Floats, subgroup: Subgroup | None) -> Floats:
        if subgroup is not None:
            column = next(column for column in self.asked.by if column.name == subgroup.column)
            values = np.where(column.values == column.levels.index(subgroup.level), values, np.nan)
        weights = self.observations.weights
        return values if weights is None else np.where(weights.values == 0, np.nan, values)

    def whole_trial_sizes(self, values: Floats, subgroup: Subgroup | None) -> Floats:
        """Each row's observations that have a value, in the rows that this comparison cannot use too."""
        return self.observations.clusters.totals(~np.isnan(self._inside(values, subgroup)))

    def adjusts(self, outcome: str | None) -> bool:
        asked = self.asked
        return self.name == "ols" or asked.shrink or bool(asked.adjust) or outcome in asked.lagged

    def means(self, values: Floats, outcome: str | None = None, fitted: bool = False) -> Means:
        """The name of the `outcome` finds its lagged column. Plain means are `fitted` for a sandwich variance."""
        assignment, seen = self.assignment, ~np.isnan(values)
        outcome = outcome if outcome in self.asked.lagged else None
        rounds = self.rounds_of(values)
        if self.name == "ols" and not self.asked.shrink and seen.any():
            means = self._regression("common", seen, outcome).means(values)
            rounds = []
        elif len(rounds) < 2:
            means = self._one_round(values, outcome, fitted)
            if means.short:
                means = replace(means, common=self._regression("common", seen, outcome).means(values))
        else:
            means = self._pooled(rounds, outcome, fitted)
        problems = self._thin(values)
        for level, _, own in rounds if len(rounds) > 1 else ():
            problems = {arm: f"{why}, in round {level}" for arm, why in self._thin(own).items()} | problems
        sizes = assignment.clusters.totals(assignment.sample_weights(seen))
        sizes = sizes / (sizes.sum() or 1.0)
        common = means.common and replace(means.common, problems=means.common.problems | problems, sizes=sizes)
        return replace(means, problems=means.problems | problems, sizes=sizes, common=common)

    def rounds_of(self, values: Floats) -> list[tuple[str, float, Floats]]:
        """Each round that has values: its name, its share of the weight in all arms, and its values alone."""
        codes, column = self.assignment.rounds, self.observations.rounds
        if codes is None or column is None:
            return [("", 1.0, values)]
        totals = np.bincount(codes, self.assignment.sample_weights(~np.isnan(values)))
        return [
            (column.levels[k], float(totals[k] / totals.sum()), np.where(codes == k, values, np.nan))
            for k in np.flatnonzero(totals)
        ]

    def _pooled(self, rounds: list[tuple[str, float, Floats]], outcome: str | None, fitted: bool) -> Means:
        """Every arm mixes the rounds alike, so that uneven attrition cannot bring the trend in."""
        shares = [share for _, share, _ in rounds]
        parts = [self._one_round(own, outcome, fitted) for _, _, own in rounds]
        means = replace(weighted_sum(parts, shares), short=frozenset().union(*(part.short for part in parts)))
        if not means.short:
            return means
        common = [self._regression("common", ~np.isnan(own), outcome).means(own) for _, _, own in rounds]
        return replace(means, common=weighted_sum(common, shares))

    def _one_round(self, values: Floats, outcome: str | None, fitted: bool) -> Means:
        seen = ~np.isnan(values)
        if self.name == "ht":
            return horvitz_thompson(self.assignment, values)
        if not (fitted or self.adjusts(outcome)) or np.count_nonzero(self.assignment.responding(values)) < 2:
            return hajek(self.assignment, values)
        return self._regression("ridge" if self.asked.shrink else "separate", seen, outcome).means(values)

    def _thin(self, values: Floats) -> dict[int, str]:
        arms, counts = self.experiment.plan.arms, self.assignment.responding(values)
        noun = self.observations.row_noun
        return {arm: too_few(counts[arm], noun, arms[arm]) for arm in np.flatnonzero(counts < 2).tolist()}

    def _regression(self, kind: str, seen: Bools, outcome: str | None) -> Regression | Ridge:
        key = kind, outcome, np.packbits(seen).tobytes()
        if key not in self._fits:
            if len(self._fits) * len(seen) * (self._controls.x.shape[1] + 8) > _KEPT_CELLS:
                self._fits.clear()
            self._fits[key] = self._fit(kind, seen, outcome)
        return self._fits[key]

    def _fit(self, kind: str, seen: Bools, outcome: str | None) -> Regression | Ridge:
        assignment = self.assignment
        if kind == "ridge":
            fixed = self._lagged(outcome, absorb=False).x
            return Ridge(
                assignment, seen, self._controls.x, fixed, self.ridge_strata, self.by_probability, self.name == "ols"
            )
        blocks = self._blocks[self.kept] if self.holds_blocks and self._blocks is not None else None
        if kind == "separate":
            return separate_slopes(assignment, seen, self._controls.beside(self._lagged(outcome)), blocks)
        controls = self._common_controls.beside(self._lagged(outcome))
        return common_slopes(assignment, seen, controls, self.by_probability, blocks)

    def residuals_without_arms(self, values: Floats, seen: Bools, outcome: str) -> Floats:
        """What the controls and rounds leave of each column, by a fit that knows nothing of the assignment.

        `values` has a row for each observation `seen`. Candidates are shrunk by a set amount, not a tuned one.
        """
        members, weights = np.flatnonzero(seen), self.assignment.sample_weights(seen)[seen]
        controls = self._lagged(outcome).beside(self._round_effects)
        if not self.asked.shrink:
            controls = controls.beside(self._common_controls)
        elif self.ridge_strata is not None:
            strata = self.ridge_strata if self.name == "ols" else thick_strata(self.ridge_strata)
            controls = controls.beside(Controls(controls.x[:, :0], (), self.assignment.clusters.spread(strata)))
        controls = controls.take(members)
        squares = LeastSquares(weights, controls.x, controls.levels)
        values = squares.residuals(values)
        if not self.asked.shrink:
            return values
        x = squares.residuals(self._controls.x[members])
        weighted, penalty = x.T * squares.weights, np.eye(x.shape[1]) * x.shape[1] / len(self.assignment.arm)
        return values - x @ np.linalg.solve(weighted @ x + penalty, weighted @ values)

    def control_names(self, common: bool) -> tuple[str, ...]:
        """Of the columns made from --adjust that have a slope in each arm, or a `common` one."""
        return (self._common_controls if common else self._controls).names

    @property
    def candidates(self) -> tuple[str, ...]:
        """The names of a ridge's slopes."""
        return self._controls.names

    @cached_property
    def ridge_strata(self) -> Ints | None:
        """For each row, the stratum whose mean a ridge may take out."""
        plan = self.experiment.plan
        if self.name == "ols":
            return None if plan.blocks is None else self.experiment.rows(plan.blocks)
        return None if plan.strata is None else self.experiment.rows(plan.strata)

    def weightless(self, values: Floats, outcome: str) -> Bools:
        """The respondents that a fit with common slopes gives no weight, having no other arm to compare them with."""
        columns = list(self.asked.lagged.get(outcome, ()))
        if not self.asked.shrink:
            columns += self.asked.adjust
        groups = [group[self.kept] for group in groupings(columns)]
        if self.holds_blocks and self._blocks is not None and (self.name == "ols" or not self.asked.shrink):
            groups.append(self._blocks[self.kept])
        is_one_fit = self.name == "ols" and not self.asked.shrink
        samples = [values] if is_one_fit else [own for _, _, own in self.rounds_of(values)]
        return np.any([in_one_arm(groups, self.assignment.unit_arm, ~np.isnan(own)) for own in samples], axis=0)

    @cached_property
    def _blocks(self) -> Ints | None:
        blocks = self.experiment.plan.blocks
        return None if blocks is None else self.observations.clusters.spread(blocks)

    @cached_property
    def holds_blocks(self) -> bool:
        """Whether the regression has a mean for each of the design's strata or pairs."""
        blocks = self._blocks
        categories = (column.values + 1 for column in self.asked.adjust if column.kind == CATEGORY)
        return blocks is not None and (self.name == "ols" or any(is_nested(codes, blocks) for codes in categories))

    @cached_property
    def _controls(self) -> Controls:
        return (self.asked.controls or Controls(np.empty((len(self.observations), 0)))).take(self.kept)

    @cached_property
    def _common_controls(self) -> Controls:
        controls, count = self._controls, len(self.observations)
        if self.holds_blocks:
            rest = encode(self.asked.adjust, count, self.asked.expand, absorbed=self._blocks)
            controls = rest.beside(Controls(np.empty((count, 0)), (), self._blocks)).take(self.kept)
        return controls.beside(self._round_effects) if self.name == "ols" else controls

    @property
    def _round_effects(self) -> Controls:
        rounds = self.assignment.rounds
        return Controls(np.empty((self.assignment.clusters.units, 0)) if rounds is None else indicators(rounds))

    def _lagged(self, outcome: str | None, absorb: bool = True) -> Controls:
        if not (columns := self.asked.lagged.get(outcome or "")):
            return Controls(np.empty((self.assignment.clusters.units, 0)))
        return encode(columns, len(self.observations), absorb=absorb).take(self.kept)


def too_few(count: int, noun: str, arm: str) -> str:
    if count == 0:
        return f"no {noun}s with the outcome in arm {arm!r}"
    return f"too small for a variance, with under 2 {noun}s in arm {arm!r}"
