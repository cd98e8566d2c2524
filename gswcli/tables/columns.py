"""Decide what a column is: numbers, yes/no, dates or categories."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.arrays import Bools, Floats
from gswcli.covariates.column import DATE, NUMBER, YES_NO, Column
from gswcli.errors import GswError, counted, listing
from gswcli.tables import numbers
from gswcli.tables.categories import category_key, read_categories
from gswcli.tables.cells import MISSING_OR_NAME, UnusableColumn, as_text, declared_missing, missing_cells, spelled
from gswcli.tables.dates import parse_date
from gswcli.tables.table import Table

_YES = {"yes", "y", "true", "t", "1", "oui", "sí", "si", "sim", "ja", "vrai", "wahr", "verdadero"}
_NO = {"no", "n", "false", "f", "0", "non", "não", "nao", "nein", "faux", "falsch", "falso"}
_PER_DAY = {"s": 86400, "ms": 86400e3, "us": 86400e6, "ns": 86400e9}


def read_column(table: Table, name: str, percent: float = 1.0, dates: bool = True) -> Column:
    """`percent` is what 1% is worth: a percentage point, unless the column holds probabilities.

    Without `dates`, dates written as text stay text, and so cannot be ambiguous.
    """
    array = table.arrays[name]
    if pa.types.is_temporal(array.type) and not pa.types.is_interval(array.type):
        return _from_times(name, array)
    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        return _finished(table, name, to_floats(array))
    text = as_text(table, name)
    missing = missing_cells(table, name, text) | spelled(text, MISSING_OR_NAME)
    cells = pc.if_else(pa.array(missing), None, text)
    column = _yes_no(name, cells)
    if column is None and not pa.types.is_dictionary(array.type):
        column = _from_numerals(table, name, cells, ~missing, percent)
        if column is None and dates:
            column = _from_dates(table, name, cells, ~missing)
    if column is None or (missing.all() and spelled(text, ["none"]).any()):
        return read_categories(table, name)
    for word in ("None", "#DIV/0!", "#VALUE!", "#REF!"):
        if hits := int(spelled(text, [word.lower()]).sum()):
            table.note(f"{word!r} in {counted(hits, 'row')} of {name!r} was read as missing.")
    return column


def to_floats(array: pa.Array) -> Floats:
    if pa.types.is_float32(array.type) or pa.types.is_decimal(array.type):
        # Stata's default float holds 0.1 as 0.100000001. Its shortest decimal is the value that was typed.
        array = pc.cast(array, pa.string())
    return pc.cast(array, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _finished(table: Table, name: str, values: Floats) -> Column:
    if codes := declared_missing(table, name)[1]:
        values = np.where(np.isin(values, codes), np.nan, values)
    if np.isinf(values).any():
        rows = np.flatnonzero(np.isinf(values))
        raise GswError(
            f"Column {name!r} of {table.source} has infinite values: {table.examples(name, rows)}. Correct them, "
            f'or read them as missing with --na "{name}={values[rows[0]]}".'
        )
    return Column(name, NUMBER, values)


def _from_times(name: str, array: pa.Array) -> Column:
    if pa.types.is_date(array.type):
        array = pc.cast(array, pa.timestamp("ms"))
    ticks = array.view(pa.int32() if array.type.bit_width == 32 else pa.int64())
    return Column(name, DATE, to_floats(ticks) / _PER_DAY[array.type.unit])


def _yes_no(name: str, cells: pa.Array) -> Column | None:
    if not all(category_key(word) in _YES | _NO for word in cells[:20].drop_null().to_pylist()):
        return None
    encoded = pc.dictionary_encode(cells)
    words = encoded.dictionary.to_pylist()
    keys = [category_key(word) for word in words[:50]]
    # A lone F or N is more likely female or north.
    if not set(keys) <= _YES | _NO or set(keys) <= {"0", "1"} or (len(set(keys)) == 1 and len(keys[0]) == 1):
        return None
    truth = np.array([*(float(category_key(word) in _YES) for word in words), np.nan])
    levels = (min((w for w, v in zip(words, truth, strict=False) if v == side), default=fallback) for side, fallback in
              enumerate(("no", "yes")))  # fmt: skip
    return Column(name, YES_NO, truth[encoded.indices.fill_null(len(words)).to_numpy()], tuple(levels))


def _from_numerals(table: Table, name: str, cells: pa.Array, present: Bools, percent: float) -> Column | None:
    """None if this is text. Cells that are mostly numbers, or many different ones, are never taken for text."""
    if table.reading.decimal != "," and table.delimiter == ",":
        try:
            values = to_floats(cells)
        except pa.ArrowInvalid:
            pass
        else:
            return _finished(table, name, values)
    numerals = numbers.split_units(cells)
    valid = numbers.readable(numerals.digits)
    numeric = valid["."] | valid[","]
    if 2 * numeric.sum() < present.sum():
        different = len(pc.unique(cells.filter(pa.array(numeric))))
        if different < 10 or 2 * different < len(pc.unique(cells)):
            return None
    mark = _decimal_mark(table, name, numerals.digits, valid)
    _refuse_strays(table, name, present & ~valid[mark], "numbers")
    values = numbers.to_floats(numerals.digits, valid[mark], mark)
    units = pc.unique(numerals.units.drop_null()).to_pylist()
    if len(units) > 1:
        problem = f"mixes {listing(map(repr, sorted(units)))}"
        raise UnusableColumn(f"Column {name!r} of {table.source} {problem}. Convert it to one unit.", problem)
    column = _finished(table, name, values)
    if units != ["%"]:
        return column
    bare = ~numbers.flags(pc.is_valid(numerals.units)) & ~column.missing
    _refuse_strays(table, name, bare & (values != 0), "percentages")
    if percent == 1:
        table.note(f"{name!r} is read in percentage points: 25% is 25.")
    return Column(name, NUMBER, column.values / (1 / percent))


def _decimal_mark(table: Table, name: str, digits: pa.Array, valid: dict[str, Bools]) -> str:
    """The flag decides, then the column, then the file's other columns."""
    if table.reading.decimal:
        return table.reading.decimal
    if numbers.evident_marks(valid):
        mark = "," if valid[","].sum() > valid["."].sum() else "."
        if mark == "," == table.delimiter:
            table.note(f'{name!r} was read with a decimal comma. If it holds lists, add --categorical "{name}".')
        return mark
    doubtful = np.flatnonzero(numbers.ambiguous(digits))
    if not len(doubtful):
        return "."
    if table.decimal_marks is None:
        table.decimal_marks = set()
        for other, array in table.arrays.items():
            if pa.types.is_string(array.type):
                sample = numbers.readable(numbers.split_units(as_text(table, other, array[:2000])).digits)
                if 2 * (sample["."] | sample[","]).sum() > len(sample["."]):
                    table.decimal_marks |= numbers.evident_marks(sample)
    has_commas = pc.any(pc.match_substring(digits, ",")).as_py()
    if len(table.decimal_marks) == 1:
        (mark,) = table.decimal_marks
        if has_commas == (mark == "."):
            example = table.examples(name, doubtful[:1])
            table.note(f"In {name!r}, {example} is in the thousands, as other columns' decimals imply (--decimal).")
        return mark
    if not has_commas and table.delimiter != ";" and "," not in table.decimal_marks:
        return "."
    raise GswError(
        f"Column {name!r} of {table.source} is ambiguous: {table.examples(name, doubtful[:1])} could have a decimal "
        'mark or a thousands separator. Say which mark is decimal with --decimal "." or --decimal ",".'
    )


