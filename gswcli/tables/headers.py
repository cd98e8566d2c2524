"""Where the names and the data are in a grid of cells: past titles, and past a survey tool's extra rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from gswcli.base import limits
from gswcli.base.errors import GswError, counted, quoted
from gswcli.tables.grid import NUMBER_LIKE, is_blank
from gswcli.tables.reading import Reading
from gswcli.tables.survey_headers import recognize

HEAD_ROWS = 60


@dataclass(frozen=True)
class Header:
    """`row` has the names, and the data starts at `first`. Both count from 0."""

    names: list[str]
    row: int
    first: int
    notes: list[str]


def rows_needed(reading: Reading) -> int:
    """How many rows from the top `find_header` must see."""
    return HEAD_ROWS + min(reading.first_row or reading.header_row or 0, limits.ROWS)


def find_header(head: Sequence[Sequence[str]], reading: Reading, source: str) -> Header:
    for flag, given in (("--header-row", reading.header_row), ("--first-row", reading.first_row)):
        if given is not None and given > len(head):
            raise GswError(f"{source} ends at row {len(head):,}, before {flag} {given}. Give an earlier row.")
    row = _names_row(head, reading, source)
    names, first, notes = list(head[row]), row + 1, []
    if above := [cells for cells in head[:row] if not is_blank(cells)]:
        start = next(cell.strip() for cell in above[0] if cell.strip())
        notes.append(f"Skipped {counted(len(above), 'row')} above the header of {source}, from {quoted(start)}.")
    export = recognize(names, head[first : first + 4])
    if export and (reading.first_row is None or first + export.extra_rows < reading.first_row):
        names, first = export.names, first + export.extra_rows
        notes.append(export.note(source))
    if reading.first_row is not None:
        if skipped := sum(not is_blank(cells) for cells in head[first : reading.first_row - 1]):
            notes.append(f"Skipped {counted(skipped, 'row')} between the header of {source} and --first-row.")
        first = reading.first_row - 1
    return Header(names, row, first, notes)


def _names_row(head: Sequence[Sequence[str]], reading: Reading, source: str) -> int:
    if reading.header_row is not None:
        if is_blank(head[reading.header_row - 1]):
            raise GswError(f"Row {reading.header_row} of {source} is empty. Give --header-row the row of the names.")
        return reading.header_row - 1
    row = _likeliest_row(head[:HEAD_ROWS], source)
    # A survey tool's row of names may be mostly blank, so that a row below it looks likelier.
    for k in range(max(row - 2, 0), row):
        if recognize(head[k], head[k + 1 : k + 5]):
            row = k
            break
    if reading.first_row is not None and row >= reading.first_row - 1:
        raise GswError(
            f"The header of {source} seems to be row {row + 1}, which is not above --first-row {reading.first_row}. "
            "Give --header-row too."
        )
    if all(NUMBER_LIKE.fullmatch(cell.strip()) for cell in head[row] if cell.strip()):
        raise GswError(
            f"{source} has numbers where its header should be (row {row + 1}). Add a row of column names, or say "
            "which row has them with --header-row."
        )
    return row


def _likeliest_row(head: Sequence[Sequence[str]], source: str) -> int:
    """The first row that fills most of the width, unless one just below it is evidently the header."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in head]
    if not any(filled):
        raise GswError(f"{source} is empty. It needs a header row and one row for each unit.")
    counts = sorted(len(cells) for cells in filled if cells)
    width = counts[len(counts) * 3 // 4]
    has_number = [any(map(NUMBER_LIKE.fullmatch, cells)) for cells in filled]
    row = next(
        k for k, cells in enumerate(filled)
        if 2 * len(cells) > width or (width == 2 and len(head[k]) == 2 and cells and not head[k][0].strip())
    )  # fmt: skip
    for k in range(row + 1, min(row + 10, len(filled))):
        if has_number[k] or len(set(filled[k])) < width - (not head[k][:1] or not head[k][0].strip()) or not filled[k]:
            continue
        under_groups = k == row + 1 and len(set(filled[row])) < len(filled[k]) - (not head[row][0].strip())
        under_details = not filled[k - 1] and (width <= 3 or len(filled[row]) < len(filled[k]) - 1)
        # Only numbers in every row below show that this row of words is not data.
        below = [has for has, cells in zip(has_number[k + 1 :], filled[k + 1 :], strict=True) if cells]
        if (under_groups or under_details) and below and all(below):
            row = k
            break
    return row
