"""Text and tables for a terminal. Nothing that passes through here is read as markup or as an escape sequence."""

import io
import re

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from gswcli.report.grids import Grid

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def inert(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


class Page:
    def __init__(self, width: int = 80, colour: bool = False):
        self._buffer = io.StringIO()
        self._console = Console(
            file=self._buffer, width=width, force_terminal=colour, color_system="standard" if colour else None,
            highlight=False, legacy_windows=False,
        )  # fmt: skip

    def __str__(self) -> str:
        return re.sub(r" +\n", "\n", self._buffer.getvalue()).lstrip("\n")

    def say(self, text: str = "", style: str = "", indent: int = 0) -> None:
        self._console.print(Padding(Text(inert(text), style), (0, 0, 0, indent), expand=False) if text else "")

    def unwrapped(self, text: str, style: str = "") -> None:
        """A line that may be copied or searched for, so it is left whole."""
        self._console.print(Text(inert(text), style), soft_wrap=True)

    def heading(self, text: str) -> None:
        self.say()
        self.say(text, "bold")

    def table(self, grid: Grid) -> None:
        table = Table(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), header_style="")
        for k, title in enumerate(grid.header):
            figures = k >= grid.labels
            least = max(len(row[k]) for row in grid.rows) if figures else None
            table.add_column(
                Text(inert(title)), justify="right" if figures else "left", overflow="fold", min_width=least
            )
        for row in grid.rows:
            table.add_row(*(Text(inert(cell)) for cell in row))
        self._console.print(Padding(table, (0, 0, 0, 2), expand=False), crop=False)
