"""A table as the bytes of a file. Text stays text in every format."""

import datetime
import gzip
import io
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.io.stata import StataWriterUTF8

from gswcli.base.errors import GswError, UsageError
from gswcli.tables.formats.delimited import escape
from gswcli.tables.formats.frames import from_frame
from gswcli.tables.values.categories import category_key
from gswcli.tables.values.cells import decoded

_EXTENSIONS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx", ".dta")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
# In a table's metadata: for each column of categories that began as numbers, the number of each level.
NUMBERS_KEY = b"numbers"
_STATA_RESERVED = re.compile(
    r"_all|_b|byte|_coef|_cons|double|float|if|in|int|long|_n|_N|_pi|_pred|_rc|_se|_skip|str\d+|strL|using|with"
)
# So that the same table gives the same bytes.
_UNDATED = datetime.datetime(2000, 1, 1)
_STATA_LARGEST_LONG = 2_147_483_620


def output_format(path: Path | str) -> str:
    name = str(path).lower()
    if name == "-":
        return ".csv"
    for extension in _EXTENSIONS:
        if name.endswith(extension):
            return extension
    raise UsageError(f"Cannot tell which format to write {path} in. End its name with one of {', '.join(_EXTENSIONS)}.")


def render(table: pa.Table | pd.DataFrame, extension: str) -> bytes:
    if isinstance(table, pd.DataFrame):
        table = pa.table(from_frame(table).arrays)
    if extension == ".parquet":
        return _parquet(table)
    if extension == ".xlsx":
        return _workbook(table)
    if extension == ".dta":
        return _stata(table)
    text = _delimited(table, "\t" if extension.startswith(".tsv") else ",")
    return gzip.compress(text, 6, mtime=0) if extension.endswith(".gz") else text


def writing_notes(table: pa.Table | pd.DataFrame, extension: str) -> list[str]:
    """What a user should know of this table in this format."""
    if isinstance(table, pd.DataFrame):
        table = pa.table(from_frame(table).arrays)
    if extension == ".dta":
        renamed = [name for name in table.column_names if stata_name(name) != name]
        return [f"Stata does not allow the name {name!r}, so that column is {stata_name(name)}." for name in renamed]
    if extension in (".csv", ".tsv") and _has_accents(table):
        return [
            "The table has accents or other letters that Excel on Windows garbles in a plain UTF-8 text file. "
            "To open it there, write .xlsx."
        ]
    return []


def _has_accents(table: pa.Table) -> bool:
    chunks = (chunk for column in table.columns for chunk in column.chunks)
    texts = [pa.array(table.column_names), *(c.dictionary if pa.types.is_dictionary(c.type) else c for c in chunks)]
    return any(pc.all(pc.string_is_ascii(t)).as_py() is False for t in texts if pa.types.is_string(t.type))


def _delimited(table: pa.Table, delimiter: str) -> bytes:
    def written(array: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(array.type):
            return written(array.dictionary).take(array.indices)
        if not pa.types.is_string(array.type):
            encoded = pc.dictionary_encode(array)
            return pc.cast(encoded.dictionary, pa.string()).take(encoded.indices).fill_null("")
        cells = escape(array.fill_null(""))
        # Every separator that a reader might detect, not only ours.
        awkward = pc.match_substring_regex(cells, '[",;|\t\r\n]')
        if not pc.any(awkward).as_py():
            return cells
        return pc.if_else(
            awkward, pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', ""), cells
        )

    parts = [(delimiter.join(written(pa.array(table.column_names)).to_pylist()) + "\n").encode()]
    for batch in table.to_batches(max_chunksize=max(1, 2_000_000 // table.num_columns)):
        lines = pc.binary_join_element_wise(*map(written, batch.columns), delimiter)
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
        parts += [whole[0].as_buffer().to_pybytes(), b"\n"]
    return b"".join(parts)


def _parquet(table: pa.Table) -> bytes:
    import pyarrow.parquet as pq

    sink = io.BytesIO()
    # Without Arrow's own schema, dictionary columns read back as plain text.
    pq.write_table(table.replace_schema_metadata(), sink, store_schema=False)
    return sink.getvalue()


def _workbook(table: pa.Table) -> bytes:
    import xlsxwriter

    if len(table) >= _SHEET_ROWS or table.num_columns > _SHEET_COLUMNS:
        raise GswError(f"{len(table):,} rows by {table.num_columns:,} columns will not fit a worksheet. Write .csv.")
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True}) as book:
        sheet, as_text = book.add_worksheet(), book.add_format({"num_format": "@"})
        for j, name in enumerate(table.column_names):
            for i, cell in enumerate([name, *table.column(j).to_pylist()]):
                if isinstance(cell, str):
                    if sheet.write_string(i, j, cell, as_text):
                        raise GswError(f"A cell of {name!r} is too long for a worksheet. Write .csv.")
                elif cell is not None:
                    sheet.write_number(i, j, cell)
        sheet.freeze_panes(1, 0)
    return sink.getvalue()


def stata_name(name: str) -> str:
    name = re.sub(r"[\W\x80-\xbf]", "_", name)
    return ("_" + name if name[0].isdigit() or _STATA_RESERVED.fullmatch(name) else name)[:32]


class _StataWriter(StataWriterUTF8):
    """pandas also renames Mata's keywords, such as `case` and `class`, which are good names for variables."""

    RESERVED_WORDS = property(lambda self: (), lambda self, words: None)


def _stata(table: pa.Table) -> bytes:
    """Names that Stata would refuse are mended, and the originals become the variables' labels."""
    numbers = json.loads((table.schema.metadata or {}).get(NUMBERS_KEY, "{}"))
    columns, labels, value_labels = {}, {}, {}
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        array, key = chunks.combine_chunks(), stata_name(name)
        if key in columns:
            raise GswError(f"Two columns would both be called {key!r} in Stata. Rename one, or write .csv.")
        if name in numbers:
            array, levels = _as_numbers(array, numbers[name])
            if levels:
                value_labels[key] = levels
        array = decoded(array)
        text = pa.types.is_string(array.type)
        values = (array.fill_null("") if text else array).to_numpy(zero_copy_only=False)
        columns[key], labels[key] = pd.Series(values, dtype=np.dtype(object) if text else None), name[:80]
    return stata_file(pd.DataFrame(columns), labels, value_labels)


def stata_file(
    frame: pd.DataFrame, labels: dict[str, str], value_labels: dict[str, dict[int, str]], title: str | None = None
) -> bytes:
    """The frame's names must be ones that Stata takes."""
    sink = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        _StataWriter(
            sink, frame, write_index=False, version=118, variable_labels=labels, value_labels=value_labels,
            data_label=title, time_stamp=_UNDATED,
        ).write_file()  # fmt: skip
    return sink.getvalue()


def _as_numbers(array: pa.DictionaryArray, numbers: list[float]) -> tuple[pa.Array, dict[int, str]]:
    """Stata will not merge a text variable with a numeric one. Levels such as `North` or `007` become value labels."""
    levels = array.dictionary.to_pylist()
    fits_long = all(number == int(number) and abs(number) <= _STATA_LARGEST_LONG for number in numbers)
    values = pa.array(np.array(numbers, np.int32 if fits_long else float)).take(array.indices)
    if all(category_key(level) == f"{number:.15g}" for level, number in zip(levels, numbers, strict=True)):
        return values, {}
    if fits_long:
        return values, {int(number): level for number, level in zip(numbers, levels, strict=True)}
    return array, {}
