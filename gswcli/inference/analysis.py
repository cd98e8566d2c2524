"""Every question that was asked, answered a batch of outcomes at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gswcli.base import limits
from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError, UsageError, counted
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Outcome
from gswcli.inference.effects import find_effects, targets
from gswcli.inference.estimators.estimator import Estimator, comparable_rows, rows_used
from gswcli.inference.experiment import Experiment
from gswcli.inference.joint_tests import MOST_ARMS, JointTest, compare_arms
from gswcli.inference.multiplicity import MOST_TESTS, benjamini_hochberg, holm, step_down
from gswcli.inference.questions import Questions, Target
from gswcli.inference.results import Averaging, Effects, Result
from gswcli.inference.rows import result_rows
from gswcli.inference.subgroups import SubgroupTest, compare_subgroups, with_q_values
from gswcli.inference.variance.vcov import NeymanVcov, RedrawVcov, StataVcov, Vcov

_CELLS_AT_ONCE = 2**23


class Estimators:
    """One for each set of rows that some contrast can use. In most trials they all use every row."""

    def __init__(self, experiment: Experiment, arm: Ints, asked: Questions):
        self._shared, self._plan, self._name = (experiment, arm, asked), experiment.plan, asked.estimator
        self._made: dict[bytes, Estimator] = {}

    def on(self, rows: Bools) -> Estimator:
        experiment, arm, asked = self._shared
        if (key := np.packbits(rows).tobytes()) not in self._made:
            self._made[key] = Estimator(experiment.among(rows), arm, asked)
        return self._made[key]

    def for_contrast(self, contrast: Contrast) -> tuple[Estimator, Estimator]:
        """The one that estimates it, and the one on just the rows that had a chance of its arms."""
        if not (comparable := comparable_rows(self._plan, contrast)).any():
            names = " and ".join(repr(self._plan.arms[arm]) for arm in contrast.arms)
            raise GswError(f"No stratum has {names}, so they cannot be compared. Name other arms with --contrast.")
        return self.on(rows_used(self._plan, self._name, contrast)), self.on(comparable)


def check_size(asked: Questions) -> None:
    samples = 1 + sum(len(column.levels) for column in asked.by)
    effects = len(asked.outcomes) * (2 if asked.take_up else 1) + bool(asked.take_up)
    if (count := effects * len(asked.contrasts) * samples) > limits.RESULTS:
        raise UsageError(
            f"That asks for {count:,} results, and the limit is {limits.RESULTS:,}: {counted(effects, 'outcome')}, "
            f"{counted(len(asked.contrasts), 'contrast')} and {counted(samples, 'sample')} each. Name fewer with "
            "--outcome, --contrast or --by, and run the rest apart."
        )


def estimate_effects(experiment: Experiment, arm: Ints, asked: Questions) -> Effects:
    estimators = Estimators(experiment, arm, asked)
    serving = {contrast: estimators.for_contrast(contrast) for contrast in asked.contrasts}
    _require_values(serving, asked)
    wanted = list(targets(asked))
    rows: dict[Target, list[Result]] = {}
    tests: list[SubgroupTest] = []
    joint: list[JointTest] = []
    first = serving[asked.contrasts[0]][0]
    for batch in _batches(wanted, len(first.observations) * (len(experiment.plan.arms) if first.adjusts(None) else 1)):
        for estimator, comparable in dict.fromkeys(serving.values()):
            own = [target for target in batch if serving[target.contrast] == (estimator, comparable)]
            vcovs = _vcovs(estimator)
            findings = {name: find_effects(vcov, own) for name, vcov in vcovs.items()}
            for name in _tested(vcovs, asked):
                tests += compare_subgroups(vcovs[name], findings[name], name)
            rows |= result_rows(estimator, comparable, findings)
        joint += _joint_tests(estimators, experiment, asked, list(dict.fromkeys(target.outcome for target in batch)))
    tests.sort(key=lambda test: test.interval != "redraw")
    tests = [test for _, same in groupby(tests, lambda test: test.interval) for test in with_q_values(list(same))]
    results = _adjusted([result for target in wanted for result in rows[target]], asked)
    used = np.any([estimator.experiment.kept for estimator, _ in serving.values()], axis=0)
    averaging = _averaging(estimators.on(used), any(each.auto and each.auto.stratified for each in results))
    return Effects(results, tests, [column.name for column in asked.adjust], joint, averaging)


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


def _vcovs(estimator: Estimator) -> dict[str, Vcov]:
    vcovs: dict[str, Vcov] = {"redraw": RedrawVcov(estimator)}
    if "neyman" in estimator.asked.intervals and estimator.name != "ht":
        vcovs["neyman"] = NeymanVcov(estimator)
    if "stata" in estimator.asked.intervals:
        vcovs["stata"] = StataVcov(estimator)
    return vcovs


def _tested(vcovs: dict[str, Vcov], asked: Questions) -> list[str]:
    return [name for name in vcovs if name in asked.intervals] or ["redraw"]


def _joint_tests(
    estimators: Estimators, experiment: Experiment, asked: Questions, outcomes: Sequence[Outcome]
) -> list[JointTest]:
    arms = len(experiment.plan.arms)
    if not 3 <= arms <= MOST_ARMS:
        return []
    rows = rows_used(experiment.plan, asked.estimator, Contrast((1 - arms, *[1] * (arms - 1))))
    if not rows.any():
        return [JointTest(outcome.name, "redraw", note="no stratum has every arm") for outcome in outcomes]
    vcovs = _vcovs(estimators.on(rows))
    return [test for name in _tested(vcovs, asked) for test in compare_arms(vcovs[name], outcomes, name)]


def _require_values(serving: dict[Contrast, tuple[Estimator, Estimator]], asked: Questions) -> None:
    """A subgroup may be too small, and is then reported as that. A whole outcome may not."""
    compared: dict[Estimator, set[int]] = {}
    for contrast, (estimator, _) in serving.items():
        compared.setdefault(estimator, set()).update(contrast.arms.tolist())
    for outcome in asked.measured:
        for estimator, arms in compared.items():
            counts = estimator.assignment.responding(estimator.sample(outcome.values))
            if (arm := next((arm for arm in sorted(arms) if counts[arm] < 2), None)) is not None:
                raise GswError(
                    f"Outcome {outcome.name!r} has values for {counted(counts[arm], estimator.observations.row_noun)} "
                    f"in arm {estimator.experiment.plan.arms[arm]!r}, and a variance needs two. Check the join and "
                    "--na, or choose other outcomes with --outcome."
                )


def _averaging(estimator: Estimator, is_stratified: bool) -> Averaging:
    asked, observations, assignment = estimator.asked, estimator.observations, estimator.assignment
    plan, rounds = estimator.experiment.plan, observations.rounds
    seen = np.zeros(assignment.clusters.units, dtype=bool)
    for outcome in asked.outcomes or filter(None, [asked.take_up]):
        seen |= ~np.isnan(estimator.sample(outcome.values))
    fixed = []
    if is_stratified or (estimator.name == "ols" and plan.blocks is not None):
        fixed = [" × ".join(column.name for column in plan.units.strata) if plan.groups is None else "pair"]
    return Averaging(
        average="clusters" if observations.by_cluster else "units",
        observations=int(seen.sum()),
        cluster=observations.cluster,
        clusters=int(np.count_nonzero(assignment.clusters.totals(seen))) if observations.cluster else None,
        sample_weights=observations.weights.name if observations.weights else None,
        round=rounds.name if rounds else None,
        rounds=[level for level, _, _ in estimator.rounds_of(np.where(seen, 0.0, np.nan))] if rounds else [],
        fixed_effects=[*fixed, rounds.name] if rounds and estimator.name == "ols" and not asked.shrink else fixed,
        by_evenness=estimator.name == "ols" and plan.blocks is not None,
        by_probability=estimator.by_probability and bool(np.ptp(assignment.probabilities, axis=0).any()),
    )


def _adjusted(results: list[Result], asked: Questions) -> list[Result]:
    """Within each family and kind of interval."""
    families: dict[tuple[str, str], list[int]] = {}
    for k, result in enumerate(results):
        if result.family and result.found.p_value is not None:
            families.setdefault((result.family, result.interval), []).append(k)
    for places in families.values():
        family = [results[k] for k in places]
        if len(family) < 2:
            continue
        p_values = np.array([result.found.p_value for result in family])
        nulls = [result.default.null.errors for result in family if result.default.null]
        # The simulated errors are those of the chosen estimator, and say nothing of how another's correlate.
        simulated = len(nulls) == len(family) <= MOST_TESTS and len(nulls[0]) >= MANY_REDRAWS
        if simulated and (family[0].estimator == "ht") == (asked.estimator == "ht"):
            method, adjusted = "westfall-young", step_down(p_values, np.column_stack(nulls))
        else:
            method, adjusted = "holm", holm(p_values)
        for k, p_adjusted, q_value in zip(places, adjusted, benjamini_hochberg(p_values), strict=True):
            results[k] = replace(results[k], p_adjusted=p_adjusted, adjustment=method, q_value=q_value)
    return results
