"""What `assign` prints."""

from collections.abc import Iterator

from gswcli.base.errors import counted
from gswcli.diagnostics.assignment import AssignmentSummary
from gswcli.diagnostics.description import Description
from gswcli.report.document import Block, Text, point
from gswcli.report.views.balance import largest_gap, least_balanced
from gswcli.report.views.design import arms_table, chances, column_points, design_point, fingerprint_line, phi_choice
from gswcli.report.views.guarantees import guarantee_lines, robustness_line, worst_case_when_chosen
from gswcli.report.views.shortlist import guaranteed_worst_case, list_points


def assignment_screen(summary: AssignmentSummary, details: bool = False) -> Iterator[Block]:
    design, bounds = summary.design, summary.guarantees
    clusters = f" in {counted(design.cluster.count, 'cluster')}" if design.cluster else ""
    yield point(f"Assigned {counted(design.n, 'unit')}{clusters}. {chances(design)}", "lead")
    yield arms_table(design)
    yield Text("")
    yield from column_points(design)
    if summary.balance:
        yield point(largest_gap(summary.balance))
    if measured := worst_case_when_chosen(design):
        yield point(measured)
    if bounds.applies:
        yield from map(point, guarantee_lines(bounds))
    elif summary.shortlist:
        yield point(guaranteed_worst_case(summary.shortlist))
        yield from list_points(summary.shortlist)
    elif not measured:
        yield point("Robustness: gsw diagnose measures this design's worst-case variance.")
    yield design_point(design)
    yield from fingerprint_line(design)
    if details:
        yield Text("")
        yield from _design_details(design)
        if not (bounds.applies or summary.shortlist):
            yield Text(robustness_line(bounds))
        yield from least_balanced(summary.balance, 5)
    yield Text("")


def _design_details(design: Description) -> Iterator[Text]:
    yield from phi_choice(design)
    if design.seed_origin == "system":
        yield Text("The seed came from the operating system, and is in the record.")
    if design.strata and design.strata.with_leftovers:
        yield Text(
            f"Strata of one: {design.strata.singletons:,}. Strata that do not divide evenly: "
            f"{design.strata.with_leftovers:,}. Their leftovers keep their exact probability."
        )
