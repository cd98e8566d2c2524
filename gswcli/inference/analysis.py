"""Every question that was asked, answered a batch of outcomes at a time."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from gswcli.base import limits
from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError, UsageError, counted
from gswcli.inference.adjusted import with_adjusted_p_values
from gswcli.inference.averaging import averaging
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.effects import find_effects, targets
from gswcli.inference.estimators.estimator import comparable_rows
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.joint_tests import MOST_ARMS, JointTest, compare_arms
from gswcli.inference.options import interval_named
from gswcli.inference.questions import Questions, Target
from gswcli.inference.results import Effects, Result
from gswcli.inference.rows import result_rows
from gswcli.inference.subgroups import SubgroupTest, compare_subgroups, with_q_values
from gswcli.inference.variance.vcov import Vcov
from gswcli.trial.plan import Plan

_CELLS_AT_ONCE = 2**23
# Strata in which a treatment's share of the treated differs by less than this have nearly the same mix.
_UNEVEN_MIX = 0.1


class _Comparisons:
    """One for each set of rows that some contrast can use. In most trials they all use every row."""

    def __init__(self, experiment: Experiment, frame: Frame, asked: Questions):
        self.experiment, self.frame, self.asked = experiment, frame, asked
        self.made: dict[bytes, Comparison] = {}

    def on(self, rows: Bools) -> Comparison:
        if (key := np.packbits(rows).tobytes()) not in self.made:
            self.made[key] = Comparison(self.experiment.among(rows), self.frame, self.asked)
        return self.made[key]

    def for_contrast(self, contrast: Contrast) -> tuple[Comparison, Comparison]:
        """The one that estimates it, and the one on just the rows that had a chance of its arms."""
        plan = self.experiment.plan
        if not (comparable := comparable_rows(plan, contrast)).any():
            names = " and ".join(repr(plan.arms[arm]) for arm in contrast.arms)
            raise GswError(f"No stratum has {names}, so they cannot be compared. Name other arms with --contrast.")
        return self.on(self.asked.estimator.rows_used(plan, contrast)), self.on(comparable)


def check_size(asked: Questions) -> None:
    samples = 1 + sum(len(column.levels) for column in asked.by)
    effects = len(asked.outcomes) * (2 if asked.take_up else 1) + bool(asked.take_up)
    if (count := effects * len(asked.contrasts) * samples) > limits.RESULTS:
        raise UsageError(
            f"That asks for {count:,} results, and the limit is {limits.RESULTS:,}: {counted(effects, 'outcome')}, "
            f"{counted(len(asked.contrasts), 'contrast')} and {counted(samples, 'sample')} each. Name fewer with "
            "--outcome, --contrast or --by, and run the rest apart."
        )


def estimate_effects(experiment: Experiment, frame: Frame, asked: Questions) -> Effects:
    asked.estimator.check(experiment.plan, frame)
    comparisons = _Comparisons(experiment, frame, asked)
    serving = {contrast: comparisons.for_contrast(contrast) for contrast in asked.contrasts}
    _require_values(serving, asked)
    wanted = list(targets(asked))
    rows: dict[Target, list[Result]] = {}
    tests: list[SubgroupTest] = []
    joint: list[JointTest] = []
    of_treatments: list[JointTest] = []
    adjusts = serving[asked.contrasts[0]][0].estimator().adjusts
    for batch in _batches(wanted, len(frame) * (frame.arms if adjusts else 1)):
        for comparison, comparable in dict.fromkeys(serving.values()):
            own = [target for target in batch if serving[target.contrast] == (comparison, comparable)]
            vcovs = _vcovs(comparison)
            findings = {name: find_effects(vcov, own) for name, vcov in vcovs.items()}
            for name in _tested(vcovs, asked):
                tests += compare_subgroups(vcovs[name], findings[name], name)
            rows |= result_rows(comparison, comparable, findings)
        outcomes = list(dict.fromkeys(target.outcome for target in batch))
        joint += _joint_tests(comparisons, outcomes, first=0)
        of_treatments += _joint_tests(comparisons, outcomes, first=1)
    tests.sort(key=lambda test: test.interval != interval_named().name)
    tests = [test for _, same in groupby(tests, lambda test: test.interval) for test in with_q_values(list(same))]
    results = with_adjusted_p_values(
        [result for target in wanted for result in rows[target]], asked, frame.error_clusters is not None
    )
    used = np.any([comparison.experiment.kept for comparison, _ in serving.values()], axis=0)
    sample = averaging(comparisons.on(used), any(each.auto and each.auto.stratified for each in results))
    for comparison in comparisons.made.values():
        comparison.forget()
    return Effects(
        results, tests, [column.name for column in asked.adjust], joint, sample, asked.estimator, of_treatments
    )


def _batches(wanted: Sequence[Target], cells: int) -> Iterator[list[Target]]:
    """Whole outcomes, as many at a time as fit in memory with all their subgroups."""
    batch: list[Target] = []
    held = 0
    for _, group in groupby(wanted, lambda target: target.outcome):
        own = list(group)
        batch += own
        held += cells * len({(target.subgroup, target.estimand) for target in own})
        if held >= _CELLS_AT_ONCE:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def _vcovs(comparison: Comparison) -> dict[str, Vcov]:
    """The default's comes first, and is always found, since the warnings and the adjusted p-values rest on it."""
    methods = {each.name: each for each in (interval_named(), *comparison.asked.intervals)}
    return {name: vcov for name, method in methods.items() if (vcov := method.vcov(comparison))}


