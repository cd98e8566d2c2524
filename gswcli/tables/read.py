"""Open an input, whatever its format. The first bytes decide, since extensions lie and pipes have none."""

import gzip
import io
import os
import re
import sys
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pandas as pd

from gswcli import limits
from gswcli.errors import GswError, UsageError
from gswcli.tables import frames
from gswcli.tables.delimited import read_delimited
from gswcli.tables.encoding import decode
from gswcli.tables.labelled import read_labelled
from gswcli.tables.table import Reading, Table
from gswcli.tables.workbook import read_workbook

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\0",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
}
_EXTENSIONS = {".parquet": "Parquet", ".feather": "Feather", ".dta": "Stata", ".sav": "SPSS"}


def read_table(source: Source, reading: Reading | None = None) -> Table:
    """A DataFrame, a file, or `-` for standard input."""
    reading = reading or Reading()
    if isinstance(source, pd.DataFrame):
        table = frames.from_frame(source)
    elif not isinstance(source, str | os.PathLike):
        raise UsageError(f"Expected a DataFrame or a path, not {type(source).__name__}.")
    elif source == "-":
        table = _read(io.BytesIO(_bounded(sys.stdin.buffer, "standard input")), reading, "standard input")
    else:
        name = os.fspath(source)
        try:
            with open(source, "rb") as file:
                table = _read(file if file.seekable() else io.BytesIO(_bounded(file, name)), reading, name)
        except OSError as error:
            raise GswError(f"Cannot read {name}: {error.strerror or error}. Check the path.") from None
    table.reading = reading
    return table


def _bounded(stream: BinaryIO | gzip.GzipFile, name: str, stored: int = limits.BYTES) -> bytes:
    whole = io.BytesIO()
    while chunk := stream.read(2**24):
        limits.check_size(name, stored, whole.tell() + len(chunk))
        whole.write(chunk)
    return whole.getvalue()


def _read(file: BinaryIO, reading: Reading, name: str, unpacked: bool = False) -> Table:
    size = file.seek(0, os.SEEK_END)
    limits.check_size(name, size, size)
    file.seek(0)
    start = file.read(16)
    file.seek(0)
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), None)
    if kind is None:
        if size and (expected := _EXTENSIONS.get(Path(name).suffix.lower())):
            raise GswError(f"{name} does not start as a {expected} file does. Save it again, or correct its extension.")
        text, notes = decode(file.read(), reading.encoding, name)
        try:
            table = read_delimited(text, reading.delimiter, name)
        except UnicodeError:
            raise GswError(f"{name} is not valid text. Name its encoding with --encoding.") from None
        table.notes[:0] = notes
        return table
    try:
        if kind == "gzip":
            if unpacked:
                raise ValueError("it is compressed twice")
            return _read(io.BytesIO(_bounded(gzip.GzipFile(fileobj=file), name, size)), reading, name, unpacked=True)
        if kind in ("Parquet", "Feather"):
            return (frames.read_parquet if kind == "Parquet" else frames.read_feather)(file, size, name)
        if kind == "Excel":
            return read_workbook(file.read(), reading, name)
        return read_labelled(file.read(), kind == "SPSS", reading.encoding, name)
    except (GswError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # Each library fails in its own way on a damaged file, and a Rust panic is not even an Exception.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        hint = "give --encoding" if "encod" in cause or "decod" in cause else "save it again"
        raise GswError(f"Cannot read {name} as {kind}: {cause}. It may be damaged or cut short; {hint}.") from None
