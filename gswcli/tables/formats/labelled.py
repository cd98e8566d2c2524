"""Stata, SPSS and SAS files, which pyreadstat reads.

A Stata `float` is read as its shortest decimal. Dates and times come from the stored number, after `--na`, whatever the
display format. `%tw`, `%tm`, `%tq` and `%ty` stay counts.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base import limits
from gswcli.base.errors import GswError
from gswcli.tables.formats import encoding
from gswcli.tables.formats.failures import is_about_encoding
from gswcli.tables.formats.frames import from_frame, from_series
from gswcli.tables.formats.value_labels import describe
from gswcli.tables.table import Reading, Table
from gswcli.tables.values import clocks

# Each byte is one character in this encoding, so text read with it can be decoded again.
_BYTES = "ISO-8859-1"
_READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}
_SAS_NUMBERS = re.compile(r"(BEST[DX]?|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|NUMX|NLNUM|NEGPAREN|[DEFZ]|)[\d.]*", re.I)


def read_labelled(data: bytes, kind: str, reading: Reading, source: str) -> Table:
    """The reader turns .a to .z, and SPSS's declared missing values, into missing."""
    with _on_disk(data, source) as path:
        frame, about, as_bytes = _read_any_text(path, data, kind, reading.encoding, source)
    package = kind.split()[0]
    displays = {name: about.original_variable_types.get(name) or "" for name in frame.columns}
    for name, stored in about.readstat_variable_types.items():
        if stored == "float" and frame[name].dtype == "float64" and not clocks.clock_of(displays[name], package):
            frame[name] = frame[name].astype("float32")
    guess, texts = _decode_again(frame, about, reading.encoding, source) if as_bytes else (None, {})
    table = encoding.noted(from_frame(frame, source, reading), guess)
    for raw, display in displays.items():
        if (name := texts.get(raw, raw)) not in table.arrays:
            continue
        title, labels = about.column_names_to_labels.get(raw), about.variable_value_labels.get(raw, {})
        labels = {texts.get(code, code): texts.get(text, text) for code, text in labels.items()}
        describe(table, name, texts.get(title, title), labels, clocks.clock_of(display, package))
        if package == "SAS" and pa.types.is_floating(table.arrays[name].type) and not _SAS_NUMBERS.fullmatch(display):
            table.formatted.append(name)
    table.note_formats()
    return table


@contextmanager
def _on_disk(data: bytes, source: str) -> Iterator[str]:
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "data")
            path.write_bytes(data)
        except OSError as error:
            raise GswError(
                f"To read {source}, gsw must copy it to the temporary folder, and cannot: {error.strerror or error}. "
                "Free some space there, or set TMPDIR to another folder."
            ) from None
        yield str(path)


def _read_any_text(path: str, data: bytes, kind: str, given: str | None, source: str) -> tuple[Any, Any, bool]:
    """The frame, its description, and whether their text still has to be decoded."""
    # Stata declares UTF-8 from format 118 on, and no encoding before that. Nor does a transport file.
    declared = kind in ("SPSS", "SAS") or (data.startswith(b"<stata_dta>") and b"<release>117" not in data[:40])
    # The reader has names of its own for some encodings, which Python lacks.
    foreign = given is not None and not encoding.is_known(given)
    if foreign or (declared and given is None):
        try:
            return *_read(path, len(data), kind, given, source), False
        except Exception as error:
            if not is_about_encoding(error):
                raise
            if foreign:
                raise encoding.unknown_encoding(given) from None
    return *_read(path, len(data), kind, _BYTES, source), True


def _read(path: str, size: int, kind: str, code_page: str | None, source: str) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    read = getattr(pyreadstat, _READERS[kind])
    _, about = read(path, metadataonly=True, encoding=code_page)
    rows = max(about.number_rows or 0, 0)
    limits.check_shape(source, rows, about.number_columns)
    if rows * about.number_columns > size * (1 if kind == "Stata" else 1000):
        raise ValueError("it is shorter than its header says")
    width = max(sum(about.variable_storage_width.values()), 1)
    if kind == "SAS":
        # Its rows may be compressed.
        limits.check_size(source, size, rows * width)
    if kind == "SAS transport":
        # It does not say how many rows it has.
        limits.check_shape(source, size // width, about.number_columns)
    return read(path, encoding=code_page, disable_datetime_conversion=True)


def _decode_again(
    frame: pd.DataFrame, about: Any, given: str | None, source: str
) -> tuple[encoding.Guess | None, dict[Any, str]]:
    """Mend the frame's text in place. Returns the guess, if any, and what each string that is not ASCII became."""
    cells = {}
    for name, kind in about.readstat_variable_types.items():
        if kind == "string":
            array = from_series(frame[name])
            if not pc.all(pc.string_is_ascii(array), min_count=0).as_py():
                cells[name] = pc.dictionary_encode(array)
    different = {name: encoded.dictionary.to_pylist() for name, encoded in cells.items()}
    labels = [part for each in about.variable_value_labels.values() for pair in each.items() for part in pair]
    strings = _not_ascii([*(cell for each in different.values() for cell in each), *labels, *frame.columns])
    guess = None
    if given is None:
        # The columns' titles change no result, so they must not outvote the text that does.
        evidence = strings or _not_ascii([*about.column_labels, about.file_label])
        try:
            guess = encoding.guess_for_strings([string.encode(_BYTES) for string in evidence], source)
        except GswError:
            if strings:
                raise
    name = given or (guess.encoding if guess else "utf-8")
    decoded = encoding.decode_strings([string.encode(_BYTES) for string in strings], name, source)
    texts = dict(zip(strings, decoded, strict=True))
    for title in _not_ascii(about.column_labels):
        texts.setdefault(title, _decode_title(title.encode(_BYTES), name, source))
    for column, encoded in cells.items():
        mended = pa.array([texts.get(cell, cell) for cell in different[column]], pa.string())
        frame[column] = pd.arrays.ArrowExtensionArray(mended.take(encoded.indices))
    frame.columns = [texts.get(column, column) for column in frame.columns]
    return guess, texts


def _decode_title(title: bytes, name: str, source: str) -> str:
    """A title that does not fit the file's encoding is no reason to refuse the file. It is left out."""
    with suppress(GswError):
        return encoding.decode_strings([title], name, source)[0]
    return ""


def _not_ascii(items: list[Any]) -> list[str]:
    return list(dict.fromkeys(item for item in items if isinstance(item, str) and not item.isascii()))
