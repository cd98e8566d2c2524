"""The full report of a diagnosis, led by the results of an analysis if there is one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from matplotlib.figure import Figure

from gswcli.diagnostics.arms.baseline import BaselineSummary
from gswcli.diagnostics.arms.flow import Flow
from gswcli.diagnostics.diagnosis import DiagnosisResult
from gswcli.inference.results import null_distributions
from gswcli.report import figures
from gswcli.report.consort import consort_diagram
from gswcli.report.document import Block, Heading, Picture, Text
from gswcli.report.event_study import event_study
from gswcli.report.numbers import p_value, percent
from gswcli.report.style import Style
from gswcli.report.views.advice import advice
from gswcli.report.views.analysis import outcome_notes
from gswcli.report.views.balance import balance_table, labelled
from gswcli.report.views.design import arms_table, design_line, titled
from gswcli.report.views.diagnosis import checks, comparison, robustness, verdict
from gswcli.report.views.effects import compact_table, method_notes
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.findings import headline
from gswcli.report.views.guarantees import guarantee_lines, guaranteed_and_measured, guarantees_in_full
from gswcli.report.views.methods import methods_paragraph
from gswcli.report.views.paper.attrition import attrition_table
from gswcli.report.views.paper.balance import paper_balance_table
from gswcli.report.views.paper.effects import effects_table
from gswcli.report.views.shortlist import list_points
from gswcli.report.views.statements.paper import paper_statements
from gswcli.report.views.waves import enrolment
from gswcli.report.writers import html

MOST_PANELS = 12


@dataclass(frozen=True)
class ReportedEffects:
    estimates: Estimates
    layout: str
    flow: Flow


def html_report(
    diagnosis: DiagnosisResult, baseline: BaselineSummary, style: Style, findings: ReportedEffects | None = None
) -> bytes:
    with figures.style():
        return html.page(
            titled("Trial results" if findings else "Design report", diagnosis.design),
            _report(diagnosis, baseline, style, findings),
        )


def _report(
    diagnosis: DiagnosisResult, baseline: BaselineSummary, style: Style, findings: ReportedEffects | None
) -> Iterator[Block]:
    design, analysis = diagnosis.design, findings.estimates.analysis if findings else None
    balance = labelled(diagnosis.balance, style)
    yield Text(design_line(design), "note")
    if not analysis:
        yield Text(verdict(diagnosis), "lead")
        yield Text(robustness(diagnosis))
    yield from (Text(warning, "warning") for warning in (analysis or diagnosis).warnings)
    if findings:
        yield from _effects(findings)
        yield from _attrition(findings)
    yield Heading("Methods")
    yield Text(methods_paragraph(design, paper_statements(findings.estimates) if findings else (), style))
    if design.seed is not None and not findings:
        yield arms_table(design)
    if balance:
        yield Heading("Balance")
        if design.seed is not None:
            yield paper_balance_table(diagnosis, baseline, style)
        yield from _balance(replace(diagnosis, balance=balance))
    if findings:
        yield from _in_detail(findings.estimates)
    if course := diagnosis.enrolment:
        yield from enrolment(course)
        if len(course.imbalance) > 1:
            yield _picture(figures.enrolment(course.imbalance), "Imbalance among those enrolled so far, wave by wave.")
    yield Heading("Guaranteed and measured")
    yield guaranteed_and_measured(diagnosis.guarantees, diagnosis.measured)
    yield Text(
        f"From {diagnosis.measured.redraws:,} other draws of the design, +/- one simulation error.",
        "note",
    )
    if diagnosis.shortlist:
        yield from list_points(diagnosis.shortlist)
    else:
        yield from map(Text, guarantee_lines(diagnosis.guarantees))
    if diagnosis.comparison:
        yield Heading("Other designs on these covariates")
        if diagnosis.measured.balance:
            yield _picture(
                figures.frontier(diagnosis.comparison, diagnosis.measured),
                "Balance against robustness. Lower and further left is better; bars are one simulation error.",
            )
        yield from comparison(diagnosis)
    if not analysis:
        yield from advice(diagnosis)
    yield from checks(diagnosis)
    if diagnosis.balance:
        yield Heading("Balance in full")
        yield balance_table(balance)
    yield from guarantees_in_full(diagnosis.guarantees, design)


def _picture(figure: Figure | str, caption: str) -> Picture:
    return Picture(figure if isinstance(figure, str) else figures.inline(figure), caption)


def _attrition(findings: ReportedEffects) -> Iterator[Block]:
    yield Heading("Participants and attrition")
    is_partial = findings.flow.recruited or findings.estimates.analysis.design.declared
    yield _picture(
        consort_diagram(findings.flow, findings.estimates.style),
        "The flow of participants (CONSORT). Those lost to follow-up have none of the outcomes. Screening before the "
        f"draw {'is' if findings.flow.reasons else 'and the reasons for loss are'} not in the data."
        + (" Anyone who was lost without being listed in the data is not counted." if is_partial else ""),
    )
    yield attrition_table(findings.estimates, findings.flow)


def effects_chart(estimates: Estimates) -> Figure:
    by_exposure = any(result.exposure is not None for result in estimates.results)
    return event_study(estimates) if by_exposure else figures.forest(estimates)


def _effects(findings: ReportedEffects) -> Iterator[Block]:
    estimates, results = findings.estimates, findings.estimates.results
    yield Heading("Effects")
    yield from (Text(sentence, "lead") for sentence in headline(estimates))
    if any(map(figures.is_drawn, results)):
        yield _picture(
            effects_chart(estimates), f"Estimates with their {percent(results[0].level)} confidence intervals."
        )
    yield effects_table(estimates, findings.layout)


def _in_detail(estimates: Estimates) -> Iterator[Block]:
    yield Heading("Effects in detail")
    yield compact_table(estimates)
    yield from (Text(note, "note") for note in (*method_notes(estimates), *outcome_notes(estimates)))
    nulls = (
        (f"{estimates.outcome(result.outcome)}: {estimates.contrast(result.contrast, result.effect)}", values)
        for result in estimates.results
        if result.interval == estimates.intervals[0] and not result.is_flat
        for values in null_distributions([result]).values()
    )
    panels = {name: (values[1:], float(values[0])) for name, values in islice(nulls, MOST_PANELS)}
    if not panels:
        return
    yield _picture(
        figures.distributions(panels, "estimate over redraws, were there no effect"),
        "What other assignments would have estimated, were there no effect. The line is this trial's estimate.",
    )


def _balance(diagnosis: DiagnosisResult) -> Iterator[Block]:
    caption = "Each covariate's standardized difference, and the range that redraws give it."
    if len(diagnosis.balance) > figures.MOST_COVARIATES:
        caption = (
            f"The {figures.MOST_COVARIATES} least balanced of {len(diagnosis.balance)} covariates; the table at the "
            "end has them all."
        )
    yield _picture(figures.love_plot(diagnosis.balance), caption)
    if joint := diagnosis.joint_test:
        caption = "Imbalance in all covariates together, over other assignments that the design could have drawn."
        if joint.p_value is not None:
            caption += f" The line is this assignment: p {p_value(joint.p_value)}."
        panel = {"": (joint.redrawn, joint.statistic)}
        yield _picture(figures.distributions(panel, "Mahalanobis imbalance over redraws"), caption)