def _from_dates(table: Table, name: str, cells: pa.Array, present: Bools) -> Column | None:
    orders = [table.reading.date_order] if table.reading.date_order else ["dmy", "mdy"]
    sample = cells.drop_null()[:50].to_pylist()
    if 2 * sum(any(parse_date(cell, order) is not None for order in ("dmy", "mdy")) for cell in sample) <= len(sample):
        return None
    encoded = pc.dictionary_encode(cells)
    texts = encoded.dictionary.to_pylist()
    indices = encoded.indices.fill_null(len(texts)).to_numpy()
    readings = [np.array([*(parse_date(text, order) for text in texts), None], float)[indices] for order in orders]
    best, *others = sorted(readings, key=lambda days: np.isnan(days).sum())
    _refuse_strays(table, name, present & np.isnan(best), "dates")
    if (
        others
        and np.array_equal(np.isnan(others[0]), ~present)
        and (rows := np.flatnonzero(present & (best != others[0]))).size
    ):
        raise GswError(
            f"Column {name!r} of {table.source} is ambiguous: {table.examples(name, rows[:1])} could start with the "
            "day or the month. Say which with --date-order dmy or --date-order mdy."
        )
    return Column(name, DATE, best)


def _refuse_strays(table: Table, name: str, stray: Bools, kind: str) -> None:
    if stray.any():
        rows = np.flatnonzero(stray)
        value = str(table.arrays[name][int(rows[0])].as_py()).strip()
        raise UnusableColumn(
            f"Column {name!r} of {table.source} holds {kind} but also has {table.examples(name, rows)}. Correct that, "
            f'or read it as missing with --na "{name}={value}"',
            f"{kind}, but also {table.examples(name, rows[:1])}",
        )
