"""How the errors and intervals were found, what those for compliers assume, and how p-values allow for many tests."""

from collections.abc import Iterator
from dataclasses import dataclass

from gswcli.base.values import grouped
from gswcli.inference.intervals.method import Circumstances, IntervalMethod
from gswcli.inference.questions import COMPLIERS
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.statements.labels import TableLabels, joined

_ADJUSTMENTS = {"westfall-young": "Westfall-Young", "holm": "Holm"}
_POPULATION = "Intervals are for the effect in a large population from which each one assigned was sampled on its own."


def _circumstances(labels: TableLabels) -> Iterator[tuple[IntervalMethod, Circumstances]]:
    analysis, several = labels.estimates.analysis, len(labels.estimates.intervals) > 1
    sample, clustered = analysis.effects.sample, None
    if sample.cluster or sample.round:
        clustered = f"clustered by {labels.column(sample.cluster) if sample.cluster else 'unit'}"
    if sample.se_cluster:
        clustered = f"clustered by {labels.column(sample.se_cluster)} ({sample.se_clusters:,} groups)"
    for method, results in grouped(labels.estimates.results, lambda result: result.method).items():
        circumstances = Circumstances(
            name=f"The {method.shown} intervals" if several else None,
            clustered=clustered,
            redraws=analysis.design.traits.list_size or analysis.robustness.redraws,
            has_strata=analysis.design.strata is not None,
            arms=len(analysis.design.arms),
            row_noun="cluster" if sample.cluster else "unit",
            is_tuned=analysis.effects.estimator.is_tuned,
            as_usual=all(result.assumes == method.assumes for result in results),
            list_size=analysis.design.traits.list_size,
            is_wider=sample.se_cluster is not None,
            is_rollout=analysis.effects.rollout is not None,
        )
        yield method, circumstances


def errors_on_screen(estimates: Estimates) -> Iterator[str]:
    for method, circumstances in _circumstances(TableLabels(estimates, by_name=True)):
        yield from method.on_screen(circumstances)
    if estimates.analysis.effects.sample.target == "population":
        yield _POPULATION


def errors_in_paper(labels: TableLabels) -> Iterator[str]:
    for method, circumstances in _circumstances(labels):
        yield from method.statement(circumstances)
    sample = labels.estimates.analysis.effects.sample
    if sample.target == "population":
        yield _POPULATION
    elif not sample.se_cluster:
        yield "Intervals are for the effect in this sample."


def assumptions(estimates: Estimates, papers_only: bool = False) -> Iterator[str]:
    for result in estimates.examples.values():
        if result.method.is_papers or not papers_only:
            yield f"The {result.interval} interval assumes: {result.assumes}."


def _complier_intervals(estimates: Estimates) -> list[str] | None:
    """None if no compliers were asked for."""
    methods = [result.method for result in estimates.results if result.estimand == COMPLIERS]
    return list(dict.fromkeys(each.for_compliers for each in methods if each.for_compliers)) if methods else None


def compliers_in_details(estimates: Estimates) -> Iterator[str]:
    if (intervals := _complier_intervals(estimates)) is not None:
        yield (
            f"Compliers take up if and only if assigned ({' and '.join(intervals) or 'no'} intervals). This assumes "
            "that assignment acts only through take-up, and puts nobody off it."
        )


def compliers_in_paper(estimates: Estimates) -> Iterator[str]:
    if (intervals := _complier_intervals(estimates)) is not None:
        have = f" have {joined(intervals)} intervals, and" if intervals else ""
        yield (
            f"Compliers take up the treatment if and only if assigned to it. Their effects{have} assume that "
            "assignment acts only through take-up and puts nobody off it."
        )


@dataclass(frozen=True)
class Families:
    """The sets of `effects` within which p-values are adjusted, by which `methods`, and the tests with q-values.

    `tests` counts the effects in all those sets.
    """

    effects: list[str]
    methods: str
    subgroup_tests: int
    tests: int

    @classmethod
    def of(cls, estimates: Estimates) -> "Families":
        adjusted = [result for result in estimates.results if result.adjustment]
        effects = [
            f"the {len({(each.outcome, each.contrast, each.subgroup) for each in members})} {family}"
            for family, members in grouped(adjusted, lambda result: result.family).items()
        ]
        methods = " or ".join(dict.fromkeys(_ADJUSTMENTS[result.adjustment or ""] for result in adjusted))
        tests = (test for test in estimates.analysis.effects.subgroup_tests if test.q_value is not None)
        of_subgroups = {(test.outcome, test.contrast, test.estimand, test.column) for test in tests}
        return cls(
            effects,
            methods,
            len(of_subgroups),
            len({(each.outcome, each.contrast, each.subgroup) for each in adjusted}),
        )

    def on_screen(self) -> Iterator[str]:
        if len(self.effects) == 1:
            yield f"Adj. p is for {self.tests} tests."
        elif self.effects:
            yield f"Adj. p allows for {', and separately '.join(self.effects)}."

    def in_details(self) -> Iterator[str]:
        families = list(self.effects)
        if self.subgroup_tests:
            families.append(f"the {self.subgroup_tests} tests that subgroups differ (q only)")
        if families:
            scope = "one family" if len(families) == 1 else "each family"
            within = f"{scope}: {'; '.join(families)}"
            yield f"Adjusted p ({self.methods} step-down) and q (Benjamini-Hochberg) are within {within}."

    def in_paper(self, with_q: bool) -> Iterator[str]:
        if self.effects:
            q_values = " and q-values (Benjamini-Hochberg)" if with_q else ""
            apart = ", each set on its own" if len(self.effects) > 1 else ""
            yield f"Adjusted p-values ({self.methods}){q_values} allow for testing {joined(self.effects)}{apart}."
        if self.subgroup_tests and with_q:
            yield "The tests that subgroups differ have q-values of their own."
