"""Rows of delimited text that span several lines, as they do when two stray quotation marks swallow those between."""

from collections.abc import Sequence

from gswcli.base.errors import GswError, counted, listing
from gswcli.tables.grid import NUMBER_LIKE, is_blank


def account_for(spans: Sequence[range], text: str, delimiter: str, source: str) -> str:
    """A note on the rows that take up these `spans` of lines, counted from 1, unless those lines are rows."""
    lines = text.split("\n")
    for span in spans:
        first, *others = (lines[number - 1].split(delimiter) for number in span)
        others = [cells for cells in others if not is_blank(cells)]
        if 2 * sum(_is_like(cells, first) for cells in others) > len(others):
            raise GswError(
                f"A quotation mark in line {span[0]} of {source} is not closed until line {span[-1]}, so "
                f"{counted(len(others), 'line')} that look like rows would be read as part of one cell. Remove those "
                "two marks. If it really is one cell, save the file as a workbook."
            )
    places = listing((f"{span[0]}-{span[-1]}" for span in spans), len(spans), most=3)
    return f"{source} has cells with line breaks, so lines {places} are read as {counted(len(spans), 'row')}."


def _is_like(cells: Sequence[str], row: Sequence[str]) -> bool:
    """Whether a line has a row's fields, with numbers where it has them."""
    if len(cells) != len(row) or len(row) < 2:
        return False
    alike = [
        bool(NUMBER_LIKE.fullmatch(cell.strip()))
        for cell, model in zip(cells, row, strict=True)
        if NUMBER_LIKE.fullmatch(model.strip()) and cell.strip()
    ]
    return 2 * sum(alike) > len(alike) or (not alike and len(row) > 3)
