"""The table of effects for a paper, in either layout."""

from dataclasses import replace

from gswcli.report.table import ShownTable
from gswcli.report.views.design import titled
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.methods import design_note
from gswcli.report.views.paper.columns import columns_table, reading_note
from gswcli.report.views.paper.rows import rows_table
from gswcli.report.views.statements.paper import paper_statements


def effects_table(estimates: Estimates, layout: str) -> ShownTable:
    across = layout == "columns"
    table = columns_table(estimates) if across else rows_table(estimates)
    sentences = [
        *([reading_note(estimates)] if across else _reading_rows(estimates, table)),
        design_note(estimates.analysis.design, estimates.style),
        *paper_statements(estimates, numbered=across, with_q=across and len(estimates.contrasts) == 1),
    ]
    if estimates.style.stars:
        adjusted = any(result.adjustment for result in estimates.results)
        sentences.append(f"* p<0.10, ** p<0.05, *** p<0.01{', before adjustment' if adjusted else ''}.")
    title = "Estimated effects, as ratios" if estimates.has_ratios else "Estimated effects"
    return replace(table, notes=list(dict.fromkeys(sentences)), title=titled(title, estimates.analysis.design))


def _reading_rows(estimates: Estimates, table: ShownTable) -> list[str]:
    notes, first = [], estimates.results[-1]
    if estimates.against_reference or (len(estimates.contrasts) == 1 and first.weights.pair):
        base = estimates.style.arm(first.arms[0].arm)
        text = f"Ratios are to the {base} arm" if estimates.has_ratios else f"Differences are from the {base} arm"
        if not estimates.has_ratios and any(map(estimates.is_binary, estimates.by_outcome)):
            text += ", and for events are in proportions (0.01 is one percentage point)"
        notes.append(f"{text}.")
    if any(result.estimated_by.adjusts for result in estimates.results):
        notes.append("The arms' own figures are unadjusted.")
    if table.columns[-1].name == "N":
        notes.append("N counts the observations in the regression, which has every arm.")
    return notes
