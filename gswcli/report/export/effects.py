"""The steps that reproduce one effect, in one sample or in several subgroups at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import Outcome
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.questions import COMPLIERS, DIFFERENCE, RATIO, Subgroup, Target
from gswcli.report.export.dataset import Dataset
from gswcli.report.export.model import (
    Coefficient,
    Combination,
    Comment,
    Generate,
    Log,
    Save,
    Step,
    Term,
    combined,
    signed_sum,
)
from gswcli.report.export.regression import Regression
from gswcli.report.export.samples import fitted_adjustment, fitted_parts

# The steps, and then each subgroup's effect in the last regression's coefficients. For a ratio, that is its log.
Reproduction = tuple[list[Step], list[Combination]]


class Effect:
    """The `target`'s, in each of the `subgroups`. With `all_arms`, the fits are those that compare every arm."""

    def __init__(
        self, data: Dataset, estimator: Estimator, target: Target, subgroups: Sequence[Subgroup | None],
        all_arms: bool = False,
    ):  # fmt: skip
        self._data, self._estimator, self._target, self._subgroups = data, estimator, target, subgroups
        self._take_up = estimator.asked.take_up if target.estimand == COMPLIERS else None
        self._needed = [each for each in (target.outcome, self._take_up) if each]
        self._lacking = np.any([np.isnan(each.values) for each in self._needed], axis=0)
        name, contrast = target.outcome.name, None if all_arms else target.contrast
        parts = [
            part
            for subgroup in subgroups
            for part in fitted_parts(estimator, self._sample(target.outcome.values, subgroup), name, subgroup, contrast)
        ]
        self.regression = Regression(data, estimator, name, parts, target.effect == RATIO and not self._take_up)

    def _sample(self, values: Floats, subgroup: Subgroup | None) -> Floats:
        return self._estimator.sample(np.where(self._lacking, np.nan, values), subgroup)

    def _name(self, outcome: Outcome) -> str:
        label = f"{outcome.name}: {outcome.coding}" if outcome.coding else None
        return self._data.add(outcome, outcome.name, outcome.values, label)

    def reproduction(self) -> Reproduction:
        target, contrast, outcome = self._target, self._target.contrast, self._target.outcome
        y, weights = self._name(outcome), contrast.vector
        if self._take_up:
            took, taken = self._name(self._take_up), self._take_up.values
            top, bottom = (y, outcome.values), (took, taken)
            if target.effect == RATIO:
                top = f"{y} * {took}", outcome.values * taken
                bottom = f"{y} * ({took} - 1)", outcome.values * (taken - 1)
            return self._quotient(self._response(*top, weights), self._response(*bottom, weights))
        if self._estimator.name == "ht" and target.effect == RATIO:
            above, below = (self._response(y, outcome.values, side.clip(0)) for side in (weights, -weights))
            return self._quotient(above, below)
        steps, (response,) = self._prepared(response=self._response(y, outcome.values, weights))
        value = self._log_ratio if target.effect == RATIO else self._difference
        return [*steps, self.regression.fit(response)], [value(subgroup) for subgroup in self._subgroups]

    def _response(self, formula: str, values: Floats, weights: Floats) -> str:
        if self._estimator.name == "ht":
            signs = signed_sum((weights[k], f"(arm == {k})") for k in np.argsort(-weights, kind="stable") if weights[k])
            return f"{formula} * ({signs}) / probability"
        return f"{formula} - {self._adjustment(formula, values)}" if self._estimator.asked.shrink else formula

    def _adjustment(self, formula: str, values: Floats) -> str:
        """One column serves all the levels of a subgroup, each of which has its own fit."""
        fits = [
            fitted_adjustment(self._estimator, self._sample(values, subgroup), self._target.outcome.name)
            for subgroup in self._subgroups
        ]
        offsets, factors = zip(*fits, strict=True)
        if any((np.abs(factor - 1) > 1e-12).any() for factor in factors):
            label = "Weight that makes each arm stand for its whole stratum"
            self.regression.reweighting = self._fitted_column(f"reweight {self._target.outcome.name}", label, factors)
        return self._fitted_column(f"fit {formula}", f"Fitted adjustment of {formula}", offsets)

    def _fitted_column(self, name: str, label: str, subgroups: Sequence[Floats]) -> str:
        estimator, target, first = self._estimator, self._target, self._subgroups[0]
        by = f" by {first.column}" if first else ""
        key = name, by, target.outcome, target.estimand, estimator.experiment.kept.tobytes()
        count = len(target.outcome.values)
        name = self._data.add(key, name + by, np.full(count, np.nan), label + by)
        for values in subgroups:
            places = np.arange(count)[estimator.kept]
            self._data.columns[name][places[~np.isnan(values)]] = values[~np.isnan(values)]
        return name

    def _prepared(self, **formulas: str) -> tuple[list[Step], list[str]]:
        """The steps up to the first regression, and the columns that hold the `formulas`."""
        made = [Generate(name, formula) for name, formula in formulas.items() if not formula.isidentifier()]
        names = [formula if formula.isidentifier() else name for name, formula in formulas.items()]
        load = self.regression.load([self._name(each) for each in self._needed])
        return [load, *made, *self.regression.preparation(names)], names

    def _difference(self, subgroup: Subgroup | None) -> Combination:
        if self._estimator.name == "ht":
            return self.regression.mean(subgroup)
        return self._over_arms(lambda arm: self.regression.figure(subgroup, arm))

    def _log_ratio(self, subgroup: Subgroup | None) -> Combination:
        return self._over_arms(lambda arm: ((1.0, Log(self.regression.figure(subgroup, arm))),))

    def _over_arms(self, figure: Callable[[int], Combination]) -> Combination:
        contrast = self._target.contrast
        return combined((contrast.weights[arm], figure(arm)) for arm in contrast.arms.tolist())

    def _quotient(self, above: str, below: str) -> Reproduction:
        """One effect over another. Unless two-stage least squares gives just that, the delta method is spelled out."""
        steps, (top, bottom) = self._prepared(top=above, bottom=below)
        regression, values = self.regression, [self._difference(subgroup) for subgroup in self._subgroups]
        if self._target.effect == DIFFERENCE and len(regression.parts) == 1 and len(values[0]) == 2:
            return self._two_stages(steps, top, bottom)
        numbers = range(1, len(values) + 1)
        steps.append(Comment("One effect over another. The third regression gives the quotient, by the delta method."))
        for name, response in (("top", top), ("bottom", bottom)):
            steps += [regression.fit(response), *(Save(f"{name}_{k}", values[k - 1]) for k in numbers)]
        # The first part has the quotient's error and no effect, and the second has its value and no error.
        lift, pieces = "" if self._estimator.name == "ht" else " * (arm != 0)", []
        for k, subgroup in zip(numbers, self._subgroups, strict=True):
            quotient = f"top_{k} / bottom_{k}"
            piece = f"({top} - {quotient} * {bottom}) / bottom_{k} + {quotient}{lift}"
            if self._target.effect == RATIO:
                piece = f"{top} / top_{k} - {bottom} / bottom_{k} + log({quotient}){lift}"
            pieces.append(piece if len(values) == 1 else f"({regression.within(subgroup)}) * ({piece})")
        return [*steps, Generate("linear", " + ".join(pieces)), regression.fit("linear")], values

    def _two_stages(self, steps: list[Step], outcome: str, took: str) -> Reproduction:
        arm, plain = int(self._target.contrast.arms[1]), self.regression.fit(outcome)
        steps.append(Generate("offered", f"arm == {arm}"))
        terms = [Term(()), *plain.terms[1:]]
        if self._estimator.assignment.arms > 2:
            steps.append(Generate("other_arm", f"arm * (arm != {arm})"))
            terms.insert(1, Term(("other_arm",)))
        steps.append(replace(plain, terms=tuple(terms), instrumented=(took, "offered")))
        return steps, [((1.0, Coefficient(Term((), took))),)]
