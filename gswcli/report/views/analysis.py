"""What `analyze` prints: one table, and a line or two on each topic under it."""

from collections.abc import Iterator

from gswcli.base.errors import counted
from gswcli.diagnostics.analysis import AnalysisResult
from gswcli.inference.results import Result
from gswcli.report.document import Block, Heading, Text, point
from gswcli.report.numbers import bound, number, p_value, span, with_error
from gswcli.report.views.balance import largest_gap
from gswcli.report.views.design import design_line, titled
from gswcli.report.views.effects import compact_table, method_notes, test_notes, undefined_notes
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.findings import auto_adjustment, headline, missing_outcomes, variance_bound
from gswcli.report.views.guarantees import robustness_line, worst_case
from gswcli.report.views.statements import estimation, rollout, uncertainty
from gswcli.report.views.statements.labels import TableLabels


def analysis_screen(estimates: Estimates, details: bool = False) -> Iterator[Block]:
    analysis = estimates.analysis
    labels = {
        estimates.contrast(each.contrast, each.effect, minus="-") for each in estimates.results if not each.is_take_up
    }
    if analysis.design.blind:
        yield Heading(titled("no estimate here means anything", analysis.design))
    if len(labels) == 1:
        yield Heading(labels.pop(), minor=True)
    yield compact_table(estimates, with_q=details)
    yield Text("")
    yield from (Text(sentence, "lead", flush=True) for sentence in headline(estimates, by_name=True))
    yield from map(
        point, (*undefined_notes(estimates), *test_notes(estimates, details), *_how(estimates), *_trust(estimates))
    )
    yield from map(point, variance_bound(estimates))
    if not details:
        return
    yield Heading("The paper's estimator, and missing outcomes")
    yield from map(Text, outcome_notes(estimates))
    yield Heading("Method")
    yield from map(Text, method_notes(estimates))
    yield from _design(analysis)


def _how(estimates: Estimates) -> Iterator[str]:
    """What a figure in the table means, and every guess that went into one."""
    yield from estimation.scale_on_screen(estimates)
    codings = (f"Coding of {coding}" for coding in estimation.codings_on_screen(estimates))
    yield " ".join(
        [
            estimation.averaging_on_screen(estimates),
            *rollout.rounds_compared(TableLabels(estimates, by_name=True)),
            *codings,
        ]
    )
    yield from rollout.two_stage_effects(estimates)
    yield from rollout.placebo_on_screen(estimates)
    yield from estimation.estimator_on_screen(estimates)
    yield from auto_adjustment(estimates)
    yield " ".join([*uncertainty.errors_on_screen(estimates), *uncertainty.Families.of(estimates).on_screen()])
    yield from uncertainty.assumptions(estimates, papers_only=True)
    yield from uncertainty.compliers_in_paper(estimates)


def _trust(estimates: Estimates) -> Iterator[str]:
    analysis = estimates.analysis
    design, robustness = analysis.design, analysis.robustness
    yield " ".join(missing_outcomes(estimates))
    if design.declared:
        yield f"{design_line(design)}."
    if analysis.balance:
        yield largest_gap(analysis.balance, in_brief=True)
    if robustness.relative and (design.traits.balances or not design.declared):
        yield worst_case(robustness.relative, in_brief=True)


def outcome_notes(estimates: Estimates) -> Iterator[str]:
    results = estimates.results
    overall = {(result.outcome, result.contrast): result for result in results if result.horvitz_thompson}
    several = len({contrast for _, contrast in overall}) > 1
    for (outcome, contrast), result in overall.items():
        attrition = _attrition(result, estimates.places(outcome, result.effect))
        yield f"{f'{outcome}, {contrast}' if several else outcome}: {_paper(result)}{attrition}"
    if any(result.attrition for result in results):
        yield "Where outcomes are missing, the estimates are for respondents."


def _paper(result: Result) -> str:
    paper = result.horvitz_thompson
    assert paper is not None
    kind = " difference" if result.scale.is_ratio else ""
    return (
        f"Horvitz-Thompson{kind} {number(paper.estimate)}, variance bound {number(paper.variance_bound)} (on n times "
        f"its variance in large samples; as a standard error, {number(paper.std_error)})."
    )


def _attrition(result: Result, places: int | None) -> str:
    if result.attrition is None:
        return ""
    lost = " and ".join(f"{arm.n_missing:,} of {arm.n + arm.n_missing:,} in {arm.arm}" for arm in result.arms)
    found = result.attrition
    bounds = f"no Lee bounds, since {found.note}"
    if found.lee_bounds:
        kind = f"unadjusted {result.effect}" if found.unadjusted else result.effect
        bounds = f"Lee bounds on the {kind} {span(found.lee_bounds, places)}, CI {span(found.lee_interval, places)}"
    return f" Missing {lost} (p {p_value(found.p_value)}); {bounds}."


def _design(result: AnalysisResult) -> Iterator[Block]:
    robustness, scale = result.robustness, result.design.outcome_scale
    yield Heading("Design")
    yield Text(design_line(result.design))
    if robustness.balance_p_value is not None:
        yield Text(f"Test of balance in all covariates together: p {p_value(robustness.balance_p_value)}.")
    if robustness.bounds:
        yield Text(robustness_line(robustness.bounds))
    if robustness.relative:
        relative = with_error(robustness.relative.value, robustness.relative.error)
        yield Text(f"The worst-case variance measures {relative} times that of coin tosses, which may be too low.")
    measured = f"not measured on {counted(robustness.redraws, 'redraw')}"
    if robustness.measured is not None:
        measured = f"{with_error(robustness.measured, robustness.measured_se)} on {robustness.measured_on:,} redraws"
    most = f", guaranteed at most {bound(robustness.guaranteed)}" if robustness.guaranteed else ""
    weighted = f" weighted by {scale}" if scale else ""
    yield Text(
        f"The paper's measure of robustness{weighted}, the norm of the assignments' covariance: {measured}{most}."
    )
