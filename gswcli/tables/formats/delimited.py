"""Delimited text to a table, and the escaping that keeps spreadsheets from running our cells as formulas."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base import limits
from gswcli.base.errors import GswError, UsageError, quoted
from gswcli.tables import grid, headers
from gswcli.tables.formats import line_breaks
from gswcli.tables.non_data_rows import check_edges
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table

_DELIMITERS = "\t;,|"
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}
_FORMULA = r"'*[=+\-@\t\r]"
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# The separator is chosen from the first rows, or from this many characters if those are longer.
_SAMPLE = 5_000_000


def escape(cells: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would evaluate, or that `unescape` would change."""
    risky = pc.match_substring_regex(cells, f"^{_FORMULA}")
    if not pc.any(risky).as_py():
        return cells
    risky = pc.and_not(risky, pc.match_substring_regex(cells, _PLAIN_NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)


def unescape(cells: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1")


@contextmanager
def _fields_of_any_length() -> Iterator[None]:
    """The csv module's limit is one setting for the whole process, so it is put back."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@_fields_of_any_length()
def read_delimited(text: str, reading: Reading, source: str) -> Table:
    delimiter = _SPELLED.get(reading.delimiter or "", reading.delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise UsageError(f'--delimiter takes one character or "tab", not {quoted(delimiter)}.')
    if "\0" in text:
        text = text.replace("\0", "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # What is removed leaves its line behind, so that row numbers stay those of the file.
    if fenced := re.fullmatch(r"```\w*(\n.*\n)```\s*", text, re.DOTALL):
        text = fenced[1]
    if declared := re.match(r'"?sep=([^\n"])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _detect_delimiter(text[:_SAMPLE], (reading.header_row or 1) - 1)

    limits.check_shape(source, text.count("\n") - 1, 1)
    spans: list[range] = []
    rows = _rows(text, delimiter, source, spans)
    head = list(islice(rows, headers.rows_needed(reading)))
    header = headers.find_header([cells for _, cells in head], reading, source)
    names, line, first = header.names, head[header.first - 1][0], header.first + 1
    below = [cells for _, cells in head[header.first :] if not grid.is_blank(cells)]
    if _has_row_names(names, below):
        names = ["", *names]
    limits.check_shape(source, text.count("\n") - line, len(names))

    parsed = _parse_quickly(text, delimiter, line, first, len(names))
    arrays, lines = parsed or _parse(chain(head[header.first :], rows), first, names, delimiter, source)
    if " " in text:
        arrays = [pc.ascii_ltrim(array, " ") for array in arrays]
    if "'" in text:
        arrays = [unescape(array) for array in arrays]
    table = grid.assemble(source, unescape(pa.array(names)).to_pylist(), arrays, lines)
    table.delimiter = delimiter
    table.notes[:0] = header.notes
    if spans := [span for span in spans if span[0] > line]:
        table.note(line_breaks.account_for(spans, text, delimiter, source))
    check_edges(table, reading)
    return table


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _rows(text: str, delimiter: str, source: str, spans: list[range]) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its last line, which runs ahead of the row's once a cell has a line break.

    The lines of each such row are added to `spans`.
    """
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    last = row = 0
    try:
        for cells in reader:
            if reader.line_num > last + 1:
                spans.append(range(last + 1, reader.line_num + 1))
            last, row = reader.line_num, row + 1
            yield last, cells
    except csv.Error:
        raise GswError(
            f"{source} has a quotation mark that is not closed, or is followed by more text, in row {row + 1}, which "
            f"starts at line {last + 1}. Mend that line, or give --delimiter if {delimiter!r} is not the separator."
        ) from None


def _detect_delimiter(sample: str, skip: int) -> str:
    """The separator that splits the most lines alike. Commas lose ties, since they also stand inside numbers."""

    def score(delimiter: str) -> int:
        try:
            reader = csv.reader(_lines(sample), delimiter=delimiter, skipinitialspace=True)
            rows = [row for row in islice(reader, skip, skip + headers.HEAD_ROWS) if not grid.is_blank(row)]
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        first = next(k for k, row in enumerate(rows) if len(row) > 1)
        # Free text may hold a separator now and then, and a lone column may hold decimal commas.
        if 2 * widths.total() <= len(rows) - first or (first and re.match(r"[-+\s]*\d", rows[first][0]) and width == 2):
            return 0
        return count + (len(rows[first]) == width - 1) if 2 * first < len(rows) or count > 1 else 0

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=scores.__getitem__)


def _has_row_names(names: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """R writes a header one field short of its rows. A separator that ends each row looks alike, but is empty."""
    longer = bool(below) and all(len(row) == len(names) + 1 for row in below)
    return longer and any(row[-1].strip() for row in below) and len({row[0] for row in below}) == len(below)


def _parse(
    rows: Iterator[tuple[int, list[str]]], first: int, names: Sequence[str], delimiter: str, source: str
) -> tuple[list[pa.Array], Sequence[int]]:
    """The columns and their row numbers, which start at `first`."""
    width = len(names)
    named = max(k for k, name in enumerate(names) if name.strip()) + 1
    body, lines = [], []
    for row, (line, cells) in enumerate(rows, first):
        if grid.is_blank(cells):
            continue
        if len(cells) < named or not grid.is_blank(cells[width:]):
            place = f"Line {line}" if line == row else f"Row {row} (line {line})"
            raise GswError(
                f"{place} of {source} has {len(cells)} fields where the header has {width}; it starts "
                f"{quoted(delimiter.join(cells))}. Mend or delete that line, give --header-row if the names are "
                f"elsewhere, or --delimiter if {delimiter!r} is not the separator."
            )
        body.append(cells if len(cells) == width else [*cells, *[""] * width][:width])
        lines.append(row)
    return [pa.array([cells[k] for cells in body], pa.string()) for k in range(width)], lines


def _parse_quickly(
    text: str, delimiter: str, skip: int, first: int, width: int
) -> tuple[list[pa.Array], Sequence[int]] | None:
    """The rows after line `skip`, numbered from `first`, or None unless each is exactly one regular line.

    Arrow's parser is the laxer, so it gets only lines on which it agrees with the csv module.
    """
    from pyarrow import csv as arrow_csv

    body = text[sum(map(len, islice(_lines(text), skip))) :].rstrip("\n").encode()
    if delimiter == " " or not delimiter.isascii():
        return None
    if b'"' in body:
        separator = rf"\x{ord(delimiter):02x}"
        field = rf'"([^"\n]|"")*"| *([^" \n{separator}][^\n{separator}]*)?'
        regular = rf"^({field})([\n{separator}]({field}))*$"
        if not pc.match_substring_regex(pa.scalar(body, pa.large_binary()), regular).as_py():
            return None
    names = [str(k) for k in range(width)]
    # Arrow gets its own copy, since a thread that still held Python's bytes at exit would abort the process.
    copy = pa.BufferOutputStream()
    copy.write(body)
    del body
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(copy.getvalue()),
            arrow_csv.ReadOptions(column_names=names, block_size=min(max(2**23, width * 2**14), 2**28)),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        arrays = [column.combine_chunks() for column in parsed.columns]
    except pa.ArrowException:
        return None
    maybe_blank = pc.indices_nonzero(pc.equal(pc.utf8_trim_whitespace(arrays[0]), ""))
    for array in arrays[1:]:
        if not len(maybe_blank):
            break
        maybe_blank = maybe_blank.filter(pc.equal(pc.utf8_trim_whitespace(array.take(maybe_blank)), ""))
    return None if len(maybe_blank) else (arrays, range(first, first + len(parsed)))
