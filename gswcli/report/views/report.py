"""The full report of a diagnosis, led by the results of an analysis if there is one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from matplotlib.figure import Figure

from gswcli.base.errors import counted
from gswcli.diagnostics.arms.balance import CovariateBalance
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
from gswcli.report.views.advice import advice, detectable_effects
from gswcli.report.views.analysis import outcome_notes
from gswcli.report.views.balance import balance_table, labelled, largest_gap
from gswcli.report.views.design import arms_table, design_line, titled
from gswcli.report.views.diagnosis import checks, comparison, robustness, verdict
from gswcli.report.views.effects import compact_table, method_notes
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.findings import headline
from gswcli.report.views.for_readers import readable, without_flags
from gswcli.report.views.guarantees import guarantee_lines, guaranteed_and_measured, guarantees_in_full
from gswcli.report.views.methods import methods_paragraph
from gswcli.report.views.paper.attrition import attrition_table
from gswcli.report.views.paper.balance import paper_balance_table
from gswcli.report.views.paper.effects import effects_table
from gswcli.report.views.shortlist import list_points
from gswcli.report.views.statements.labels import data_caveats
from gswcli.report.views.statements.paper import paper_statements
from gswcli.report.views.statements.plan import planned_analysis
from gswcli.report.views.waves import enrolment
from gswcli.report.writers import html

MOST_PANELS = 12


@dataclass(frozen=True)
class ReportedEffects:
    estimates: Estimates
    layout: str
    flow: Flow


def html_report(
    diagnosis: DiagnosisResult, baseline: BaselineSummary, style: Style, findings: ReportedEffects | None = None,
    details: bool = False,
) -> bytes:  # fmt: skip
    """It is for a funder or a referee. The `details` are for whoever runs the commands."""
    with figures.style():
        blocks = [
            *_report(diagnosis, baseline, style, findings),
            *(_appendix(diagnosis, style, findings) if details else ()),
        ]
        return html.page(titled("Trial results" if findings else "Design report", diagnosis.design), blocks)


def _report(
    diagnosis: DiagnosisResult, baseline: BaselineSummary, style: Style, findings: ReportedEffects | None
) -> Iterator[Block]:
    design, analysis = diagnosis.design, findings.estimates.analysis if findings else None
    who = counted(design.cluster.count, "cluster") if design.cluster else counted(design.n, "unit")
    if analysis and not design.cluster and analysis.effects.sample.cluster:
        who = counted(design.n, "cluster")
    yield Text(f"A randomized trial of {who}, in {len(design.arms)} arms.", "note")
    if findings:
        yield from _effects(findings)
        yield from _attrition(findings)
    else:
        yield Text(verdict(diagnosis), "lead")
        yield from readable(detectable_effects(diagnosis))
    if warnings := list(_warnings((analysis or diagnosis).warnings, style)):
        yield Heading("Points to note")
        yield from warnings
    yield Heading("Methods" if findings else "For the pre-analysis plan")
    analyzed = paper_statements(findings.estimates) if findings else planned_analysis(design, style)
    yield Text(methods_paragraph(design, analyzed, style))
    if design.seed is not None and not findings:
        yield arms_table(design)
    if balance := labelled(diagnosis.balance, style):
        yield Heading("Balance")
        yield Text(largest_gap(balance))
        if design.traits.balances:
            yield from readable([Text(robustness(diagnosis))])
        if design.seed is not None:
            yield paper_balance_table(diagnosis, baseline, style)
        yield _love_plot(balance)
    if (course := diagnosis.enrolment) and len(course.imbalance) > 1:
        yield _picture(figures.enrolment(course.imbalance), "Gaps between the arms so far, wave by wave.")
    if diagnosis.comparison and diagnosis.measured.balance and not findings:
        yield Heading("Other designs")
        yield _picture(
            figures.frontier(diagnosis.comparison, diagnosis.measured),
            "Further left, the arms start more alike. Lower down, less is lost if the covariates mislead. The line "
            "shows the Gram-Schmidt Walk at different settings.",
        )


def _appendix(diagnosis: DiagnosisResult, style: Style, findings: ReportedEffects | None) -> Iterator[Block]:
    yield Heading("Technical appendix")
    yield Text(design_line(diagnosis.design), "note")
    yield from (Text(each, "warning") for each in (findings.estimates.analysis if findings else diagnosis).warnings)
    if findings:
        yield from _in_detail(findings.estimates)
    if diagnosis.enrolment:
        yield from enrolment(diagnosis.enrolment)
    yield Heading("Guaranteed and measured")
    yield guaranteed_and_measured(diagnosis.guarantees, diagnosis.measured)
    yield Text(f"From {diagnosis.measured.redraws:,} other draws of the design, +/- one simulation error.", "note")
    if diagnosis.shortlist:
        yield from list_points(diagnosis.shortlist)
    else:
        yield from map(Text, guarantee_lines(diagnosis.guarantees))
    if diagnosis.comparison:
        yield Heading("Other designs on these covariates")
        yield from comparison(diagnosis)
    if not findings:
        yield from advice(diagnosis)
    yield from checks(diagnosis)
    if diagnosis.balance:
        yield Heading("Balance in full")
        yield from _joint_imbalance(diagnosis)
        yield balance_table(labelled(diagnosis.balance, style))
    yield from guarantees_in_full(diagnosis.guarantees, diagnosis.design)


def _warnings(warnings: Iterable[str], style: Style) -> Iterator[Text]:
    """A warning that has a form for papers is given in that."""
    for warning in warnings:
        if text := " ".join(data_caveats([warning], style)) or without_flags(warning):
            yield Text(text, "warning")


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


def _love_plot(balance: list[CovariateBalance]) -> Picture:
    caption = "The gap between the arms in each covariate, and the range that other assignments would give."
    if len(balance) > figures.MOST_COVARIATES:
        caption += f" These are the {figures.MOST_COVARIATES} least balanced of {len(balance)}."
    return _picture(figures.love_plot(balance), caption)


def _joint_imbalance(diagnosis: DiagnosisResult) -> Iterator[Block]:
    if joint := diagnosis.joint_test:
        caption = "Imbalance in all covariates together, over other assignments that the design could have drawn."
        if joint.p_value is not None:
            caption += f" The line is this assignment: p {p_value(joint.p_value)}."
        panel = {"": (joint.redrawn, joint.statistic)}
        yield _picture(figures.distributions(panel, "Mahalanobis imbalance over redraws"), caption)
