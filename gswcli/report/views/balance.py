"""The balance table."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from gswcli.diagnostics.arms.balance import CovariateBalance
from gswcli.report.document import Block, Heading
from gswcli.report.numbers import fixed, places_for
from gswcli.report.style import Style
from gswcli.report.table import Cell, Kind, ShownTable, TableColumn

_WELL_UNDER, _NEGLIGIBLE, _LARGE = 0.7, 0.05, 0.25
_KINDS = {"date": Kind.DATE, "share": Kind.DECIMAL, "yes/no": Kind.DECIMAL}


def by_imbalance(rows: Sequence[CovariateBalance]) -> list[CovariateBalance]:
    """The least balanced first: in this assignment, or before the draw, over redraws."""

    def size(row: CovariateBalance) -> float:
        gap = row.smd if row.means else row.smd_sd
        return 0.0 if gap is None or math.isnan(gap) else abs(gap)

    return sorted(rows, key=size, reverse=True)


def largest_gap(rows: Sequence[CovariateBalance], in_brief: bool = False) -> str:
    """The least balanced covariate, after the typical one: the largest of many gaps is no fair match for a typical."""
    worst, complete = by_imbalance(rows)[0], _typical(row.smd_sd_complete for row in rows)
    against = f"standard deviations in a typical covariate, against {complete} under complete randomization"
    if not worst.means:
        own = _typical(row.smd_sd for row in rows)
        lead = f"Balance: {_verdict(rows, [row.smd_sd for row in rows])}. The arms will differ"
        return f"{lead} by about {own} {against}. The least balanced is {worst.covariate}."
    most = fixed(abs(worst.smd or 0.0), 3)
    lead = f"Balance: {_verdict(rows, [row.smd for row in rows])}. The arms differ"
    if len(worst.means) == 2 and not in_brief:
        own = _typical(row.smd for row in rows)
        return f"{lead} by {own} {against}. The largest gap is {most} ({worst.covariate})."
    # With more than two arms, two of the others may be further apart.
    other = f" from {next(iter(worst.means))}" if len(worst.means) > 2 else ""
    return f"{lead}{other} by at most {most} {'SD' if in_brief else 'standard deviations'} ({worst.covariate})."


def _verdict(rows: Sequence[CovariateBalance], gaps: Sequence[float | None]) -> str:
    """Good is negligible, or well under a lottery's gaps and none large. Poor is beyond a lottery 19 times in 20."""
    own, lottery = _root_mean_square(gaps) or 0.0, _root_mean_square(row.smd_sd_complete for row in rows) or 0.0
    largest = max(abs(gap or 0.0) for gap in gaps)
    if own <= _WELL_UNDER * lottery or largest < _NEGLIGIBLE:
        return "good" if largest <= _LARGE else "fair"
    # With several arms, a row's gap is the largest of several.
    chance = (1 + 1 / math.sqrt(len(rows))) * math.sqrt(1 + math.log(max(len(rows[0].means or ()) - 1, 1)))
    return "fair" if own <= chance * lottery else "poor"


def _root_mean_square(gaps: Iterable[float | None]) -> float | None:
    squares = [gap**2 for gap in gaps if gap is not None and math.isfinite(gap)]
    return math.sqrt(sum(squares) / len(squares)) if squares else None


def _typical(gaps: Iterable[float | None]) -> str:
    return fixed(_root_mean_square(gaps), 3)


def labelled(rows: Sequence[CovariateBalance], style: Style) -> list[CovariateBalance]:
    """With the columns' and the arms' labels in place of their names."""

    def label(row: CovariateBalance) -> str:
        name = row.category or (row.covariate.removesuffix(" is missing") if row.kind == "share" else row.covariate)
        return style.column(name) + row.covariate.removeprefix(name)

    def means(row: CovariateBalance) -> dict[str, float] | None:
        named = {style.arm(arm): mean for arm, mean in (row.means or {}).items()}
        return named if row.means and len(named) == len(row.means) else row.means

    return [replace(row, covariate=label(row), means=means(row)) for row in rows]


def mean_places(row: CovariateBalance) -> int | None:
    """Enough to show a difference of about a hundredth of a standard deviation."""
    return places_for(row.sd, 3)


def balance_table(rows: Sequence[CovariateBalance], most_arms: int = 100) -> ShownTable:
    """Each arm's mean, or the overall one before the draw and when there are more than `most_arms`."""
    arms, redrawn = list(rows[0].means or ()), rows[0].smd_sd is not None
    shown = arms if len(arms) <= most_arms else []
    body = []
    for row in rows:
        means = [row.means[arm] for arm in shown] if row.means and shown else [row.mean]
        cells = [
            Cell(mean, _KINDS.get(row.kind, Kind.NUMBER), 3 if row.kind in _KINDS else mean_places(row))
            for mean in means
        ]
        body.append((row.covariate, *cells, row.smd, row.smd_sd, row.smd_sd_complete))
    columns = [TableColumn("covariate", Kind.TEXT), *map(TableColumn, shown or ["mean"])]
    spreads = [TableColumn(name, Kind.DECIMAL) for name in ("gap", "usual", "complete")]
    legend = "Differences from the first arm, in standard deviations."
    if arms:
        legend += f" gap: the {'largest one' if len(arms) > 2 else 'one'} in this assignment."
    if redrawn:
        legend += " usual: the typical one under this design."
    legend += " complete: the typical one under complete randomization."
    return ShownTable(columns + spreads, body, [legend]).keeping([*(True for _ in columns), bool(arms), redrawn, True])


def least_balanced(rows: Sequence[CovariateBalance], most: int) -> Iterator[Block]:
    lines = _one_line_for_each_category(rows)
    if len(lines) > most:
        yield Heading(f"Balance: the {most} least balanced of {len(lines)}")
        yield balance_table(by_imbalance(lines)[:most], most_arms=4)
    elif lines:
        yield Heading("Balance")
        yield balance_table(lines, most_arms=4)


def _one_line_for_each_category(rows: Sequence[CovariateBalance]) -> list[CovariateBalance]:
    """A category is shown by its least balanced level."""
    lines = []
    for category, group in groupby(rows, key=lambda row: row.category):
        levels = list(group)
        if category is None:
            lines += levels
        else:
            worst = by_imbalance(levels)[0]
            label = f"{worst.covariate} (worst of {len(levels)})" if len(levels) > 2 else worst.covariate
            lines.append(replace(worst, covariate=label))
    return lines
