"""R's .rds and .rda files. A data frame's columns become arrays, with their labels.

Factors are categories, known by their levels. An ordered factor has the codes 1, 2, 3 and so on, and levels that are
whole numbers are their own codes. Other factors have no codes. The value labels and declared missing values of `haven`
read as they do from Stata and SPSS. A `POSIXct` is read in UTC, a `difftime` is a number in its own units, and row
names that are text become `row_name`. A column that is a list, a matrix or of an unknown class cannot be used. A data
frame inside a list is `--sheet list.name`. Other objects in a workspace are passed over. Text that differs in every row
is slow to read.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base import limits
from gswcli.base.errors import GswError
from gswcli.base.text import tidy
from gswcli.tables.formats import encoding
from gswcli.tables.formats.frames import from_arrays
from gswcli.tables.formats.r_objects import Vector, parse
from gswcli.tables.formats.sheets import pick_sheet
from gswcli.tables.formats.value_labels import describe
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.tables.values import clocks

# The marks that R puts on a string.
_LATIN1, _UTF8 = 4, 8
_NUMBERS = ("LGL", "INT", "REAL")
# Classes whose value is the stored number, or is worked out from it here. Others may keep part of it elsewhere.
_UNDERSTOOD = (
    "AsIs", "Date", "Duration", "ITime", "POSIXct", "array", "avector", "difftime", "double", "factor",
    "haven_labelled", "integer", "integer64", "labelled", "logical", "matrix", "numeric", "table", "ts", "units",
    "yearmon", "yearqtr",
)  # fmt: skip


def read_r(data: bytes, reading: Reading, source: str) -> Table:
    objects, native = parse(data, source)
    frames = [each for name, vector in objects for each in _data_frames(name, vector)]
    if not frames:
        raise GswError(f"{source} holds no data frame. Make one with as.data.frame(), and save it with saveRDS().")
    frame, source = pick_sheet(frames, reading, source, "data frame")
    limits.check_size(source, len(data), _recipe_bytes(frame, source))
    text = _Text(frame, reading.encoding, native, source)
    return encoding.noted(_to_table(frame, text, reading, source), text.guess)


def _data_frames(name: str, vector: Vector) -> Iterator[tuple[str, Vector]]:
    """Those in a plain list count too. A fitted model is also a list, but the frame in it is not the user's."""
    if vector.kind == "VEC" and vector.inherits("data.frame"):
        yield name, vector
    elif vector.kind == "VEC" and "class" not in vector.attributes:
        names = vector.get("names")
        for k, node in enumerate(vector.value):
            own = names.value[k].value if names and names.kind == "STR" else None
            part = own.decode(errors="replace") if own else str(k + 1)
            yield from _data_frames(f"{name}.{part}" if name else part, Vector(node))


def _recipe_bytes(vector: Vector, source: str) -> int:
    """The memory that its runs such as 1:n will take once they are written out."""
    size = 0
    if isinstance(vector.value, range):
        limits.check_shape(source, len(vector.value), 1)
        size = len(vector.value) * (64 if vector.kind == "NUMERALS" else 8)
    parts = [*vector.attributes.values(), *(vector.value if vector.kind == "VEC" else [])]
    return size + sum(_recipe_bytes(Vector(node), source) for node in parts)


class _Text:
    """Decodes a frame's strings. Those with no mark, or a false one, share one encoding, which may be a guess."""

    def __init__(self, frame: Vector, given: str | None, native: str | None, source: str):
        if given and not encoding.is_known(given):
            raise encoding.unknown_encoding(given)
        strings = list(dict.fromkeys(node.value for node in _strings(frame) if _marked(node) is None))
        self.guess = None
        if not given and native and native != "UTF-8" and encoding.is_known(native):
            with suppress(UnicodeError):
                b"\n".join(strings).decode(native)
                given = native
        if not given:
            self.guess = encoding.guess_for_strings(strings, source)
        name = given or (self.guess.encoding if self.guess else "utf-8")
        self.unmarked = dict(zip(strings, encoding.decode_strings(strings, name, source), strict=True))

    def __call__(self, vector: Vector | None) -> list[Any]:
        """A vector of text as a list, with None for NA. Any other vector gives an empty list."""
        if vector and vector.kind == "NUMERALS":
            return [None if number is None else _numeral(number) for number in _numbers(vector.value).to_pylist()]
        if vector is None or vector.kind != "STR":
            return []
        texts = {
            id(node): None if node.value is None else _marked(node) or self.unmarked.get(node.value, "")
            for node in _distinct(vector.value)
        }
        return [texts[id(node)] for node in vector.value]


def _numeral(number: float) -> str:
    """R rounds to 15 digits, but writes a whole number in full. Past 2⁵³ the exponent shows that digits were lost."""
    if not float(number).is_integer():
        return f"{number:.15g}"
    return f"{number:.0f}" if abs(number) <= 2**53 else f"{number:.16e}"


def _distinct(nodes: list[Any]) -> list[Any]:
    return list(dict(zip(map(id, nodes), nodes, strict=True)).values())


def _strings(vector: Vector) -> Iterator[Any]:
    if vector.kind == "STR":
        yield from (node for node in _distinct(vector.value) if node.value)
    for node in [*vector.attributes.values(), *(vector.value if vector.kind == "VEC" else [])]:
        yield from _strings(Vector(node))


def _marked(node: Any) -> str | None:
    if node.info.gp & _LATIN1:
        return node.value.decode("cp1252", "replace")
    try:
        return node.value.decode("utf-8" if node.info.gp & _UTF8 else "ascii")
    except UnicodeError:
        return None


