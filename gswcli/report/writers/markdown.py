"""A table as GitHub's Markdown."""

import re
from collections.abc import Iterable

from gswcli.report.document import inert
from gswcli.report.table import Cell, Section, ShownTable
from gswcli.report.writers import layout, seal

is_untouched = seal.is_sealed


def table_file(table: ShownTable) -> bytes:
    lines = [f"**{_escaped(table.title)}**"]
    for part in (panel.table for panel in layout.panels(table)):
        lines += ["", f"*{_escaped(part.title)}*"] if part.title else []
        lines += ["", _row(_escaped(column.full_name) for column in part.columns)]
        lines.append(_row("---" if column.is_text else "---:" for column in part.columns))
        for line in part.lines():
            if not isinstance(line, Section):
                lines.append(_row(map(_cell, line)))
            elif line.text:
                lines.append(_row([f"**{_escaped(line.text.strip())}**", *[""] * (len(part.columns) - 1)]))
    lines += ["", f"*Notes.* {_escaped(' '.join(table.notes))}"]
    return seal.sealed("\n".join(lines) + "\n\n", "<!-- {} -->")


def _row(texts: Iterable[str]) -> str:
    return f"| {' | '.join(texts)} |"


def _cell(cell: Cell) -> str:
    if cell.is_text:
        return _escaped(str(cell)).replace("  ", "&emsp;")
    return layout.typeset(cell).replace("<", "&lt;").replace("*", r"\*")


def _escaped(text: str) -> str:
    return (
        re.sub(r"[\\`*_\[\]|#~$^@]", r"\\\g<0>", inert(text))
        .replace("&", "&amp;")
        .replace("<", "&lt;")
        .replace(">", "&gt;")
    )
