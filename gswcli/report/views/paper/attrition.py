"""The account of attrition: who was assigned, observed and analyzed, and what the missing may have done."""

from collections.abc import Iterator
from dataclasses import replace

from gswcli.base.values import grouped
from gswcli.diagnostics.arms.flow import Count, Flow, OutcomeFlow
from gswcli.diagnostics.notes.exclusions import NoChance
from gswcli.inference.entries import has_no_width
from gswcli.inference.questions import COMPLIERS
from gswcli.inference.results import Result
from gswcli.report.numbers import percent
from gswcli.report.table import Cell, Kind, Row, Section, ShownTable, TableColumn, Value
from gswcli.report.views.design import titled
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.paper.rows import effect_name
from gswcli.report.views.statements.labels import TableLabels, data_caveats, joined, named


def attrition_table(estimates: Estimates, flow: Flow) -> ShownTable:
    count = ("n (clusters)", Kind.COUNT_CLUSTERS) if flow.clustered else ("n", Kind.COUNT)
    first = "Not excluded" if flow.exclusions else "Assigned"
    columns = [
        TableColumn("Outcome and arm", Kind.TEXT),
        *(TableColumn(count[0], count[1], group=stage) for stage in (first, "Observed", "Analyzed")),
        TableColumn("%", Kind.PERCENT, group="Missing"),
        TableColumn("clusters", Kind.COUNT, group="Missing"),
        TableColumn("p", Kind.P_VALUE, group="Equal rates"),
        TableColumn("p", Kind.P_VALUE, group="Balance"),
    ]
    rows = [row for each in flow.outcomes for row in _flow_rows(estimates, flow, each)]
    compared = list(_compared(estimates).values())
    more = [_reasons_table(estimates, flow)] if flow.exclusions or flow.reasons else []
    more += [_bounds_table(estimates, compared)] if compared else []
    table = ShownTable(columns, rows).without_blank_columns()
    return replace(
        table,
        notes=list(_notes(estimates, flow, compared)),
        title=titled("Attrition", estimates.analysis.design),
        more=more,
    )


def _compared(estimates: Estimates) -> dict[tuple[str, str], Result]:
    """Of several intervals, the first."""
    found: dict[tuple[str, str], Result] = {}
    for result in estimates.results:
        if result.attrition and result.estimand != COMPLIERS:
            found.setdefault((result.outcome, result.contrast), result)
    return found


def _flow_rows(estimates: Estimates, flow: Flow, own: OutcomeFlow) -> Iterator[Row]:
    def cell(count: Count) -> Value:
        return (count.n, count.clusters) if flow.clustered else count.n

    loses_clusters = flow.clustered and any(map(_loses_clusters, flow.outcomes))
    yield Section(estimates.outcome(own.outcome))
    tests: list[Value] = ["" if p is None else p for p in (own.equal_rates_p, own.balance_p)]
    samples = {"": own.arms} | {f"{estimates.style.column(flow.round or '')} = {k}": v for k, v in own.rounds.items()}
    for sample, arms in samples.items():
        if sample:
            yield [sample]
        for k, arm in enumerate(arms):
            missing: Value = 1 - arm.observed.n / arm.assigned.n if arm.assigned.n else None
            if arm.listed < arm.assigned.clusters:
                missing = "unknown"
            counts = map(cell, (arm.assigned, arm.observed, arm.analyzed))
            yield [
                ("  " if sample else "") + estimates.style.arm(arm.arm),
                *counts,
                missing,
                arm.assigned.clusters - arm.observed.clusters if loses_clusters else "",
                *([] if k or sample else tests),
            ]


def _loses_clusters(own: OutcomeFlow) -> bool:
    return any(
        arm.observed.clusters < arm.assigned.clusters for arms in (own.arms, *own.rounds.values()) for arm in arms
    )


def _reasons_table(estimates: Estimates, flow: Flow) -> ShownTable:
    arms = [arm.arm for arm in flow.anyone.arms]
    rows: list[Row] = []
    if excluded := flow.exclusions:
        rows += [["Assigned", *excluded.of.values()], ["Excluded after randomization", *excluded.n.values()]]
        rows += [[f"  Did not meet {each.condition}", *each.n.values()] for each in excluded.reasons]
        if excluded.clusters and any(excluded.clusters.values()):
            rows.append(["  Whole clusters", *excluded.clusters.values()])
    if flow.reasons:
        lost = "No outcome, summed over rounds" if flow.round else "No outcome"
        rows.append([lost, *(arm.assigned.n - arm.observed.n for arm in flow.anyone.arms)])
        rows += [[f"  {reason}", *counts] for reason, counts in flow.reasons.items()]
    columns = [TableColumn("", Kind.TEXT), *(TableColumn(estimates.style.arm(arm), Kind.COUNT) for arm in arms)]
    return ShownTable(columns, rows, title="Who left, and why")


def _bounds_cells(estimates: Estimates, result: Result, with_p: bool) -> Iterator[Value | Cell]:
    found, places = result.attrition, estimates.places(result.outcome, result.effect)
    assert found is not None
    yield Cell(100 * found.difference, Kind.NUMBER, 1)
    yield found.p_value if with_p else ""
    yield Cell(result.default.interval.estimate, Kind.NUMBER, places)
    lee: list[Value] = [found.lee_bounds or "undefined", found.lee_interval]
    for ends in (*(["no variation", ""] if has_no_width(found.lee_interval) else lee), found.worst_case_bounds):
        yield Cell(ends or "", Kind.RANGE, places)


