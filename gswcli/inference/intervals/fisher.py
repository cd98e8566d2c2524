"""The interval that inverts a randomization test of a constant effect between two arms."""

from collections.abc import Iterator

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Interval, Outcome, Redraws
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.intervals.method import ONLY_PAIRS, Answer, Case, Circumstances, IntervalMethod
from gswcli.inference.sample import Sample
from gswcli.inference.variance.randomization import Statistics, invert, studentized

_APPROXIMATE = "the effect is the same for every unit; the test is approximate, as 3 or more arms were balanced"


class Fisher(IntervalMethod):
    name = "fisher"
    title = "Fisher"
    assumes = "the effect is the same for every unit; the test is then exact"
    in_export = "inverts a randomization test"
    is_symmetric = is_symmetric_for_compliers = False
    fewest_redraws = MANY_REDRAWS

    def answer(self, case: Case) -> Answer:
        if not case.default.is_defined:
            return Answer(case.default.interval, self.assumes)
        if case.pair is None:
            return Answer(Interval(note=ONLY_PAIRS), self.assumes)
        comparison, sample, estimate = case.comparison, case.sample(case.comparison), case.default.linear
        tests = _tests(comparison, sample, *case.pair)
        if case.target.outcome.is_index:
            # A redraw would change the reference arm's standard deviations, so there is also a test without them.
            tests += _tests(comparison, sample.of(_pooled_index(sample, case.target.outcome)), *case.pair)
        # A tuned fit sees the arms and the test's fit does not, so its estimate could lie outside this interval.
        if comparison.asked.estimator.is_tuned and tests[0].exposure[0]:
            estimate = tests[0].centre
        found, is_exact = invert(estimate, tests, comparison.asked.level), comparison.reshuffles(*case.pair).is_exact
        return Answer(found, self.assumes if is_exact else _APPROXIMATE, is_tuned=False)

    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        is_exact = circumstances.as_usual
        draws = "all the list's {:,} assignments" if circumstances.list_size else "{:,} redraws"
        statistic = "average effect" if circumstances.is_rollout else "studentized difference"
        yield (
            f"{circumstances.name or 'Intervals'} invert {'an exact' if is_exact else 'an approximate'} "
            f"randomization test of the {statistic}, with {draws.format(circumstances.redraws)}, and "
            "assume that the effect is the same for every unit."
        )
        if circumstances.is_rollout:
            yield "They take it to arrive in full at the start."
        elif circumstances.arms > 2 and is_exact:
            yield f"It reshuffles only the {circumstances.row_noun}s of the two arms compared."
        elif circumstances.arms > 2:
            yield "Its p-value is the larger from redrawing all the arms and from reshuffling the two compared."
        if circumstances.is_tuned:
            yield "That test and its estimate use a simpler adjustment, fitted without the arms."

    def export_note(self, estimator: Estimator) -> str:
        if not estimator.is_tuned:
            return super().export_note(estimator)
        return "These estimates are those of gsw's default interval. Its randomization test has a simpler adjustment."


def _pooled_index(sample: Sample, index: Outcome) -> Floats:
    """With the means and standard deviations of all the arms together, on about the scale of the index."""
    parts = np.array([sample.frame.take(part)[sample.seen] for part in index.parts])
    parts = parts[~np.isnan(parts).all(axis=1)]
    spreads = np.nanstd(parts, axis=1, keepdims=True)
    values = np.full(len(sample.frame), np.nan)
    scores = (parts - np.nanmean(parts, axis=1, keepdims=True)) / np.where(spreads > 0, spreads, 1.0)
    values[sample.seen] = np.nanmean(scores, axis=0) * spreads.mean()
    return values


def _tests(comparison: Comparison, sample: Sample, arm: int, base: int) -> list[Statistics]:
    unit_arm, draws, tests = sample.frame.unit_arm, comparison.reshuffles(arm, base), []
    if draws.swaps is not None:
        compared = sample.of(np.where(np.isin(unit_arm, (arm, base)), sample.values, np.nan))
        tests.append(_statistics(comparison, compared, draws.swaps, arm, base))
    if draws.redraws is not None:
        others = np.zeros(sample.frame.arms)
        if sample.frame.arms > 2:
            means = comparison.means(sample).serving(Contrast.between(arm, base, len(others))).values
            others = np.nan_to_num(means - means[base])
            others[arm] = 0.0
        tests.append(_statistics(comparison, sample.of(sample.values - others[unit_arm]), draws.redraws, arm, base))
    return tests


def _statistics(comparison: Comparison, sample: Sample, draws: Redraws, arm: int, base: int) -> Statistics:
    estimator, seen = comparison.estimator(sample.outcome), sample.seen
    origin = np.nanmin(sample.values) if estimator.is_centred else 0.0
    columns = np.column_stack([sample.values - origin, sample.frame.unit_arm == arm])
    columns[seen] = estimator.without_arms(comparison, sample, columns[seen])
    return studentized(sample.frame, draws, columns, arm, base, estimator.is_centred, comparison.experiment.model)


INTERVAL = Fisher()
