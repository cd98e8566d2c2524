"""The clinician's table: each arm's n with its mean or events, then the effect, its interval and p."""

from collections.abc import Iterator, Sequence

from gswcli.base.values import grouped
from gswcli.inference.options import interval_named
from gswcli.inference.questions import COMPLIERS
from gswcli.inference.results import ArmOutcome, Result
from gswcli.report.numbers import percent
from gswcli.report.table import Cell, Kind, Row, Section, ShownTable, TableColumn, Value
from gswcli.report.views.estimates import Entry, Estimates
from gswcli.report.writers.layout import fits

Cells = list[Value | Cell]


def rows_table(estimates: Estimates) -> ShownTable:
    """Two arms stand side by side if the page has room. Otherwise each has a row."""
    first, *others = estimates.contrasts.values()
    if first.weights.pair and not others and fits(table := _side_by_side(estimates, first)):
        return table
    rows = [row for outcome in estimates.entries for row in _arms_down(estimates, outcome)]
    columns = [TableColumn("Outcome and arm", Kind.TEXT), *_arm_columns(estimates), *_effect_columns(estimates)]
    return ShownTable(columns, rows).without_blank_columns()


def _side_by_side(estimates: Estimates, first: Result) -> ShownTable:
    rows: list[Row] = []
    for outcome, samples in estimates.entries.items():
        for entries in samples:
            sample, lead = estimates.sample(entries[0]), entries[0]
            arms: Cells = [""] * 4
            if isinstance(lead, Result):
                arms = [cell for arm in reversed(lead.arms) for cell in _arm_cells(estimates, lead, arm)]
            rows += _effect_rows(estimates, f"  {sample}" if sample else estimates.outcome(outcome), arms, entries)
    arms_across = [
        each for arm in reversed(first.arms) for each in _arm_columns(estimates, estimates.style.arm(arm.arm))
    ]
    return ShownTable(
        [TableColumn("Outcome", Kind.TEXT), *arms_across, *_effect_columns(estimates)], rows
    ).without_blank_columns()


def _arms_down(estimates: Estimates, outcome: str) -> Iterator[Row]:
    yield Section(estimates.outcome(outcome))
    for entries in estimates.entries[outcome]:
        indent = "  " if (sample := estimates.sample(entries[0])) else ""
        if sample:
            yield [sample]
        # An arm is described again where a contrast uses other strata, and so other units of it.
        described: dict[str, ArmOutcome] = {}
        for contrast, own in grouped(entries, lambda entry: entry.contrast).items():
            lead, label = own[0], estimates.contrast(contrast, own[0].effect)
            arms: Cells = ["", ""]
            if estimates.against_reference:
                label = estimates.style.arm(estimates.contrasts[contrast].arms[1].arm)
            if isinstance(lead, Result):
                apart = lead.arms[:1] if estimates.against_reference else _arms_to_describe(entries, lead)
                for arm in apart:
                    if arm.arm not in described or described[arm.arm].n != arm.n:
                        described[arm.arm] = arm
                        yield [indent + estimates.style.arm(arm.arm), *_arm_cells(estimates, lead, arm)]
                if estimates.against_reference:
                    arms = _arm_cells(estimates, lead, lead.arms[1])
            yield from _effect_rows(estimates, indent + label, arms, own)
        if not sample:
            yield from _joint_tests(estimates, outcome)


def _joint_tests(estimates: Estimates, outcome: str) -> Iterator[Row]:
    for test in estimates.tests_of_arms:
        if test.outcome == outcome:
            kind = f" ({interval_named(test.interval).shown})" if len(estimates.intervals) > 1 else ""
            ending: Cells = ["undefined"] if test.p_value is None else ["", test.p_value]
            yield [test.title + kind, "", "", "", *ending]


def _arms_to_describe(entries: Sequence[Entry], lead: Result) -> list[ArmOutcome]:
    """All at once, ahead of the contrasts, unless the contrasts use different units."""
    arms = [arm for entry in entries if isinstance(entry, Result) for arm in entry.arms]
    return arms if len({(arm.arm, arm.n) for arm in arms}) == len({arm.arm for arm in arms}) else lead.arms


def _effect_rows(estimates: Estimates, label: str, arms: Cells, entries: Sequence[Entry]) -> Iterator[Row]:
    """Several intervals are indented under their effect."""
    several = len(estimates.intervals) > 1
    if several:
        yield [label, *arms]
    for entry in entries:
        figures = estimates.figures(entry, Kind.RANGE)
        indent = " " * (len(label) - len(label.lstrip(" ")) + 2)
        lead = [indent + entry.method.shown, *[""] * len(arms)] if several else [label, *arms]
        # The arms' own counts say it all, unless a regression drew on other arms too.
        is_pooled = (
            isinstance(entry, Result)
            and entry.estimated_by.counts_every_arm
            and len(entry.weights.weights) > len(entry.arms)
        )
        n = entry.n if isinstance(entry, Result) and is_pooled else ""
        yield [*lead, figures.estimate, figures.interval, figures.p, figures.adjusted, n]


def _arm_cells(estimates: Estimates, result: Result, arm: ArmOutcome) -> Cells:
    """The arms' means are not the compliers'."""
    count = arm.n if arm.clusters is None else (arm.n, arm.clusters)
    if result.estimand == COMPLIERS or not arm.n:
        return [count, ""]
    if estimates.is_binary(result.outcome):
        return [count, Cell((arm.events, arm.mean), Kind.COUNT_SHARE)]
    return [count, estimates.figure(result.outcome, (arm.mean, arm.sd), Kind.MEAN_SD)]


def _arm_columns(estimates: Estimates, group: str = "") -> list[TableColumn]:
    kinds = {estimates.is_binary(outcome) for outcome in estimates.by_outcome}
    heading = " or ".join(name for binary, name in ((False, "mean (SD)"), (True, "events (%)")) if binary in kinds)
    count = ("n (clusters)", Kind.COUNT_CLUSTERS) if estimates.analysis.effects.sample.cluster else ("n", Kind.COUNT)
    return [TableColumn(*count, group=group), TableColumn(heading[0].upper() + heading[1:], Kind.MEAN_SD, group=group)]


def effect_name(estimates: Estimates) -> str:
    nouns = estimates.scale.nouns
    return nouns.heading_for_rates if all(map(estimates.is_binary, estimates.by_outcome)) else nouns.heading


def _effect_columns(estimates: Estimates) -> list[TableColumn]:
    return [
        TableColumn(effect_name(estimates)),
        TableColumn(f"{percent(estimates.results[0].level)} CI", Kind.RANGE),
        TableColumn("p", Kind.P_VALUE),
        TableColumn("Adj. p", Kind.P_VALUE),
        TableColumn("N", Kind.COUNT),
    ]
