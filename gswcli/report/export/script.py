"""From an analysis's results to the script that reproduces them, and the data that it needs.

A comment stands in place of a result that plain regressions cannot give: a ratio under `ols` with more than about 140
strata (fewer between subgroups), and with `--estimator ht`, the test of all arms and a ratio of more than two.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gswcli.base.version import VERSION
from gswcli.inference.analysis import Estimators
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval
from gswcli.inference.estimators.estimator import Estimator, rows_used
from gswcli.inference.experiment import Experiment
from gswcli.inference.joint_tests import JointTest
from gswcli.inference.observations import units_observed
from gswcli.inference.questions import ASSIGNED, COMPLIERS, DIFFERENCE, RATIO, Questions, Subgroup, Target
from gswcli.inference.results import Effects, Result
from gswcli.inference.subgroups import SubgroupTest
from gswcli.report.export.dataset import Dataset
from gswcli.report.export.effects import Effect
from gswcli.report.export.model import Comment, Estimate, Script, Step, Wald, combined, length
from gswcli.trial.trial import Trial

# Stata allows 300 numbers in an expression.
_LONGEST = 280


def reproduce(trial: Trial, asked: Questions, effects: Effects) -> tuple[Script, Dataset]:
    builder = _Builder(trial, asked)
    rows: dict[tuple[object, ...], list[Result]] = {}
    for row in effects.results:
        # A paper's interval that has no error to work with repeats the chosen estimator's figure.
        paper = row.estimator == "ht" != asked.estimator and row.default.spread is not None
        rows.setdefault((row.outcome, row.contrast, row.subgroup, row.estimand, paper), []).append(row)
    tests = {(test.outcome, test.contrast, test.column, test.estimand): test for test in effects.subgroup_tests[::-1]}
    joint = {test.outcome: test for test in effects.joint_tests[::-1]}
    for outcome in builder.outcomes:
        for key, same in rows.items():
            if key[0] == outcome:
                builder.effect(same, paper=bool(key[-1]))
        if outcome in joint:
            builder.joint_test(joint[outcome])
        for test in reversed(tests.values()):
            if test.outcome == outcome:
                builder.subgroup_test(test)
    sections = [[*setup, *reports] for setup, reports in builder.sections.items()]
    return Script(list(_notes(asked, effects, builder.data)), sections, asked.level), builder.data


class _Builder:
    """Results that need the same steps share a section."""

    def __init__(self, trial: Trial, asked: Questions):
        self._plan, self._arm, self._asked = trial.plan, trial.arm, asked
        self._estimators = Estimators(Experiment(trial.plan, trial.seed, 0), trial.arm, asked)
        self._contrasts = {contrast.name(trial.plan.arms): contrast for contrast in asked.contrasts}
        self.outcomes = {each.name: each for each in asked.measured}
        self.data = Dataset(trial.plan, trial.arm, asked.observations or units_observed(trial.plan))
        self.sections: dict[tuple[Step, ...], list[Step]] = {}

    def _add(self, setup: Sequence[Step], report: Estimate | Wald) -> None:
        if max(map(length, report.values if isinstance(report, Wald) else [report.value])) > _LONGEST:
            self._skip(report.label, f"it needs more coefficients than one expression can hold. {report.remark}")
        else:
            self.sections.setdefault(tuple(setup), []).append(report)

    def _skip(self, label: str, reason: str) -> None:
        self.sections[(Comment(f"{label}. Not reproduced: {reason}"),)] = []

    def _reproducible(self, label: str, remark: str, estimator: Estimator, target: Target) -> bool:
        if estimator.name == "ht" and target.effect == RATIO and target.contrast.pair is None:
            self._skip(label, f"no regression gives this ratio of Horvitz-Thompson means. {remark}")
            return False
        return True

    def effect(self, rows: Sequence[Result], paper: bool) -> None:
        """The `rows` differ only in their intervals. Those of the `paper` have the Horvitz-Thompson estimate."""
        row, contrast = rows[0], self._contrasts[rows[0].contrast]
        label = _label(row.outcome, row.label, row.estimand) + (", Horvitz-Thompson" if paper else "")
        label += f", where {row.subgroup.column} is {row.subgroup.level}" if row.subgroup else ""
        if (shown := next((each for each in rows if each.found.estimate is not None), None)) is None:
            if not paper:
                self._skip(label, f"gsw has no estimate ({row.found.note}).")
            return
        estimator, comparable = self._estimators.for_contrast(contrast)
        if paper:
            plain = replace(self._asked, estimator="ht", adjust=(), lagged={}, shrink=False)
            estimator = Estimator(comparable.experiment, self._arm, plain)
        target = Target(self.outcomes[row.outcome], row.subgroup, row.estimand, contrast, row.effect)
        remark = _remark(shown.found, shown.interval, row.effect)
        if self._reproducible(label, remark, estimator, target):
            setup, (value,) = Effect(self.data, estimator, target, [row.subgroup]).reproduction()
            self._add(setup, Estimate(label, remark, value, row.effect == RATIO))

    def subgroup_test(self, test: SubgroupTest) -> None:
        contrast, arms = self._contrasts[test.contrast], self._plan.arms
        name = contrast.ratio_name(arms) if test.effect == RATIO else test.contrast
        label = _label(test.outcome, name, test.estimand)
        if len(test.levels) == 2:
            label += f", where {test.column} is {test.levels[1]} against {test.levels[0]}"
        else:
            label += f", the same for every {test.column}"
        if test.found.estimate is None and test.found.p_value is None:
            self._skip(label, f"gsw has no test ({test.found.note}).")
            return
        estimator, _ = self._estimators.for_contrast(contrast)
        target = Target(self.outcomes[test.outcome], None, test.estimand, contrast, test.effect)
        remark = _remark(test.found, test.interval, test.effect)
        if self._reproducible(label, remark, estimator, target):
            subgroups = [Subgroup(test.column, level) for level in test.levels]
            setup, (first, *others) = Effect(self.data, estimator, target, subgroups).reproduction()
            gaps = tuple(combined([(1, other), (-1, first)]) for other in others)
            ratio = test.effect == RATIO
            self._add(setup, Wald(label, remark, gaps) if gaps[1:] else Estimate(label, remark, gaps[0], ratio))

    def joint_test(self, test: JointTest) -> None:
        label, arms = f"{test.outcome}: the same in every arm", len(self._plan.arms)
        remark = _remark(Interval(p_value=test.p_value), test.interval, DIFFERENCE)
        if test.p_value is None:
            self._skip(label, f"gsw has no test ({test.note}).")
        elif self._asked.estimator == "ht":
            self._skip(label, f"no one regression has every arm's Horvitz-Thompson mean. {remark}")
        else:
            every = Contrast((1 - arms, *[1] * (arms - 1)))
            estimator = self._estimators.on(rows_used(self._plan, self._asked.estimator, every))
            target = Target(self.outcomes[test.outcome], None, ASSIGNED, every, DIFFERENCE)
            effect = Effect(self.data, estimator, target, [None], all_arms=True)
            first, *others = (effect.regression.figure(None, arm) for arm in range(arms))
            gaps = tuple(combined([(1, other), (-1, first)]) for other in others)
            self._add(effect.reproduction()[0], Wald(label, remark, gaps))


def _label(outcome: str, contrast: str, estimand: str) -> str:
    return f"{outcome}: {contrast}" + (", among compliers" if estimand == COMPLIERS else "")


def _remark(found: Interval, interval: str, effect: str) -> str:
    figures = [] if found.estimate is None else [f"{found.estimate:.7g}"]
    if found.std_error == 0:
        return f"gsw ({interval}): {figures[0]}, with no variation. Any error or p-value below is rounding noise."
    if found.std_error is not None:
        figures.append(f"s.e.{' of the log' if effect == RATIO else ''} {found.std_error:.7g}")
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
    yield f"The errors here are {errors}, with Stata's small-sample factor. " + _how_gsw_differs(asked)
    if asked.take_up and "redraw" in asked.intervals:
        yield "gsw's interval for compliers inverts a test (Anderson and Rubin), so it need not be symmetric."
    if asked.shrink:
        yield (
            "The fit_ columns hold what --adjust auto took off each outcome. The errors here treat them as known, "
            "though they were fitted to these outcomes, so they tend to be too small. gsw's allow for the fitting."
        )
    if any(row.estimator == "ht" for row in effects.results):
        yield (
            "A Horvitz-Thompson estimate is the mean of the outcome, signed by arm and divided by its probability. "
            "Its error here is that of a mean, as if arms were assigned by coin tosses, and can far exceed gsw's."
        )
    if effects.sample.round and (asked.estimator != "ols" or asked.shrink):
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


def _how_gsw_differs(asked: Questions) -> str:
    if asked.intervals == ("stata",):
        return "gsw was run with --interval stata, so its errors and intervals are the same."
    own = {
        "redraw": "comes from redrawing the assignment, and so takes credit for the design's balance and strata",
        "neyman": "corrects for leverage (HC2 or CR2), allows for strata and has its own degrees of freedom",
        "fisher": "inverts a randomization test",
    }
    name = asked.intervals[0]
    if name == "fisher" and asked.shrink:
        return "These estimates are those of gsw's default interval. Its randomization test has a simpler adjustment."
    text = own.get(name, "uses a bound on the variance from the paper on the Gram-Schmidt Walk design")
    return f"gsw's {name} interval {text}. So the estimates agree, but the errors, intervals and p-values differ."