def _bounds_table(estimates: Estimates, compared: list[Result]) -> ShownTable:
    rows: list[Row] = []
    several = len(estimates.contrasts) > 1
    for outcome, results in grouped(compared, lambda result: result.outcome).items():
        if several:
            rows.append(Section(estimates.outcome(outcome)))
        for result in results:
            label = estimates.contrast(result.contrast, result.effect) if several else estimates.outcome(outcome)
            rows.append([label, *_bounds_cells(estimates, result, with_p=len(result.weights.weights) > 2)])
    columns = [
        TableColumn("Outcome", Kind.TEXT),
        TableColumn("gap", group="Missing"),
        TableColumn("p", Kind.P_VALUE, group="Missing"),
        TableColumn(effect_name(estimates)),
        TableColumn("bounds", Kind.RANGE, group="Lee"),
        TableColumn(f"{percent(compared[0].level)} CI", Kind.RANGE, group="Lee"),
        TableColumn("Worst-case bounds", Kind.RANGE),
    ]
    pair = "" if several else f": {estimates.contrast(compared[0].contrast, compared[-1].effect)}"
    return ShownTable(columns, rows, title=f"Bounds on the effect{pair}").without_blank_columns()


def _notes(estimates: Estimates, flow: Flow, compared: list[Result]) -> Iterator[str]:
    labels, style = TableLabels(estimates), estimates.style
    needed = "the outcome and every control" if estimates.analysis.effects.sample.complete_cases else "the outcome"
    yield f"Those observed have {needed}, and those analyzed also enter an estimate. Counts are unweighted."
    if flow.round:
        yield "The first rows of each outcome add up the rounds in which it was measured."
    if flow.recruited:
        yield "Clusters were assigned, and n counts those listed in them; anyone who was never listed is not counted."
    elif estimates.analysis.design.declared:
        yield "The counts are of those in the data, so anyone who was assigned but is not in the data is not counted."
    redraws = f"{estimates.analysis.robustness.redraws:,} other assignments that the design could have drawn"
    if size := estimates.analysis.design.traits.list_size:
        redraws = f"all {size:,} assignments on the design's list"
    lossy = [each for each in flow.outcomes if any(arm.observed.n < arm.assigned.n for arm in each.arms)]
    every = [arm for each in flow.outcomes for arms in (each.arms, *each.rounds.values()) for arm in arms]
    if any(arm.listed < arm.assigned.clusters for arm in every):
        yield "The share missing is unknown where a whole cluster is lost and nobody in it was listed."
    elif not lossy:
        yield "No outcome is missing for anyone who is counted."
    if any(each.equal_rates_p is not None for each in flow.outcomes):
        is_t = any(result.attrition and result.attrition.test == "t" for result in compared)
        how = "by a t test on" if is_t else "against"
        where = "before the start and after it" if estimates.analysis.effects.rollout else "in every arm"
        yield f"Equal rates tests that the share missing is the same {where}, {how} {redraws}."
    if any(each.balance_p is not None for each in flow.outcomes):
        yield (
            f"Balance tests that those observed are alike across the arms in "
            f"{joined((named(style, name) for name in flow.baseline), 10)}, against {redraws}."
        )
    elif lossy:
        why = "the redraws are too few, or the data too thin" if flow.baseline else "there are no baseline data"
        yield f"The balance of those observed is not tested: {why}."
    yield from _bounds_notes(labels, compared, flow)
    yield from data_caveats(estimates.analysis.warnings, style)
    for note in estimates.analysis.notes:
        if isinstance(note, NoChance):
            yield from note.statement(labels)


def _bounds_notes(labels: TableLabels, compared: list[Result], flow: Flow) -> Iterator[str]:
    found = [(result, result.attrition) for result in compared if result.attrition]
    if found:
        yield "The gap is the difference between the two arms' shares missing, in percentage points."
        if labels.estimates.analysis.design.varying_probability:
            yield (
                "The chance of each arm varies, so the gap, its test and the bounds compare the arms within strata, or "
                "among those with the same chances. The gap can differ from that of the unweighted percentages."
            )
        if any(arm.analyzed != arm.observed for each in flow.outcomes for arm in each.arms):
            yield "The gap and the bounds leave out anyone, observed or not, who could enter no estimate."
    if any(each.lee_bounds for _, each in found):
        yield (
            "Lee (2009) bounds are for those who would be observed in either arm, and assume that assignment moves "
            "response in one direction only. Their confidence interval is that of Imbens and Manski (2004)."
        )
    if any(each.worst_case_bounds for _, each in found):
        yield "Worst-case bounds take every missing answer as a yes in one arm and a no in the other."
    if any(each.unadjusted and each.lee_bounds for _, each in found):
        yield "The bounds compare unadjusted means, so the estimate may lie outside them."
    for reason, own in grouped(found, lambda pair: pair[1].note).items():
        if reason:
            yield f"There are no Lee bounds for {labels.outcomes(result.outcome for result, _ in own)}: {reason}."
