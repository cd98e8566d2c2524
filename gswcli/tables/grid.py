"""Find the table in a grid of cells: past titles and blank rows, beside empty columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.errors import GswError, counted, quoted
from gswcli.tables.table import Table
from gswcli.text import tidy

HEAD_ROWS = 60
INDEX_NAME = "row_name"
_NUMBER = re.compile(r"[-+$€£]?[\d.,/: -]*\d[\d.,/: -]*(e[-+]?\d+)?%?", re.IGNORECASE)
_UNNAMED = re.compile(r"(Unnamed: 0|\.\.\.1|__index_level_0__)?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totaal|totale|average|mean)\s*:?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    row: int
    notes: list[str]


def is_blank(row: Sequence[str]) -> bool:
    return not "".join(row).strip()


def find_header(head: Sequence[Sequence[str]], source: str) -> Header:
    """The first row that fills most of the width, unless one just below it is evidently the header."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in head]
    if not any(filled):
        raise GswError(f"{source} is empty. It needs a header row and one row for each unit.")
    counts = sorted(len(cells) for cells in filled if cells)
    width = counts[len(counts) * 3 // 4]
    numbers = [sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) for cells in filled]
    row = next(
        k for k, cells in enumerate(filled)
        if 2 * len(cells) > width or (width == 2 == len(head[k]) and cells and not head[k][0].strip())
    )  # fmt: skip
    for k in range(row + 1, min(row + 10, len(filled))):
        if numbers[k] or len(set(filled[k])) < width - (not head[k][:1] or not head[k][0].strip()) or not filled[k]:
            continue
        under_groups = k == row + 1 and len(set(filled[row])) < len(filled[k]) - (not head[row][0].strip())
        under_details = not filled[k - 1] and (width <= 3 or len(filled[row]) < len(filled[k]) - 1)
        # Only numbers in every row below show that this row of words is not data.
        below = [count for count, cells in zip(numbers[k + 1 :], filled[k + 1 :], strict=True) if cells]
        if (under_groups or under_details) and below and all(below):
            row = k
            break
    if numbers[row] == len(filled[row]):
        raise GswError(f"{source} has numbers where its header should be (row {row + 1}). Add a row of column names.")
    above = [cells for cells in filled[:row] if cells]
    skipped = (
        f"Skipped {counted(len(above), 'row')} above the header of {source}, from {quoted(above[0][0])}."
        if above
        else ""
    )
    return Header(row, [skipped] if skipped else [])


def assemble(source: str, names: Sequence[str], arrays: Sequence[pa.Array], lines: Sequence[int]) -> Table:
    """Name the columns, and drop only what is empty and has no name."""
    table = Table(source, {}, lines)
    for position, (raw, array) in enumerate(zip(names, arrays, strict=True)):
        name = tidy(raw)
        if not name and _is_empty(array):
            continue
        if not table.arrays and _UNNAMED.fullmatch(name):
            name = INDEX_NAME
            if _numbers_rows(array):
                table.index = name
        elif not name:
            name = f"column_{position + 1}"
            table.note(f"Column {position + 1} of {source} has no name, so it is called {name!r}.")
        if name in table.arrays:
            raise GswError(f"{source} has two columns named {quoted(name)}. Rename one.")
        table.arrays[name] = array
    if not len(lines) or not table.arrays:
        raise GswError(f"{source} has no rows of data. It needs a header row and one row for each unit.")
    return table


def check_edges(table: Table) -> None:
    """Refuse a row of totals or of units, which would otherwise pass for a participant."""
    last = [array[-1].as_py() for array in table.arrays.values()]
    words = [
        cell.strip() for cell in last if isinstance(cell, str) and cell.strip() and not _NUMBER.fullmatch(cell.strip())
    ]
    if len(words) == 1 and _TOTAL.fullmatch(words[0]):
        above = (array.slice(0, len(array) - 1) for array in table.arrays.values() if pa.types.is_string(array.type))
        if not any(pc.any(pc.equal(array, words[0])).as_py() for array in above):
            raise GswError(f"Row {table.lines[-1]} of {table.source} is a row of totals ({words[0]!r}). Delete it.")
    tops = [[str(cell or "").strip() for cell in array[:20].to_pylist()] for array in table.arrays.values()]
    numeric = [top for top in tops if len(top) > 3 and all(_NUMBER.fullmatch(cell) for cell in top[1:])]
    if len(numeric) > 1 and not any(_NUMBER.fullmatch(top[0]) for top in numeric):
        labels = [top[0] for top in numeric if top[0] and top[0].lower() not in ("na", "n/a", "nan", ".", "null")]
        if len(labels) > 1:
            raise GswError(
                f"Row {table.lines[0]} of {table.source} has text such as {quoted(labels[0])} above numbers, like a "
                "row of units or a second header. Keep one header row and delete the other."
            )


def _is_empty(array: pa.Array) -> bool:
    if pa.types.is_string(array.type):
        return not pc.any(pc.not_equal(pc.utf8_trim_whitespace(array), "")).as_py()
    return bool(array.null_count == len(array))


def _numbers_rows(array: pa.Array) -> bool:
    try:
        values = pc.cast(pc.utf8_trim_whitespace(pc.cast(array, pa.string())), pa.int64())
    except pa.ArrowException:
        return False
    return bool(not values.null_count and len(np.unique(values.to_numpy())) == len(values))