def _to_table(frame: Vector, text: _Text, reading: Reading, source: str) -> Table:
    row_names = frame.get("row.names")
    rows = len(row_names.value) if row_names else 0
    index = [pa.array(named, pa.string())] if (named := text(row_names)) else []
    if row_names and rows == 2 and row_names.kind == "INT" and row_names.value[0] is np.ma.masked:
        # Rows that are only numbered are saved as NA and their count.
        rows, row_names = abs(int(row_names.value[1])), None
    columns = [Vector(node) for node in frame.value]
    limits.check_shape(source, rows, len(columns))
    if row_names and row_names.kind == "INT" and (np.diff(row_names.value) < 0).any():
        # They are all that shows that the rows have been sorted.
        index = [_numbers(row_names.value)]
    names = [name or "" for name in text(frame.get("names"))]
    arrays = [_array(column, rows, text) for column in columns]
    table = from_arrays([""] * len(index) + names, index + arrays, rows, reading, source)
    # The package foreign keeps the titles on the frame, and haven and Hmisc on each column.
    titles = text(frame.get("var.labels") or frame.get("variable.labels"))
    for k, (name, column) in enumerate(zip(map(tidy, names), columns, strict=True)):
        if name in table.arrays and name not in table.repeats:
            title = text(column.get("label")) or (titles[k : k + 1] if len(titles) == len(names) else [])
            if _is_foreign(column):
                table.classes[name] = f"R's class {next(iter(text(column.get('class'))), '')!r}"
            if not pa.types.is_list(arrays[k].type):
                describe(table, name, next(iter(title), None), _labels(column, text), _clock(column))
            if pa.types.is_dictionary(arrays[k].type):
                _code_levels(table, name, column.inherits("ordered"))
            if pa.types.is_timestamp(table.arrays[name].type) and column.inherits("POSIXct"):
                _to_own_zone(table, name, next(iter(text(column.get("tzone"))), None) or "")
    return table


def _numbers(values: Any) -> pa.Array:
    if isinstance(values, range):
        values = np.arange(values.start, values.stop, values.step)
    return pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values)))


def _is_foreign(column: Vector) -> bool:
    return column.kind in _NUMBERS and "class" in column.attributes and not any(map(column.inherits, _UNDERSTOOD))


def _array(column: Vector, rows: int, text: _Text) -> pa.Array:
    if column.kind not in (*_NUMBERS, "STR", "NUMERALS") or len(column.value) != rows or _is_foreign(column):
        # A list, a matrix or a class of its own. As in Parquet, it is an error only if it is used.
        return pa.ListArray.from_arrays(np.zeros(rows + 1, np.int32), pa.nulls(0))
    if column.inherits("integer64"):
        whole = column.value.view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    array = _numbers(column.value) if column.kind in _NUMBERS else pa.array(text(column), pa.string())
    if column.inherits("factor"):
        levels = pa.array(text(column.get("levels")), pa.string())
        known = levels.drop_null().unique()
        places = pc.index_in(levels, known).take(pc.subtract(pc.cast(array, pa.int32()), 1))
        return pa.DictionaryArray.from_arrays(places, known)
    # haven keeps the values that SPSS declared missing.
    if declared := column.get("na_values"):
        array = pc.if_else(pc.is_in(array, pa.array(_values(declared, text)).cast(array.type)), None, array)
    if declared := column.get("na_range"):
        low, high = _values(declared, text)
        array = pc.if_else(pc.and_(pc.greater_equal(array, low), pc.less_equal(array, high)), None, array)
    return array


def _values(vector: Vector, text: _Text) -> list[Any]:
    return _numbers(vector.value).to_pylist() if vector.kind in _NUMBERS else text(vector)


def _labels(column: Vector, text: _Text) -> dict[Any, str]:
    labels = column.get("labels")
    if labels is None or column.inherits("factor"):
        return {}
    pairs = zip(_values(labels, text), text(labels.get("names")), strict=False)
    return {code: label for code, label in pairs if code is not None and label}


def _clock(column: Vector) -> clocks.Clock | None:
    """A difftime stays a number in its own units, as R prints it."""
    if column.inherits("Date"):
        return clocks.R_DAYS
    return clocks.R_SECONDS if any(map(column.inherits, ("POSIXct", "hms", "ITime"))) else None


def _to_own_zone(table: Table, name: str, zone: str) -> None:
    """With no zone, R shows the computer's own time. That would make an assignment depend on the computer."""
    try:
        table.arrays[name] = clocks.wall_clock(table.arrays[name].cast(pa.timestamp("us", ZoneInfo(zone).key)))
    except (KeyError, ValueError, OSError, OverflowError):
        table.note(f"{name!r} names no time zone that gsw knows, so its times are read in UTC.")


def _code_levels(table: Table, name: str, ordered: bool) -> None:
    """Levels that are whole numbers are their own codes, and those of an ordered factor count from 1.

    Other factors get none: their positions are an accident of the alphabet, which must not be an ID or match --na 9.
    """
    array = table.arrays[name]
    levels = array.dictionary.to_pylist()
    if all(re.fullmatch(r"0|-?[1-9]\d{0,14}", level) for level in levels):
        codes = list(map(int, levels))
    elif ordered:
        codes = list(range(1, len(levels) + 1))
    else:
        return
    table.codes[name] = pa.array(codes, pa.int64()).take(array.indices)
    table.labels[name] = dict(zip(codes, levels, strict=True))
