"""Tables, charts and reports as Python users hold them."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gswcli.record import outputs
from gswcli.report import writers
from gswcli.report.table import ShownTable
from gswcli.report.writers import chart


def table_output(path: Path) -> outputs.Output:
    """Refuses an unknown format now, before the work is done."""
    writers.writer_for(path)
    return outputs.Output(path, lambda: writers.is_untouched_table(path))


def chart_output(path: Path) -> outputs.Output:
    chart.chart_format(path)
    return outputs.Output(path, lambda: chart.is_untouched_chart(path))


@dataclass(frozen=True, repr=False)
class Chart:
    """What `--figure` writes."""

    _draw: Callable[[], Any]

    def __repr__(self) -> str:
        return "<Chart; see save()>"

    def render(self, path: str | os.PathLike[str]) -> tuple[bytes, list[str]]:
        """What `save` would write, and the notes that it would return."""
        return chart.chart_file(self._draw, Path(path))

    def save(self, path: str | os.PathLike[str], force: bool = False) -> list[str]:
        """Write it as .pdf, .svg or .png. A file that is not gsw's own is replaced only with `force`, and backed up."""
        foreign = outputs.check([chart_output(Path(path))], [], force)
        content, notes = self.render(path)
        outputs.write({Path(path): content}, foreign)
        return notes


@dataclass(frozen=True, repr=False)
class PaperTable:
    """A table for a paper. It prints as text, and a notebook shows it as HTML."""

    _table: ShownTable

    @property
    def notes(self) -> list[str]:
        return list(self._table.notes)

    def __repr__(self) -> str:
        from gswcli.report.writers.terminal import Terminal

        terminal = Terminal(110)
        terminal.write([self._table])
        return str(terminal)

    def _repr_html_(self) -> str:
        from gswcli.report.writers import html

        return html.fragment(self._table)

    def to_latex(self) -> str:
        return self.render("table.tex")[0].decode()

    def to_markdown(self) -> str:
        return self.render("table.md")[0].decode()

    def to_html(self) -> str:
        return self.render("table.html")[0].decode()

    def render(self, path: str | os.PathLike[str]) -> tuple[bytes, list[str]]:
        """What `save` would write, and the notes that it would return."""
        content = writers.table_file(self._table, Path(path))
        return content, writers.writing_notes(content, Path(path))

    def save(self, path: str | os.PathLike[str], force: bool = False) -> list[str]:
        """Write it as .tex, .docx, .md, .html or .xlsx. Returns the notes that the command would print.

        A file that has been edited, or that gsw did not write, is replaced only with `force`, and then backed up.
        """
        foreign = outputs.check([table_output(Path(path))], [], force)
        content, notes = self.render(path)
        outputs.write({Path(path): content}, foreign)
        return notes


@dataclass(frozen=True, repr=False)
class Report:
    """The page that `--report` writes."""

    _content: bytes

    def __repr__(self) -> str:
        return "<Report; see save() and to_html()>"

    def to_html(self) -> str:
        return self._content.decode()

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """A file that is not one of gsw's reports is replaced only with `force`, and then backed up."""
        outputs.write({Path(path): self._content}, outputs.check([outputs.report(Path(path))], [], force))
