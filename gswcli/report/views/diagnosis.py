"""What `diagnose` prints, most important line first."""

from collections.abc import Iterator
from typing import Any

from gswcli.diagnostics.checks.assumptions import Check
from gswcli.diagnostics.diagnosis import DiagnosisResult
from gswcli.diagnostics.performance.measure import Measured
from gswcli.report.document import Block, Heading, Text, inert, point
from gswcli.report.numbers import number, p_equals
from gswcli.report.style import Style
from gswcli.report.table import Kind, ShownTable, TableColumn
from gswcli.report.views.advice import advice_points
from gswcli.report.views.balance import labelled, largest_gap, least_balanced
from gswcli.report.views.design import chances, column_points, design_point, fingerprint_line, phi_choice
from gswcli.report.views.guarantees import guarantee_lines, guaranteed_and_measured, robustness_line, worst_case
from gswcli.report.views.shortlist import guaranteed_worst_case, list_points
from gswcli.report.views.waves import enrolment, guessing

_MOST_ROWS, _UNUSUAL = 5, 0.05
# The checks' own names are values in the JSON.
_CHECK_TITLES = {
    "conditioning": "covariates that nearly repeat one another",
    "outlying rows": "units with extreme covariates",
    "d against n": "the number of covariates for this sample",
}
# In standard errors. Chance alone leaves the assignment frequencies about 1 from their probabilities.
_USUAL_FREQUENCY_GAP = 2


def diagnosis_screen(result: DiagnosisResult, style: Style, details: bool = False) -> Iterator[Block]:
    """To be followed by `command_line`. The JSON and the report have the rest."""
    design, balance = result.design, labelled(result.balance, style)
    yield Text(verdict(result), "lead", flush=True)
    yield Text("")
    if balance:
        yield point(largest_gap(balance) + _joint_test(result))
    yield point(robustness(result))
    if result.guarantees.applies:
        yield from map(point, guarantee_lines(result.guarantees))
    elif result.shortlist:
        yield point(chances(design))
        yield from list_points(result.shortlist)
    elif not design.declared:
        yield point(chances(design))
    yield design_point(design)
    if design.seed is None:
        yield from column_points(design)
        yield from fingerprint_line(design)
    if result.enrolment and not details:
        yield point(guessing(result.enrolment))
    yield from _failed_checks(result)
    if details:
        yield from _guarantees(result)
        if result.enrolment:
            yield from enrolment(result.enrolment)
        yield from least_balanced(balance, _MOST_ROWS)
    if result.comparison:
        yield Heading("Other designs on these covariates (lower is better; coin tosses = 1)")
        yield from comparison(result)
    yield Text("")
    yield from advice_points(result)


def _joint_test(result: DiagnosisResult) -> str:
    joint = result.joint_test
    if joint is None or joint.p_value is None:
        return ""
    kind = "a usual" if joint.p_value >= _UNUSUAL else "an unusual"
    return f" This draw is {kind} one for the design ({p_equals(joint.p_value)})."


def command_line(result: DiagnosisResult) -> str:
    """The recommended command, unwrapped so that it can be pasted, or nothing."""
    command = result.advice.command
    return "" if command is None else f"    {inert(command)}\n"


def verdict(result: DiagnosisResult) -> str:
    measured = result.measured
    if measured.balance is None or measured.balance_mean is None:
        return "There are no covariates to balance."
    typical, worst = (f"{number(100 * each**0.5, 2)}%" for each in (measured.balance_mean, measured.balance))
    return f"Gaps between the arms are about {typical} as large as coin tosses would leave, and {worst} at worst."


def robustness(result: DiagnosisResult) -> str:
    if result.shortlist:
        return guaranteed_worst_case(result.shortlist)
    own = result.measured
    assert own.robustness_relative is not None
    return worst_case(Measured(own.robustness_relative, own.robustness_relative_se or 0.0))


def _guarantees(result: DiagnosisResult) -> Iterator[Block]:
    bounds, measured = result.guarantees, result.measured
    yield Heading(f"Guaranteed and measured ({measured.redraws:,} redraws; +/- one simulation error)")
    yield guaranteed_and_measured(bounds, measured)
    if not (bounds.applies or result.shortlist):
        yield Text(robustness_line(bounds))
    yield from phi_choice(result.design)


def comparison(result: DiagnosisResult) -> Iterator[Block]:
    design = TableColumn("design", Kind.TEXT)
    measured = [(rival.name, rival.performance) for rival in result.comparison]
    yield ShownTable(
        [
            design,
            TableColumn("draws", Kind.COUNT),
            TableColumn("worst-case variance", Kind.MEASURED),
            TableColumn("worst imbalance", Kind.MEASURED),
        ],
        [
            (name, own.redraws, (own.robustness_relative, own.robustness_relative_se), (own.balance, own.balance_se))
            for name, own in measured
        ],
        [f"{rival.name}: {rival.note}" for rival in result.comparison if rival.note],
    )
    for proxy in result.measured.mse:
        yield Heading(f"Precision for {proxy} (coin tosses = 1)", minor=True)
        columns = [design, TableColumn("MSE", Kind.MEASURED), TableColumn("complete would need n", Kind.COUNT)]
        shown = [(name, own) for name, own in measured if proxy in own.mse]
        rows: list[list[Any]] = [
            [name, (own.mse[proxy], own.mse_se[proxy]), own.equivalent_n.get(proxy)] for name, own in shown
        ]
        if any(proxy in own.ridge_bound for _, own in shown):
            columns.insert(2, TableColumn("ridge bound", Kind.BOUND))
            for row, (_, own) in zip(rows, shown, strict=True):
                row.insert(2, own.ridge_bound.get(proxy))
        yield ShownTable(columns, rows)
    if result.measured.mse and result.advice.power.attrition:
        yield Text("These errors and sample sizes are for a trial with no attrition.", "note")
    if result.design.waves:
        yield Text("These designs assign everyone at once, which a trial in waves cannot.", "note")
    if result.design.strata:
        yield Text(
            "Every design but Bernoulli keeps the strata. Sample sizes are for complete randomization without them.",
            "note",
        )


def checks(result: DiagnosisResult) -> Iterator[Block]:
    yield Heading("Checks")
    yield Text(_frequencies(result))
    for check in result.checks:
        yield Text(f"ok: {_title(check)}: {check.finding}") if check.ok else _look(check)


def _failed_checks(result: DiagnosisResult) -> Iterator[Block]:
    yield from (_look(check) for check in result.checks if not check.ok)
    if result.frequencies.rms_z > _USUAL_FREQUENCY_GAP:
        yield point(f"Check {_frequencies(result)}", "warning")


def _title(check: Check) -> str:
    return _CHECK_TITLES.get(check.check, check.check)


def _look(check: Check) -> Text:
    return point(f"Check {_title(check)}: {check.finding}. {check.remedy}", "warning")


def _frequencies(result: DiagnosisResult) -> str:
    return (
        f"assignment frequencies: {result.frequencies.rms_z:.2f} standard errors from their probabilities on average, "
        f"where 1 is expected, and at most {result.frequencies.largest_z:.1f}."
    )
