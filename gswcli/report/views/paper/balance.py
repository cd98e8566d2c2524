"""The balance table for a paper: each arm's mean (SD) or count (%)."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from gswcli.base.errors import GswError, counted
from gswcli.base.fixes import Fix
from gswcli.covariates.column import DATE, NUMBER
from gswcli.diagnostics.arms.balance import CovariateBalance
from gswcli.diagnostics.arms.baseline import BaselineRow, BaselineSummary
from gswcli.diagnostics.diagnosis import DiagnosisResult
from gswcli.inference.data import MANY_REDRAWS
from gswcli.report.numbers import p_equals
from gswcli.report.style import Style
from gswcli.report.table import Cell, Kind, Row, ShownTable, TableColumn
from gswcli.report.views.balance import mean_places
from gswcli.report.views.design import titled
from gswcli.report.views.methods import design_note
from gswcli.report.views.statements.labels import data_caveats

_FIGURES = "Mean (SD) or n (%)"


def paper_balance_table(result: DiagnosisResult, baseline: BaselineSummary, style: Style) -> ShownTable:
    if not result.balance:
        raise GswError(
            "This design has no covariates, so there is no balance table. Name its rows with --describe, or leave out ",
            Fix(table=None),
            ".",
        )
    if style.balance_p_values and all(row.p_value is None for row in result.balance):
        raise GswError(
            f"P-values need an assignment, and at least {MANY_REDRAWS} redraws. Leave out ", Fix(p_values=None), "."
        )
    drawn = result.design.seed is not None
    columns = [
        TableColumn("", Kind.TEXT),
        *(TableColumn(_FIGURES, Kind.MEAN_SD, group=style.arm(arm)) for arm in baseline.arms),
    ]
    if not drawn:
        columns[1:] = [TableColumn(_FIGURES, Kind.MEAN_SD, group="All units")]
        group = "Typical standardized difference"
        columns += [TableColumn(name, Kind.DECIMAL, group=group) for name in ("This design", "Complete randomization")]
    else:
        columns.append(TableColumn("Std. diff." if len(baseline.arms) == 2 else "Largest std. diff.", Kind.DECIMAL))
    if style.balance_p_values:
        columns.append(TableColumn("p", Kind.P_VALUE))
    rows: list[Row] = [["n", *(Cell(count, Kind.COUNT) for count in baseline.units)]]
    if baseline.clusters:
        rows.append(["Clusters", *(Cell(count, Kind.COUNT) for count in baseline.clusters)])
    for name, group_rows in groupby(zip(baseline.rows, result.balance, strict=True), lambda pair: pair[0].column):
        rows += _covariate_rows(style.column(name), list(group_rows), style, drawn)
    return ShownTable(
        columns, rows, list(_notes(result, baseline, style)), titled("Baseline characteristics", result.design)
    )


def _covariate_rows(
    label: str, rows: Sequence[tuple[BaselineRow, CovariateBalance]], style: Style, drawn: bool
) -> Iterator[Row]:
    if rows[0][1].category is not None or rows[0][0].is_missing:
        yield [label]
    for row, balance in rows:
        name = label
        if row.is_missing or balance.category is not None:
            name = "  Missing" if row.is_missing else f"  {row.level}"
        elif row.level:
            name = f"{label}: {row.level}"
        if balance.kind == NUMBER:
            places = style.places(mean_places(balance))
            cells = [Cell((arm.mean, arm.sd), Kind.MEAN_SD, places) for arm in row.arms]
        elif balance.kind == DATE:
            cells = [Cell(arm.mean, Kind.DATE) for arm in row.arms]
        else:
            cells = [Cell((arm.count, arm.mean), Kind.COUNT_SHARE) for arm in row.arms]
        figures = [balance.smd] if drawn else [balance.smd_sd, balance.smd_sd_complete]
        yield [name, *cells, *figures, *([balance.p_value] if style.balance_p_values else [])]


def _notes(result: DiagnosisResult, baseline: BaselineSummary, style: Style) -> Iterator[str]:
    design = result.design
    if any(row.is_missing for row in baseline.rows):
        yield "Numbers and yes/no answers are summarized over those who have a value, and categories over everyone."
    if design.seed is None:
        yield (
            "The typical standardized difference is the root mean square of the difference between arms, in standard "
            "deviations, over the assignments that each design could draw."
        )
    else:
        which = "the difference" if len(baseline.arms) == 2 else "the largest difference of any arm"
        yield f"The standardized difference is {which} from the {style.arm(baseline.arms[0])} arm, in overall SDs."
        if style.balance_p_values:
            yield (
                "Each p-value is the share of the assignments that the design could have drawn in which the arms' "
                "means are at least as far apart."
            )
        if design.varying_probability:
            yield "Means and percentages are weighted by the inverse of the probability of the arm."
    if left_out := baseline.left_out:
        yield f"The table excludes {counted(left_out, 'unit')} with no chance of some arm."
    yield design_note(design, style)
    if (joint := result.joint_test) and joint.p_value is not None:
        against = f"{result.measured.redraws:,} other assignments that the design could have drawn"
        if size := design.traits.list_size:
            against = f"all {size:,} assignments on the design's list"
        yield f"A joint test of all the characteristics, against {against}, gives {p_equals(joint.p_value)}."
    yield from data_caveats(result.warnings, style)
