"""What the results leave out, and which of them have no figure."""

from collections.abc import Iterator

from gswcli.base.errors import counted, listing
from gswcli.base.values import grouped
from gswcli.inference.questions import Subgroup
from gswcli.inference.reasons import predicate
from gswcli.report.views.estimates import Entry, Estimates
from gswcli.report.views.statements.labels import TableLabels, joined


def _strata_untested(estimates: Estimates) -> int:
    """How many the test of all arms leaves out."""
    effects, strata = estimates.analysis.effects, estimates.analysis.design.strata
    is_tested = any(test.p_value is not None for test in effects.joint_tests)
    return strata.left_out if strata and is_tested and not effects.estimator.by_evenness else 0


def joint_test_on_screen(estimates: Estimates) -> Iterator[str]:
    if (strata := estimates.analysis.design.strata) and (untested := _strata_untested(estimates)):
        yield f"It uses only the strata that have every arm: {strata.count - untested:,} of {strata.count:,}."


def joint_test_in_paper(estimates: Estimates) -> Iterator[str]:
    if untested := _strata_untested(estimates):
        lacking = counted(untested, "stratum", "strata")
        yield f"The test that all arms are equal excludes {lacking} without one of the arms."


def _levels_untested(estimates: Estimates) -> list[Subgroup]:
    """Those that a test of subgroups leaves out."""
    subgroups = dict.fromkeys(
        result.subgroup for result in estimates.results if result.subgroup and result.exposure is None
    )
    by_column = grouped(subgroups, lambda group: group.column)
    tests = (
        test
        for test in estimates.analysis.effects.subgroup_tests
        if test.found.p_value is not None and not test.is_joint
    )
    return list(
        dict.fromkeys(group for test in tests for group in by_column[test.column] if group.level not in test.levels)
    )


def levels_on_screen(estimates: Estimates) -> Iterator[str]:
    if omitted := [f"{group.column} = {group.level}" for group in _levels_untested(estimates)]:
        yield f"Where too small for an effect, these stay out of the test that levels differ: {listing(omitted)}."


def missing_in_paper(estimates: Estimates) -> Iterator[str]:
    arms = [arm for result in estimates.results if result.is_overall for arm in result.arms if arm.n_missing]
    if arms:
        most = max(arm.n_missing / (arm.n + arm.n_missing) for arm in arms)
        share = f"up to {most:.1%}" if most >= 0.001 else "under 0.1%"
        yield f"Observations that lack an outcome ({share} of an arm) are excluded from its estimates."


def undefined_in_paper(labels: TableLabels) -> Iterator[str]:
    estimates, effects = labels.estimates, labels.estimates.analysis.effects
    entries: list[Entry] = [*estimates.results, *effects.subgroup_tests]
    for reason, own in grouped(entries, lambda entry: entry.found.note).items():
        if reason:
            kinds = joined(each.method.shown for each in own)
            what = f"the {kinds} result" if len(estimates.intervals) > 1 else "the result"
            yield f"For {labels.places(own)}, {what} is {predicate(reason)}."
    if flat := [entry for entry in entries if entry.is_flat]:
        yield f"For {labels.places(flat)}, the outcome does not vary within the arms, so no error can be estimated."
    for reason, tests in grouped(estimates.tests_of_arms, lambda test: test.note).items():
        if reason:
            yield f"For {labels.outcomes(test.outcome for test in tests)}, there is no test of the arms: {reason}."
    if omitted := joined(map(estimates.subgroup, _levels_untested(estimates))):
        yield f"Where it has no estimate, the test of equal effects leaves out {omitted}."
