"""From an analysis's results to the script that reproduces them, and the data that it needs.

A comment stands in place of a result that plain regressions cannot give: a ratio under `ols` with more than about 140
strata (fewer between subgroups), and with `--estimator ht`, the test of all arms and a ratio of more than two.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gswcli.base.values import grouped
from gswcli.base.version import VERSION
from gswcli.inference.comparison import Fitted
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval
from gswcli.inference.frame import Frame
from gswcli.inference.joint_tests import JointTest
from gswcli.inference.options import scale_named
from gswcli.inference.questions import ASSIGNED, COMPLIERS, Questions, Subgroup, Target
from gswcli.inference.results import Effects, Result
from gswcli.inference.subgroups import SubgroupTest
from gswcli.intake.outcomes.blind import BLIND
from gswcli.report.export.dataset import Dataset
from gswcli.report.export.effects import Effect
from gswcli.report.export.model import Comment, Estimate, Randomization, Script, Step, Wald, combined, length
from gswcli.trial.trial import Trial

# Stata allows 300 numbers in an expression.
_LONGEST = 280


def reproduce(
    trial: Trial, frame: Frame, asked: Questions, effects: Effects, redraws: int = 0
) -> tuple[Script, Dataset]:
    """With any `redraws` that are shipped beside it, the script has a randomization test too."""
    builder = _Builder(trial, frame, asked, effects.results)
    # The paper's intervals are around an estimate of their own.
    rows = grouped(
        effects.results, lambda row: (row.outcome, row.contrast, row.subgroup, row.estimand, _is_papers(row))
    )
    tests = {(test.outcome, test.contrast, test.column, test.estimand): test for test in effects.subgroup_tests[::-1]}
    joint = {(test.outcome, test.first): test for test in [*effects.joint_tests, *effects.treatment_tests][::-1]}
    for outcome in builder.outcomes:
        for same in rows.values():
            if same[0].outcome == outcome:
                builder.effect(same)
        for first in (0, 1):
            if (outcome, first) in joint:
                builder.joint_test(joint[outcome, first])
        for test in reversed(tests.values()):
            if test.outcome == outcome:
                builder.subgroup_test(test)
    sections = [[*setup, *reports] for setup, reports in builder.sections.items()]
    randomization = _randomization(builder.data, frame, asked, redraws) if redraws else None
    notes = [*([BLIND] if trial.is_blind else []), *_notes(asked, effects, builder.data)]
    return Script(notes, sections, asked.level, randomization), builder.data


def _randomization(data: Dataset, frame: Frame, asked: Questions, redraws: int) -> Randomization:
    data.number_rows(frame)
    names = []
    for outcome in asked.outcomes or asked.measured:
        names.append(data.add(outcome, outcome.name, outcome.values))
        data.used |= ~np.isnan(outcome.values)
    note = (
        f"A randomization test that no arm has any effect, over the {redraws:,} other assignments in redraws.dta. Put "
        "a regression of your own in place of this one, which has no controls. gsw's fisher interval has a statistic "
        "of its own, and takes the arms in pairs, so its p-value need not be the same."
    )
    return Randomization(tuple(names), redraws, frame.arms, "weight" if frame.weights else None, note)


def _is_papers(row: Result) -> bool:
    return row.fitted is not row.default.fitted


class _Builder:
    """Results that need the same steps share a section."""

    def __init__(self, trial: Trial, frame: Frame, asked: Questions, results: Sequence[Result]):
        self._arms = trial.plan.arms
        self._contrasts = {contrast.name(trial.plan.arms): contrast for contrast in asked.contrasts}
        self._fitted = {
            (each.outcome, each.contrast, each.estimand, each.subgroup): each.default.fitted for each in results
        }
        self.outcomes = {each.name: each for each in asked.measured}
        self.data = Dataset(trial.plan, frame, trial.is_blind)
        self.sections: dict[tuple[Step, ...], list[Step]] = {}

    def _add(self, setup: Sequence[Step], report: Estimate | Wald) -> None:
        if max(map(length, report.values if isinstance(report, Wald) else [report.value])) > _LONGEST:
            self._skip(report.label, f"it needs more coefficients than one expression can hold. {report.remark}")
        else:
            self.sections.setdefault(tuple(setup), []).append(report)

    def _skip(self, label: str, reason: str) -> None:
        self.sections[(Comment(f"{label}. Not reproduced: {reason}"),)] = []

    def _reproducible(self, label: str, remark: str, fitted: Fitted, target: Target, is_subgroup: bool = False) -> bool:
        export, scale = fitted.estimator.export, target.scale
        if export is None:
            self._skip(label, f"no plain regression gives {fitted.estimator.description.noun}. {remark}")
            return False
        if scale.is_ratio and is_subgroup and fitted.comparison.asked.common_slopes:
            self._skip(label, f"the interacted regression gives differences, and not this ratio. {remark}")
            return False
        if export.is_signed and scale.is_ratio and not (scale.is_quotient and target.contrast.pair):
            self._skip(label, f"no regression gives this ratio of Horvitz-Thompson means. {remark}")
            return False
        return True

    def effect(self, rows: Sequence[Result]) -> None:
        """The `rows` differ only in their intervals."""
        row, is_papers = rows[0], _is_papers(rows[0])
        label = _label(row.outcome, row.label, row.estimand)
        if is_papers:
            label += ", Horvitz-Thompson"
        if row.subgroup:
            label += f", where {row.subgroup.column} is {row.subgroup.level}"
        shown = next((each for each in rows if each.found.estimate is not None), None)
        if shown is None or shown.fitted is None:
            if not is_papers:
                self._skip(label, f"gsw has no estimate ({row.found.note}).")
            return
        target = Target(self.outcomes[row.outcome], row.subgroup, row.estimand, row.weights, row.scale)
        remark = _remark(shown.found, shown.interval, row.scale.is_ratio)
        if row.estimand == COMPLIERS and not (row.default.spread and row.default.spread.variance):
            reason = "the outcome is constant here, or follows take-up exactly, and that stops Stata's ivregress."
            self._skip(label, f"{reason} {remark}")
        elif self._reproducible(label, remark, shown.fitted, target, row.subgroup is not None):
            setup, (value,) = Effect(self.data, target, {row.subgroup: shown.fitted}).reproduction()
            self._add(setup, Estimate(label, remark, value, row.scale.is_ratio))

    def subgroup_test(self, test: SubgroupTest) -> None:
        contrast, is_ratio = self._contrasts[test.contrast], test.scale.is_ratio
        label = _label(test.outcome, test.scale.label(contrast, self._arms), test.estimand)
        if len(test.levels) == 2:
            label += f", where {test.column} is {test.levels[1]} against {test.levels[0]}"
        else:
            label += f", the same for every {test.column}"
        if test.found.estimate is None and test.found.p_value is None:
            self._skip(label, f"gsw has no test ({test.found.note}).")
            return
        fitted: dict[Subgroup | None, Fitted] = {}
        for subgroup in (Subgroup(test.column, level) for level in test.levels):
            own = self._fitted[test.outcome, test.contrast, test.estimand, subgroup]
            assert own is not None
            fitted[subgroup] = own
        target = Target(self.outcomes[test.outcome], None, test.estimand, contrast, test.scale)
        remark = _remark(test.found, test.interval, is_ratio)
        if self._reproducible(label, remark, next(iter(fitted.values())), target, is_subgroup=True):
            setup, (first, *others) = Effect(self.data, target, fitted).reproduction()
            gaps = tuple(combined([(1, other), (-1, first)]) for other in others)
            self._add(setup, Wald(label, remark, gaps) if gaps[1:] else Estimate(label, remark, gaps[0], is_ratio))

    def joint_test(self, test: JointTest) -> None:
        label, arms = f"{test.outcome}: the same in every {'treatment arm' if test.first else 'arm'}", len(self._arms)
        remark = _remark(Interval(p_value=test.p_value), test.interval, is_ratio=False)
        target = Target(self.outcomes[test.outcome], None, ASSIGNED, Contrast.of_all(arms, test.first), scale_named())
        if test.p_value is None or test.fitted is None:
            self._skip(label, f"gsw has no test ({test.note}).")
        elif test.fitted.estimator.export and test.fitted.estimator.export.is_signed:
            self._skip(label, f"no one regression has every arm's Horvitz-Thompson mean. {remark}")
        elif self._reproducible(label, remark, test.fitted, target):
            effect = Effect(self.data, target, {None: test.fitted})
            first, *others = (effect.regression.figure(None, arm) for arm in range(test.first, arms))
            gaps = tuple(combined([(1, other), (-1, first)]) for other in others)
            self._add(effect.reproduction()[0], Wald(label, remark, gaps))


def _label(outcome: str, contrast: str, estimand: str) -> str:
    return f"{outcome}: {contrast}" + (", among compliers" if estimand == COMPLIERS else "")


def _remark(found: Interval, interval: str, is_ratio: bool) -> str:
    figures = [] if found.estimate is None else [f"{found.estimate:.7g}"]
    if found.std_error == 0:
        return f"gsw ({interval}): {figures[0]}, with no variation. Any error or p-value below is rounding noise."
    if found.std_error is not None:
        figures.append(f"s.e.{' of the log' if is_ratio else ''} {found.std_error:.7g}")
    if found.ci:
        figures.append(f"interval {found.ci[0]:.5g} to {found.ci[1]:.5g}")
    if found.p_value is not None:
        figures.append(f"p {found.p_value:.4g}")
    return f"gsw ({interval}): {', '.join(figures)}."


def _notes(asked: Questions, effects: Effects, data: Dataset) -> Iterator[str]:
    yield (
        f"This reproduces the estimates of gsw {VERSION} from analysis.dta. Run it in the folder that holds that file. "
        "gsw's own figures stand in a comment above each result."
    )
    errors = "clustered by what was randomized" if "cluster" in data.columns else "robust (HC1)"
    if effects.sample.se_cluster:
        errors = f"clustered by {effects.sample.se_cluster}"
    how = asked.intervals[0].export_note(asked.estimator)
    if asked.is_population and asked.estimator.has_own_slopes:
        how = "gsw's differ: they are for a population, so they also allow for the controls' means, here fixed."
    yield f"The errors here are {errors}, with Stata's small-sample factor. {how}"
    if asked.take_up and any(each.for_compliers and not each.is_symmetric_for_compliers for each in asked.intervals):
        yield "gsw's interval for compliers inverts a test (Anderson and Rubin), so it need not be symmetric."
    exports = (each.export for each in (asked.estimator, *(row.estimated_by for row in effects.results)))
    yield from dict.fromkeys(export.note for export in exports if export and export.note)
    if effects.sample.round and not asked.estimator.fits_rounds_together:
        yield "An effect that is pooled over rounds weights each round by its share of the sample."
    yield (
        "Each arm has its own intercept, so an effect is a difference of coefficients. Numbers that multiply other "
        "coefficients place the controls where gsw predicts the arms' means. Intervals and p-values are for one result "
        "at a time; gsw's adjustments for many tests and its bounds for attrition are not reproduced."
    )
    yield f"The data have the {data.used.sum():,} observations that some estimate uses, and no IDs. Their columns:"
    described = [f"  {name}: {label}" for name, label in data.renamed()]
    for name, levels in data.levels().items():
        described.append(f"  {name} is " + "; ".join(f"{code} for {level}" for code, level in levels.items()))
    yield from described
