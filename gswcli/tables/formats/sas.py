"""SAS transport files, which may hold several data sets."""

import re
from itertools import pairwise

from gswcli.tables.formats.labelled import read_labelled
from gswcli.tables.formats.sheets import pick_sheet
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table

# A transport file is made of records of this many bytes.
_RECORD = 80
_NAME = 2 * _RECORD + 8
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_SECTION = re.compile(rb"HEADER RECORD\*{7}(NAMESTR |NAMSTV8 |OBS     |OBSV8   )HEADER RECORD!{7}")


def read_transport(data: bytes, reading: Reading, source: str) -> Table:
    """The library would read every later data set as rows of the first, so it is given one alone."""
    headers = [match for match in _MEMBER.finditer(data) if not match.start() % _RECORD]
    if len(data) % _RECORD or not headers:
        raise ValueError("its last record is incomplete")
    starts, width = [match.start() for match in headers], 8 if headers[0][1] == b"ER" else 32
    members = [
        (data[start + _NAME : start + _NAME + width].decode("latin-1").strip(), slice(start, end))
        for start, end in pairwise([*starts, len(data)])
    ]
    member, source = pick_sheet(members, reading, source, "data set")
    _check_whole_rows(data[member])
    return read_labelled(data[: starts[0]] + data[member], "SAS transport", reading, source)


def _check_whole_rows(member: bytes) -> None:
    """The file does not say how many rows it has, but nothing other than spaces may follow the last."""
    variables, rows, *_ = (match.start() for match in _SECTION.finditer(member) if not match.start() % _RECORD)
    size, count = int(member[75:78]), int(member[variables + 53 : variables + 58])
    lengths = range(variables + _RECORD + 4, variables + _RECORD + count * size, size)
    width = sum(int.from_bytes(member[at : at + 2]) for at in lengths)
    body = memoryview(member)[rows + _RECORD :]
    left = bytes(body[len(body) - len(body) % max(width, 1) :])
    if left.strip(b" \0") or len(left) >= _RECORD:
        raise ValueError(f"it ends in the middle of row {len(body) // width + 1:,}")
