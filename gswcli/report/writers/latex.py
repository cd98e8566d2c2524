"""A table as LaTeX, to \\input into a paper that loads booktabs."""

import math
import re
from collections.abc import Iterable, Iterator

from gswcli.base.errors import listing
from gswcli.report.table import Section, ShownTable
from gswcli.report.writers import layout, seal
from gswcli.report.writers.latex_text import beyond_pdflatex, escaped
from gswcli.report.writers.layout import Panel, Placed

is_untouched = seal.is_sealed
# A float cannot break across pages, so a longer table needs longtable.
MOST_LINES_IN_A_FLOAT = 44
_NARROWEST_NOTES = 36.0


def table_file(table: ShownTable) -> bytes:
    panels = list(layout.panels(table))
    widest = max(panel.width for panel in panels)
    caption = f"\\caption{{{escaped(table.title)}}}"
    # Widths are in ems, so smaller type is all that narrower text needs.
    size = [
        rf"\footnotesize\ifdim{widest:.1f}em>\linewidth\scriptsize\fi",
        rf"\setlength{{\tabcolsep}}{{{layout.GAP / 2}em}}",
    ]
    measure = max(widest, _NARROWEST_NOTES)
    notes = r"\textit{Notes.} " + "\n".join(_wrapping(note, measure / 2) for note in table.notes)
    height = sum(map(_height, panels)) + layout.width(" ".join(table.notes)) / measure
    if height <= MOST_LINES_IN_A_FLOAT:
        lines = [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}[htbp]",
            r"\centering",
            caption,
            r"\smallskip",
            *size,
        ]
        for panel in panels:
            # A box, so that a table wider than the text reaches into both margins alike.
            lines += [r"\makebox[\linewidth]{%", rf"\begin{{tabular}}{{{_alignment(panel)}}}", *_header(panel)]
            lines += [*_body(panel), r"\end{tabular}}", r"\par\medskip"]
        lines += [rf"\makebox[\linewidth]{{\parbox{{{measure:.1f}em}}{{\sloppy", notes + "}}", r"\end{table}"]
    else:
        lines = [r"% Needs \usepackage{booktabs,longtable}.", r"\begingroup", *size]
        lines += [rf"\setlength{{\LT{side}}}{{0pt plus 1fill minus 1fill}}" for side in ("left", "right")]
        for k, panel in enumerate(panels):
            # Each longtable takes a number.
            if k:
                lines.append(r"\addtocounter{table}{-1}")
            lines.append(rf"\begin{{longtable}}{{{_alignment(panel)}}}")
            lines += [] if k else [caption + r" \\", *_header(panel), r"\endfirsthead"]
            lines += [*_header(panel), r"\endhead", *_body(panel), r"\end{longtable}"]
        lines += [r"\sloppy\noindent" + notes, r"\par\endgroup"]
    source = "\n".join(lines) + "\n"
    return seal.sealed("".join(f"% {note}\n" for note in _engine_notes(source)) + source, "% {}")


def writing_notes(content: bytes) -> list[str]:
    return _engine_notes(content.decode())


def _engine_notes(source: str) -> list[str]:
    if not (letters := beyond_pdflatex(source)):
        return []
    return [
        f"pdflatex cannot set {listing(letters, most=8)}. Compile the table with XeLaTeX or LuaLaTeX and a font that "
        "has them, or reword it with --label."
    ]


def _height(panel: Panel) -> int:
    """In lines, roughly."""

    def lines(widths: Iterable[float]) -> int:
        return max(math.ceil(own / (room or 1) - 1e-6) for own, room in zip(widths, panel.widths, strict=True))

    rows = layout.placed_lines(panel.table)
    body = sum(1 if isinstance(row, Section) else lines(each.width for each in row) for row in rows)
    return 3 + body + lines(1.2 * layout.width(column.name) for column in panel.table.columns)


def _alignment(panel: Panel) -> str:
    return "".join("l" if column.is_text else "c" for column in panel.table.columns)


def _header(panel: Panel) -> Iterator[str]:
    columns = panel.table.columns
    if panel.table.title:
        yield _across(panel, panel.table.title, "textbf") + r" \\"
    yield r"\toprule"
    if groups := layout.groups(columns):
        yield _row(rf"\multicolumn{{{len(own)}}}{{c}}{{{_heading(name, panel.span(own))}}}" for name, own in groups)
        yield "".join(rf"\cmidrule(lr){{{own.start + 1}-{own.stop}}}" for name, own in groups if name and len(own) > 1)
    yield _row(
        _label(column.name, room) if column.is_text else _heading(column.name, room)
        for column, room in zip(columns, panel.widths, strict=True)
    )
    yield r"\midrule"


def _body(panel: Panel) -> Iterator[str]:
    for k, line in enumerate(layout.placed_lines(panel.table)):
        if not isinstance(line, Section):
            yield _row(
                _label(each.text, room) if column.is_text else _figure(each)
                for each, column, room in zip(line, panel.table.columns, panel.widths, strict=True)
            )
        elif line.text:
            yield (r"\addlinespace" if k else "") + _across(panel, line.text, "textit") + r" \\*"
        else:
            yield r"\midrule"
    yield r"\bottomrule"


def _row(texts: Iterable[str]) -> str:
    return " & ".join(texts) + r" \\"


def _across(panel: Panel, text: str, face: str) -> str:
    room = panel.width - layout.GAP
    return rf"\multicolumn{{{len(panel.widths)}}}{{l}}{{\{face}{{{_label(text, room * 0.9)}}}}}"


def _heading(text: str, room: float) -> str:
    return _boxed(text, room, "b", "centering")


def _label(text: str, room: float) -> str:
    depth, text = layout.indented(text)
    return r"\quad{}" * depth + _boxed(text, room - depth * layout.INDENT, "t", "raggedright")


def _boxed(text: str, room: float, edge: str, setting: str) -> str:
    if layout.width(text) <= room + 0.01:
        return escaped(text)
    return rf"\parbox[{edge}]{{{room:.1f}em}}{{\{setting}\strut {_wrapping(text, room)}\strut}}"


def _wrapping(text: str, room: float) -> str:
    return layout.breakable(text, room, r"\allowbreak{}", escaped)


def _figure(placed: Placed) -> str:
    if placed.cell.is_text:
        return escaped(placed.text)
    before, text, after = (
        re.sub(r"(\{\*\})+", lambda stars: f"$^{{{'*' * stars[0].count('*')}}}$", escaped(each))
        for each in (placed.before, placed.text, placed.after)
    )
    return (before and rf"\hphantom{{{before}}}") + text + (after and rf"\hphantom{{{after}}}")
