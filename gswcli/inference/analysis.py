"""Every question that was asked, answered a batch of outcomes at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gswcli.base import limits
from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError, UsageError, counted
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Outcome
from gswcli.inference.effects import find_effects, targets
from gswcli.inference.estimators.estimator import comparable_rows
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.joint_tests import MOST_ARMS, JointTest, compare_arms
from gswcli.inference.multiplicity import MOST_TESTS, benjamini_hochberg, holm, step_down
from gswcli.inference.options import interval_named
from gswcli.inference.questions import Questions, Target
from gswcli.inference.results import Averaging, Effects, Result
from gswcli.inference.rows import result_rows
from gswcli.inference.subgroups import SubgroupTest, compare_subgroups, with_q_values
from gswcli.inference.variance.vcov import Vcov

_CELLS_AT_ONCE = 2**23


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
    results = _adjusted(
        [result for target in wanted for result in rows[target]], asked, frame.error_clusters is not None
    )
    used = np.any([comparison.experiment.kept for comparison, _ in serving.values()], axis=0)
    averaging = _averaging(comparisons.on(used), any(each.auto and each.auto.stratified for each in results))
    for comparison in comparisons.made.values():
        comparison.forget()
    return Effects(
        results, tests, [column.name for column in asked.adjust], joint, averaging, asked.estimator, of_treatments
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
    if not 3 <= arms <= MOST_ARMS:
        return []
    rows = asked.estimator.rows_used(comparisons.experiment.plan, Contrast.of_all(arms, first))
    if not rows.any():
        return [
            JointTest(each.name, interval_named().name, note="no stratum has every arm", first=first)
            for each in outcomes
        ]
    vcovs = _vcovs(comparisons.on(rows))
    return [test for name in _tested(vcovs, asked) for test in compare_arms(vcovs[name], outcomes, name, first)]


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


def _averaging(comparison: Comparison, is_stratified: bool) -> Averaging:
    asked, frame, plan = comparison.asked, comparison.frame, comparison.experiment.plan
    estimator, rounds, wider = asked.estimator, frame.rounds, frame.error_clusters
    seen = np.any([~np.isnan(frame.take(each.values)) for each in asked.outcomes or asked.measured], axis=0)
    seen &= frame.has_weight
    by_evenness, fixed = estimator.by_evenness and plan.blocks is not None, []
    if is_stratified or by_evenness:
        fixed.append(" × ".join(column.name for column in plan.units.strata) if plan.groups is None else "pair")
    if rounds and estimator.fits_rounds_together:
        fixed.append(rounds.name)
    return Averaging(
        average="clusters" if frame.by_cluster else "units",
        observations=int(seen.sum()),
        cluster=frame.cluster,
        clusters=int(np.count_nonzero(frame.clusters.totals(seen))) if frame.cluster else None,
        sample_weights=frame.weights.name if frame.weights else None,
        round=rounds.name if rounds else None,
        rounds=[rounds.levels[code] for code in np.unique(rounds.values[seen])] if rounds else [],
        fixed_effects=fixed,
        by_probability=estimator.by_probability(plan) and bool(np.ptp(frame.probabilities, axis=0).any()),
        by_evenness=by_evenness,
        se_cluster=wider.name if wider else None,
        se_clusters=len(np.unique(wider.values[frame.row[seen]])) if wider else None,
        target="population" if asked.is_population else "sample",
        common_slopes=asked.common_slopes,
        complete_cases=asked.complete_cases,
    )


def _adjusted(results: list[Result], asked: Questions, is_wider: bool) -> list[Result]:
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
        simulated = len(nulls) == len(family) and len(family) <= MOST_TESTS and len(nulls[0]) >= MANY_REDRAWS
        # Nor do they say how errors correlate inside wider clusters.
        if simulated and not is_wider and family[0].estimated_by.is_centred == asked.estimator.is_centred:
            method, adjusted = "westfall-young", step_down(p_values, np.column_stack(nulls))
        else:
            method, adjusted = "holm", holm(p_values)
        for k, p_adjusted, q_value in zip(places, adjusted, benjamini_hochberg(p_values), strict=True):
            results[k] = replace(results[k], p_adjusted=p_adjusted, adjustment=method, q_value=q_value)
    return results
