"""The steps that reproduce one effect, in one sample or in several subgroups at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.comparison import Fitted
from gswcli.inference.data import Outcome
from gswcli.inference.questions import COMPLIERS, Subgroup, Target
from gswcli.report.export.dataset import Dataset
from gswcli.report.export.interacted import Interacted
from gswcli.report.export.model import (
    Coefficient,
    Combination,
    Comment,
    Generate,
    Save,
    Step,
    Term,
    Transformed,
    combined,
    signed_sum,
)
from gswcli.report.export.regression import SideBySide
from gswcli.report.export.samples import adjustment, blocks

# The steps, and then each subgroup's effect in the last regression's coefficients. For a ratio, that is its log.
Reproduction = tuple[list[Step], list[Combination]]


class Effect:
    """The `target`'s, in each subgroup that was `fitted`."""

    def __init__(self, data: Dataset, target: Target, fitted: Mapping[Subgroup | None, Fitted]):
        self._data, self._target, self._fitted, self._subgroups = data, target, fitted, list(fitted)
        first = fitted[self._subgroups[0]]
        assert first.estimator.export is not None
        self._comparison, self._export = first.comparison, first.estimator.export
        self._take_up = first.comparison.asked.take_up if target.estimand == COMPLIERS else None
        own = [block for subgroup, each in fitted.items() for block in blocks(each, subgroup)]
        needs_means = target.scale.is_ratio and not self._take_up
        if self._subgroups[0] and first.comparison.asked.common_slopes:
            self.regression: SideBySide = Interacted(data, first, target.outcome.name, own)
        else:
            self.regression = SideBySide(data, first, target.outcome.name, own, needs_means)

    def _name(self, outcome: Outcome) -> str:
        label = f"{outcome.name}: {outcome.coding}" if outcome.coding else None
        return self._data.add(outcome, outcome.name, outcome.values, label)

    def reproduction(self) -> Reproduction:
        scale, weights = self._target.scale, self._target.contrast.vector
        y = self._name(self._target.outcome)
        if self._take_up:
            assert scale.complier_terms is not None
            top, bottom = (term.formula.format(y=y, took=self._name(self._take_up)) for term in scale.complier_terms)
            return self._quotient(self._response(top, weights), self._response(bottom, weights, is_bottom=True))
        if self._export.is_signed and scale.is_ratio:
            return self._quotient(self._response(y, weights.clip(0)), self._response(y, (-weights).clip(0)))
        steps, (response,) = self._prepared(response=self._response(y, weights))
        value = self._transformed if scale.is_ratio else self._difference
        return [*steps, self.regression.fit(response)], [value(subgroup) for subgroup in self._subgroups]

    def _response(self, formula: str, weights: Floats, is_bottom: bool = False) -> str:
        if self._export.is_signed:
            signs = signed_sum((weights[k], f"(arm == {k})") for k in np.argsort(-weights, kind="stable") if weights[k])
            return f"{formula} * ({signs}) / probability"
        if not self._export.offsets:
            return formula
        parts = [part for each in self._fitted.values() for part in (each.bottom if is_bottom else each.parts)]
        offset, factor = adjustment(parts, len(self._data.used))
        if (np.abs(factor - 1) > 1e-12).any():
            label = "Weight that makes each arm stand for its whole stratum"
            self.regression.reweighting = self._fitted_column(f"reweight {self._target.outcome.name}", label, factor)
        return f"{formula} - {self._fitted_column(f'fit {formula}', f'Fitted adjustment of {formula}', offset)}"

    def _fitted_column(self, name: str, label: str, values: Floats) -> str:
        """One column serves all the levels of a subgroup, each of which has its own fit."""
        target, first = self._target, self._subgroups[0]
        by = f" by {first.column}" if first else ""
        key = name, by, target.outcome, target.estimand, self._comparison.experiment.kept.tobytes()
        name = self._data.add(key, name + by, values, label + by)
        np.copyto(self._data.columns[name], values, where=~np.isnan(values))
        return name

    def _prepared(self, **formulas: str) -> tuple[list[Step], list[str]]:
        """The steps up to the first regression, and the columns that hold the `formulas`."""
        made = [Generate(name, formula) for name, formula in formulas.items() if not formula.isidentifier()]
        names = [formula if formula.isidentifier() else name for name, formula in formulas.items()]
        load = self.regression.load([self._name(each) for each in (self._target.outcome, self._take_up) if each])
        return [load, *made, *self.regression.preparation(names)], names

    def _difference(self, subgroup: Subgroup | None) -> Combination:
        if self._export.is_signed:
            return self.regression.mean(subgroup)
        return self._over_arms(lambda arm: self.regression.figure(subgroup, arm))

    def _transformed(self, subgroup: Subgroup | None) -> Combination:
        formula = self._target.scale.formula
        return self._over_arms(lambda arm: ((1.0, Transformed(formula, self.regression.figure(subgroup, arm))),))

    def _over_arms(self, figure: Callable[[int], Combination]) -> Combination:
        contrast = self._target.contrast
        return combined((contrast.weights[arm], figure(arm)) for arm in contrast.arms.tolist())

    def _quotient(self, above: str, below: str) -> Reproduction:
        """One effect over another. Unless two-stage least squares gives just that, the delta method is spelled out."""
        steps, (top, bottom) = self._prepared(top=above, bottom=below)
        regression, values = self.regression, [self._difference(subgroup) for subgroup in self._subgroups]
        is_ratio = self._target.scale.is_ratio
        if not is_ratio and len(regression.blocks) == 1 and len(values[0]) == 2:
            return self._two_stages(steps, top, bottom)
        numbers = range(1, len(values) + 1)
        steps.append(Comment("One effect over another. The third regression gives the quotient, by the delta method."))
        for name, response in (("top", top), ("bottom", bottom)):
            steps += [regression.fit(response), *(Save(f"{name}_{k}", values[k - 1]) for k in numbers)]
        # The first part has the quotient's error and no effect, and the second has its value and no error.
        lift, pieces = "" if self._export.is_signed else " * (arm != 0)", []
        for k, subgroup in zip(numbers, self._subgroups, strict=True):
            quotient = f"top_{k} / bottom_{k}"
            piece = f"({top} - {quotient} * {bottom}) / bottom_{k} + {quotient}{lift}"
            if is_ratio:
                piece = f"{top} / top_{k} - {bottom} / bottom_{k} + log({quotient}){lift}"
            pieces.append(piece if len(values) == 1 else f"({regression.within(subgroup)}) * ({piece})")
        return [*steps, Generate("linear", " + ".join(pieces)), regression.fit("linear")], values

    def _two_stages(self, steps: list[Step], outcome: str, took: str) -> Reproduction:
        arm, plain = int(self._target.contrast.arms[1]), self.regression.fit(outcome)
        steps.append(Generate("offered", f"arm == {arm}"))
        terms = [Term(()), *plain.terms[1:]]
        if self._comparison.frame.arms > 2:
            steps.append(Generate("other_arm", f"arm * (arm != {arm})"))
            terms.insert(1, Term(("other_arm",)))
        steps.append(replace(plain, terms=tuple(terms), instrumented=(took, "offered"), widths=(*plain.widths, 1)))
        return steps, [((1.0, Coefficient(Term((), took))),)]
