"""Blocks as text for a terminal. Nothing that passes through here is read as markup or as an escape sequence."""

import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rich import box, table, text
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.padding import Padding

from gswcli.report.document import Block, Heading, Text, Tone, inert
from gswcli.report.table import Cell, ShownTable
from gswcli.report.writers.layout import halves

_INDENT, _WIDEST_HEADING = 2, 10
# A label longer than this may be broken across lines.
_WHOLE_LABEL = 20
# Stands for a space that must stay, since rich strips those that end a cell.
_PAD = "\ue000"
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
_STYLES: dict[Tone, str] = {
    "plain": "",
    "lead": "bold",
    "note": "",
    "warning": "yellow",
    "good": "bold green",
    "bad": "red",
}


class Terminal:
    def __init__(self, width: int = 80, colour: bool = False):
        self._buffer = io.StringIO()
        self._console = Console(
            file=self._buffer, width=width, force_terminal=colour, color_system="standard" if colour else None,
            highlight=False, legacy_windows=False,
        )  # fmt: skip

    def __str__(self) -> str:
        return re.sub(r" +\n", "\n", self._buffer.getvalue().replace(_PAD, " ")).lstrip("\n")

    def write(self, blocks: Iterable[Block]) -> None:
        """Pictures are passed over."""
        for block in blocks:
            if isinstance(block, Heading):
                self._console.print()
                self._text(Text(block.text, "lead", flush=True))
            elif isinstance(block, Text):
                self._text(block)
            elif isinstance(block, ShownTable):
                for part in (block, *block.more):
                    if block.more:
                        self._text(Text(part.title, "lead"))
                    self._table(_lined_up(part))
                for note in block.notes:
                    self._text(Text(note, "note"))

    def unwrapped(self, line: str, tone: Tone = "plain") -> None:
        """A line that may be copied or searched for, so it is left whole."""
        self._console.print(text.Text(inert(line), _STYLES[tone]), soft_wrap=True)

    def _text(self, block: Text) -> None:
        words = inert(block.text)
        if block.hanging:
            # A flag is not broken at its hyphens.
            words = textwrap.fill(words, self._console.width, subsequent_indent=" " * _INDENT, break_on_hyphens=False)
        styled = text.Text(words, _STYLES[block.tone])
        self._console.print(
            Padding(styled, (0, 0, 0, 0 if block.flush else _INDENT), expand=False) if block.text else ""
        )

    def _table(self, block: ShownTable) -> None:
        """A table that is too wide loses its optional columns, and closes its gaps if that makes it fit."""
        width = self._console.width
        if _width(block, gap=2) > width:
            block = block.keeping([not column.optional for column in block.columns])
        gap = 1 if _width(block, gap=1) <= width < _width(block, gap=2) else 2
        drawn = table.Table(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 0, 0, gap - 1), header_style="")
        for column, room in zip(block.columns, _widths(block, width - _width(block, gap)), strict=True):
            justify: JustifyMethod = "left" if column.is_text else "right"
            drawn.add_column(text.Text(inert(column.name)), justify=justify, overflow="fold", width=room)
        for row in block.cells():
            drawn.add_row(*(text.Text(inert(str(cell))) for cell in row))
        self._console.width = max(width, _width(block, gap))
        self._console.print(Padding(drawn, (0, 0, 0, _INDENT), expand=False), crop=False)
        self._console.width = width


def _lined_up(block: ShownTable) -> ShownTable:
    """Figures whose decimals differ are padded, so that their points fall under one another."""
    columns: list[Sequence[Cell | str]] = []
    for cells in zip(*block.cells(), strict=True):
        if all(cell.places is None for cell in cells):
            columns.append(cells)
            continue
        tails = [len(parts[1]) if (parts := halves(cell, str(cell))) else None for cell in cells]
        longest = max(tail or 0 for tail in tails)
        pads = ("" if tail is None else _PAD * (longest - tail) for tail in tails)
        columns.append([f"{cell}{pad}" for cell, pad in zip(cells, pads, strict=True)])
    return ShownTable([replace(each, name=each.full_name) for each in block.columns], list(zip(*columns, strict=True)))


def _least_widths(block: ShownTable) -> list[int]:
    """Figures are never broken across lines. Long labels and the headings of figures are."""
    rows, widths = block.cells(), []
    for k, column in enumerate(block.columns):
        longest = max((cell_len(inert(str(row[k]))) for row in rows), default=0)
        heading = min(cell_len(inert(column.name)), _WIDEST_HEADING)
        widths.append(max(heading, min(longest, _WHOLE_LABEL) if column.is_text else longest))
    return widths


def _widths(block: ShownTable, spare: int) -> list[int]:
    """Labels get the `spare` room first, and then headings. Left to itself, rich may crop the last column."""
    rows, widths = block.cells(), _least_widths(block)
    for k in sorted(range(len(widths)), key=lambda k: not block.columns[k].is_text):
        longest = max(cell_len(inert(str(text))) for text in (block.columns[k].name, *(row[k] for row in rows)))
        more = max(0, min(spare, longest - widths[k]))
        widths[k], spare = widths[k] + more, spare - more
    return widths


def _width(block: ShownTable, gap: int) -> int:
    return _INDENT + sum(_least_widths(block)) + gap * (len(block.columns) - 1)
