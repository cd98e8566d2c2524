"""A table as a workbook. Numbers are numeric cells at full precision, and a pair of figures is two of them."""

import io
import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import xlsxwriter

from gswcli.report.document import inert
from gswcli.report.numbers import MOST_PLACES
from gswcli.report.table import PARENTHESIZED, Cell, Kind, ShownTable, TableColumn
from gswcli.report.writers import seal

is_untouched = seal.is_sealed_archive
_HALVES = {
    Kind.INTERVAL: ("lower", "upper"),
    Kind.RANGE: ("lower", "upper"),
    Kind.MEASURED: ("value", "error"),
}
_FORMATS = {Kind.COUNT: "#,##0", Kind.DECIMAL: "0.000", Kind.P_VALUE: '[<0.001]"<0.001";0.000', Kind.PERCENT: "0.0%"}
# In characters, and then in points.
_WIDEST, _HEADING_LINE, _NOTE_LINE = 44, 14, 15


def table_file(table: ShownTable) -> bytes:
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True}) as book:
        sheet, at, widths = book.add_worksheet(), 0, dict[int, int]()
        styled = cache(lambda **traits: book.add_format({"valign": "top"} | traits))
        for part in (table, *table.more):
            if part is not table:
                sheet.write_string(at - 1, 0, inert(part.title), styled(num_format="@", bold=True))
            for j, (name, cells) in enumerate(_columns(part)):
                side = "left" if j == 0 or all(cell.kind is Kind.TEXT for cell in cells) else "right"
                heading = styled(num_format="@", bold=True, bottom=1, text_wrap=True, align=side, valign="bottom")
                sheet.write_string(at, j, inert(name), heading)
                longest = max(widths.get(j, 10), min(len(name), 16), *(len(str(cell)) for cell in cells))
                widths[j] = min(longest, _WIDEST)
                for i, cell in enumerate(cells, start=at + 1):
                    _write(sheet, i, j, cell, styled, side)
            tallest = max(len(column.full_name) for column in part.columns)
            sheet.set_row(at, _NOTE_LINE * (1 + tallest // _HEADING_LINE))
            at += len(part.cells()) + 3
        for j, width in widths.items():
            sheet.set_column(j, j, width + 2)
        across = sum(widths.values())
        for i, note in enumerate([table.title, *table.notes], start=at - 1):
            wrapped = styled(num_format="@", text_wrap=True)
            sheet.merge_range(i, 0, i, max(len(widths) - 1, 1), "", wrapped)
            sheet.write_string(i, 0, inert(note), wrapped)
            sheet.set_row(i, _NOTE_LINE * (1 + len(note) // across))
        sheet.freeze_panes(0 if table.more else 1, 1)
        sheet.fit_to_pages(1, 0)
    return seal.sealed_archive(sink.getvalue())


def _write(sheet: Any, i: int, j: int, cell: Cell, styled: Any, side: str) -> None:
    if isinstance(cell.value, int | float | np.number) and cell.kind is not Kind.DATE:
        if math.isfinite(cell.value):
            sheet.write_number(i, j, cell.value, styled(num_format=_number_format(cell)))
        elif math.isinf(cell.value):
            sheet.write_string(i, j, "∞" if cell.value > 0 else "−∞", styled(num_format="@", align=side))
    elif cell.value:
        sheet.write_string(i, j, inert(str(cell)), styled(num_format="@", align=side, text_wrap=True))


def _number_format(cell: Cell) -> str:
    """Parentheses and stars are in the format, so that the cell stays a number."""
    code = _FORMATS.get(cell.kind, "General")
    if code == "General" and cell.places is not None and cell.places <= MOST_PLACES:
        code = f"#,##0.{'0' * cell.places}".rstrip(".")
    return f'"("{code}")"' if cell.kind is Kind.ERROR else code + (cell.stars and f'"{cell.stars}"')


def _columns(table: ShownTable) -> Iterator[tuple[str, Sequence[Cell]]]:
    rows = table.cells()
    for k, column in enumerate(table.columns):
        cells = [row[k] for row in rows]
        if column.kind in _HALVES or column.kind in PARENTHESIZED:
            yield from zip(_names(column), zip(*map(_halves, cells), strict=True), strict=True)
        elif any(isinstance(cell.value, tuple) for cell in cells):
            # Intervals under their estimates: the upper ends are in a column of their own.
            yield from zip((column.full_name, ""), zip(*map(_halves, cells), strict=True), strict=True)
        else:
            yield column.full_name, cells


def _names(column: TableColumn) -> list[str]:
    """A heading such as "Mean (SD)" names its own halves."""
    first, bracket, second = column.name.partition(" (")
    if column.kind in PARENTHESIZED and bracket and "(" not in second:
        return [f"{column.group} {name}".strip() for name in (first, second.rstrip(")"))]
    if column.kind in PARENTHESIZED:
        return [f"{column.group} {name}".strip() for name in ("Mean or count", "SD or %")]
    return [f"{column.full_name} {half}".strip() for half in _HALVES[column.kind]]


def _halves(cell: Cell) -> Sequence[Cell]:
    if not isinstance(cell.value, tuple):
        return cell, Cell("", cell.kind)
    kinds = PARENTHESIZED.get(cell.kind, (Kind.NUMBER, Kind.NUMBER))
    return [Cell(value, kind, cell.places) for value, kind in zip(cell.value, kinds, strict=True)]
