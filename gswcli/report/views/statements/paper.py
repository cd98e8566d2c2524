"""Everything that a table's notes or a methods paragraph must say of an analysis, in order."""

from collections.abc import Iterator

from gswcli.diagnostics.notes.note import DOUBT, EXCLUSION, MISSING
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.statements import estimation, limits, rollout, uncertainty
from gswcli.report.views.statements.labels import TableLabels, data_caveats


def paper_statements(estimates: Estimates, numbered: bool = False, with_q: bool = False) -> Iterator[str]:
    """With `numbered`, outcomes are called by their columns' numbers."""
    labels = TableLabels(estimates, numbered)
    yield from estimation.estimator_in_paper(labels)
    yield from estimation.averaging_in_paper(labels)
    yield from rollout.rounds_compared(labels)
    yield from rollout.placebo_in_paper(labels)
    yield from rollout.two_stage_effects(estimates)
    yield from uncertainty.errors_in_paper(labels)
    yield from estimation.correlations_in_paper(labels)
    yield from uncertainty.compliers_in_paper(estimates)
    yield from estimation.codings_in_paper(labels)
    yield from data_caveats(estimates.analysis.warnings, estimates.style)
    yield from labels.notes(EXCLUSION)
    yield from limits.joint_test_in_paper(estimates)
    yield from limits.missing_in_paper(estimates)
    yield from labels.notes(MISSING)
    yield from limits.undefined_in_paper(labels)
    yield from labels.notes(DOUBT)
    yield from uncertainty.Families.of(estimates).in_paper(with_q)
