"""A column read as dates, times of day or durations. All of them count in days."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Bools, Floats
from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix, Message
from gswcli.covariates.column import DATE, NUMBER, Column
from gswcli.covariates.far_values import customary_codes
from gswcli.tables.table import Table
from gswcli.tables.values.cells import as_text, declared_missing, refuse_strays
from gswcli.tables.values.dates import parse_date

_PER_DAY = {"s": 86400, "ms": 86400e3, "us": 86400e6, "ns": 86400e9}
_CLOCK_TIME = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")


def holds_times(table: Table, name: str) -> bool:
    """Whether the file types the column as durations or times of day, which several formats store alike."""
    kind = table.arrays[name].type
    in_sheet = name in table.stored and table.stored[name].kind == "time"
    return bool(in_sheet or pa.types.is_duration(kind) or pa.types.is_time(kind))


def from_typed(table: Table, name: str) -> Column:
    """--na may name a date, or the number that the file stores for it."""
    array = table.arrays[name]
    if pa.types.is_date(array.type):
        array = pc.cast(array, pa.timestamp("ms"))
    ticks = array.view(pa.int32() if array.type.bit_width == 32 else pa.int64())
    days = pc.cast(ticks, pa.float64(), safe=False).to_numpy(zero_copy_only=False) / _PER_DAY[array.type.unit]
    codes = declared_missing(table, name)[1]
    if name in table.stored:
        stored = table.stored[name].floats()
        stored = np.where(np.isin(stored, codes), np.nan, stored)
        days[np.isnan(stored)] = np.nan
        if (no_date := np.isnan(days) & ~np.isnan(stored)).any():
            as_stored = replace(table, arrays={name: as_text(table, name)})
            refuse_strays(as_stored, name, no_date, "dates from the year 1 to 9999")
        for note in customary_codes(Column(name, NUMBER, stored)):
            table.note(note)
    return _without_declared(table, name, days)


def _without_declared(table: Table, name: str, days: Floats) -> Column:
    """--na may write a date in another way than the file does. It is matched to the second."""
    order = table.reading.date_order or "dmy"
    for text in declared_missing(table, name)[0]:
        if (day := parse_date(text, order)) is not None:
            days = np.where(np.abs(days - day) <= 0.5 / 86400, np.nan, days)
    return Column(name, DATE, days)


def from_sheet_times(table: Table, name: str, text: pa.Array, missing: Bools) -> Column:
    """A workbook's times and durations, of which a few may have been typed as text."""
    days = np.where(missing, np.nan, table.stored[name].floats())
    for row in np.flatnonzero(np.isnan(days) & ~missing):
        if match := _CLOCK_TIME.fullmatch(text[int(row)].as_py()):
            hours, minutes, seconds = map(int, match.groups("0"))
            days[row] = (3600 * hours + 60 * minutes + seconds) / 86400
    refuse_strays(table, name, np.isnan(days) & ~missing, "times")
    return Column(name, DATE, days)


def from_written_dates(table: Table, name: str, cells: pa.Array, present: Bools) -> Column | None:
    orders = [table.reading.date_order] if table.reading.date_order else ["dmy", "mdy"]
    sample = cells.drop_null()[:50].to_pylist()
    if 2 * sum(any(parse_date(cell, order) is not None for order in ("dmy", "mdy")) for cell in sample) <= len(sample):
        return None
    encoded = pc.dictionary_encode(cells)
    texts = encoded.dictionary.to_pylist()
    indices = encoded.indices.fill_null(len(texts)).to_numpy()
    readings = [np.array([*(parse_date(text, order) for text in texts), None], float)[indices] for order in orders]
    best, *others = sorted(readings, key=lambda days: np.isnan(days).sum())
    refuse_strays(table, name, present & np.isnan(best), "dates")
    if (
        others
        and np.array_equal(np.isnan(others[0]), ~present)
        and (rows := np.flatnonzero(present & (best != others[0]))).size
    ):
        raise GswError(
            f"Column {name!r} of {table.source} is ambiguous: {table.examples(name, rows[:1])} could start with the "
            "day or the month. Say which with ",
            Message(Fix(date_order="dmy"), " or ", Fix(date_order="mdy"), "."),
        )
    return _without_declared(table, name, best)