def _tested(vcovs: dict[str, Vcov], asked: Questions) -> list[str]:
    return [method.name for method in asked.intervals if method.name in vcovs] or [interval_named().name]


def _joint_tests(comparisons: _Comparisons, outcomes: Sequence[Outcome], first: int) -> list[JointTest]:
    """Of the arms from the `first` on."""
    asked, arms = comparisons.asked, comparisons.frame.arms
    if not 3 <= arms <= MOST_ARMS or asked.stages:
        return []
    rows = asked.estimator.rows_used(comparisons.experiment.plan, Contrast.of_all(arms, first))
    if reason := _why_no_test(comparisons.experiment.plan, asked, rows, first):
        return [JointTest(each.name, interval_named().name, note=reason, first=first) for each in outcomes]
    vcovs = _vcovs(comparisons.on(rows))
    return [test for name in _tested(vcovs, asked) for test in compare_arms(vcovs[name], outcomes, name, first)]


def _why_no_test(plan: Plan, asked: Questions, rows: Bools, first: int) -> str | None:
    if not rows.any():
        return "no stratum has every arm"
    chances = plan.probabilities[plan.probabilities[:, 1:].any(axis=1), 1:]
    is_uneven = np.ptp(chances / chances.sum(axis=1, keepdims=True), axis=0).max() > _UNEVEN_MIX
    if first and is_uneven and not asked.estimator.by_probability(plan):
        return "the treatments' shares differ by stratum, so one regression would give equal ones different effects"
    return None


def _require_values(serving: dict[Contrast, tuple[Comparison, Comparison]], asked: Questions) -> None:
    """A subgroup may be too small, and is then reported as that. A whole outcome may not."""
    compared: dict[Comparison, set[int]] = {}
    for contrast, (comparison, _) in serving.items():
        compared.setdefault(comparison, set()).update(contrast.arms.tolist())
    for outcome in asked.measured:
        for comparison, arms in compared.items():
            counts = comparison.sample(outcome).rows
            if (arm := next((arm for arm in sorted(arms) if counts[arm] < 2), None)) is not None:
                raise GswError(
                    f"Outcome {outcome.name!r} has values for {counted(counts[arm], comparison.frame.row_noun)} "
                    f"in arm {comparison.experiment.plan.arms[arm]!r}, and a variance needs two. Check the join and "
                    "--na, or choose other outcomes with --outcome."
                )
