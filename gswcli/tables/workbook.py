"""Excel workbooks, old and new."""

import datetime
import io
import re
import zipfile
from typing import Any

import pyarrow as pa

from gswcli import limits
from gswcli.covariates.roles import is_id_name
from gswcli.errors import GswError, listing
from gswcli.tables import grid
from gswcli.tables.table import Reading, Table
from gswcli.text import fold

_ABOUT_THE_DATA = re.compile(r"codebook|dictionary|read ?me|notes?$|instructions|legend|meta|choices|settings")


def read_workbook(data: bytes, reading: Reading, source: str) -> Table:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        _check_archive(data, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def read(sheet: str) -> Table:
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        return _read_sheet(rows, reading, source if len(book.sheet_names) == 1 else f"{source} (sheet {sheet!r})")

    everything = listing(map(repr, book.sheet_names), most=20)
    if reading.sheet is not None:
        matches = [sheet for sheet in book.sheet_names if fold(sheet) == fold(reading.sheet)]
        if not matches:
            raise GswError(f"{source} has no sheet {reading.sheet!r}. Give --sheet one of {everything}.")
        return read(matches[0])
    if len(book.sheet_names) == 1:
        return read(book.sheet_names[0])

    tables, damaged = {}, []
    for sheet in book.sheet_names:
        size = book.get_sheet_by_name(sheet)
        if size.height > 2 and size.width > 1 and not _ABOUT_THE_DATA.search(fold(sheet)):
            try:
                tables[sheet] = read(sheet)
            except GswError:
                damaged.append(sheet)
    if len(tables) > 1:
        longest = max(map(len, tables.values()))
        with_ids = [sheet for sheet, table in tables.items() if any(map(is_id_name, table.arrays))]
        tables = {sheet: table for sheet, table in tables.items() if sheet in with_ids or 5 * len(table) > longest}
    if len(tables) != 1 or damaged:
        raise GswError(f"{source} has no one sheet that is evidently the data. Give --sheet one of {everything}.")
    ((sheet, table),) = tables.items()
    table.note(f"Read sheet {sheet!r} of {source}, the only one that looks like data. --sheet picks another.")
    return table


def _check_archive(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_size(source, len(data), sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                # The cells themselves, since a sheet's declared dimension is often missing or stale.
                sheet = archive.read(name)
                used = set(re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)\d+"[^>/]*>', sheet))
                last = re.findall(rb'<(?:\w+:)?c [^>]*?r="[A-Z]+(\d+)"[^>/]*>', sheet[-1_000_000:])
                width = max((sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])) for letters in used), default=0)
                limits.check_shape(source, max(map(int, last), default=0), width, limits.SHEET_CELLS)


def _read_sheet(rows: list[list[Any]], reading: Reading, source: str) -> Table:
    header = grid.find_header([[_text(cell, None) for cell in row] for row in rows[: grid.HEAD_ROWS]], source)
    kept = [k for k in range(header.row + 1, len(rows)) if any(str(cell).strip() for cell in rows[k])]
    names = [_text(cell, None) for cell in rows[header.row]]
    arrays = [_array([rows[k][j] for k in kept], reading.decimal) for j in range(len(names))]
    table = grid.assemble(source, names, arrays, [k + 1 for k in kept])
    table.notes[:0] = header.notes
    grid.check_edges(table)
    return table


def _array(cells: list[Any], decimal: str | None) -> pa.Array:
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    return pa.array([_text(cell, decimal) for cell in cells], pa.string())


def _text(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if type(cell) in (int, float):
        # Excel keeps fifteen digits, so a longer number is written as what it has become.
        return f"{cell:.15G}".replace(".", decimal or ".")
    return str(cell)
