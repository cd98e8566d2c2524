"""A table as a Word document, ruled as journals rule them."""

import io
from collections.abc import Iterable

import docx
from docx.document import Document
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Length, Pt
from docx.table import Table as Grid
from docx.table import _Cell
from docx.text.run import Run

from gswcli.report.document import inert
from gswcli.report.table import Section, ShownTable
from gswcli.report.writers import layout, seal
from gswcli.report.writers.layout import Panel, Placed

is_untouched = seal.is_sealed_archive
_POINTS, _MOST_STRETCH, _REACH = 9, 1.25, 0.6
# In Times, in ems. Digits and stars are half of one.
_SIGNS = {**dict.fromkeys(".,\u00a0", 0.25), **dict.fromkeys("()[]", 0.333), **dict.fromkeys("−<", 0.564), "%": 0.833}


def table_file(table: ShownTable) -> bytes:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    style = document.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(_POINTS)
    spacing = style.paragraph_format
    spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(1), Pt(1), 1
    page = document.sections[0]
    page.left_margin = page.right_margin = Cm(2)
    for k, panel in enumerate(layout.panels(table)):
        # A paragraph also keeps one panel from joining the next.
        titles = [] if k else [table.title]
        if k or panel.table.title:
            titles.append(panel.table.title)
        for title in titles:
            heading = document.add_paragraph()
            heading.add_run(inert(title)).bold = True
            heading.paragraph_format.keep_with_next, heading.paragraph_format.space_before = True, Pt(6)
        _add_panel(document, panel)
    notes = document.add_paragraph()
    notes.paragraph_format.space_before = Pt(6)
    notes.add_run("Notes. ").italic = True
    notes.add_run(inert(" ".join(table.notes)))
    sink = io.BytesIO()
    document.save(sink)
    return seal.sealed_archive(sink.getvalue())


def _ems(width: float) -> Length:
    return Pt(_POINTS * width)


def _add_panel(document: Document, panel: Panel) -> None:
    columns = panel.table.columns
    grid = document.add_table(rows=0, cols=len(columns))
    grid.autofit = False
    margins = OxmlElement("w:tblCellMar")
    for side in ("left", "right"):
        # The gap between columns is left as room for a wider font than Times, where that is missing.
        margins.append(OxmlElement(f"w:{side}", {qn("w:w"): str(_ems(0.05).twips), qn("w:type"): "dxa"}))
    grid._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    stretch = min(_MOST_STRETCH, layout.PAGE / panel.width)
    for own, width in zip(grid.columns, panel.widths, strict=True):
        own.width = _ems(max(stretch, 1) * (width + layout.GAP))
    _add_headings(grid, panel)
    cells: tuple[_Cell, ...] = ()
    for line in layout.placed_lines(panel.table):
        if line == Section():
            _rule(cells, "bottom")
            continue
        cells = _add_row(grid)
        if isinstance(line, Section):
            cells = (cells[0].merge(cells[-1]),)
            _write(cells[0], line.text).italic = True
            spacing = cells[0].paragraphs[0].paragraph_format
            spacing.keep_with_next, spacing.space_before = True, Pt(5)
            continue
        for cell, placed, column in zip(cells, line, columns, strict=True):
            _write_label(cell, placed.text) if column.is_text else _write_figure(cell, placed)
    _rule(cells, "bottom")


def _add_row(grid: Grid, *traits: str) -> tuple[_Cell, ...]:
    row = grid.add_row()
    row._tr.get_or_add_trPr().extend(OxmlElement(f"w:{trait}") for trait in ("cantSplit", *traits))
    return row.cells


def _add_headings(grid: Grid, panel: Panel) -> None:
    """They repeat on every page."""
    columns = panel.table.columns
    own_names = [(column.name, range(k, k + 1)) for k, column in enumerate(columns)]
    rows = list(filter(None, [layout.groups(columns), own_names]))
    for names in rows:
        cells = _add_row(grid, "tblHeader")
        for name, places in names:
            cell = cells[places[0]].merge(cells[places[-1]]) if len(places) > 1 else cells[places[0]]
            _write(cell, name, centred=not columns[places[0]].is_text)
            cell.paragraphs[0].paragraph_format.keep_with_next = True
            is_underlined = names is own_names or (bool(name) and len(places) > 1)
            edges = {"top": names is rows[0], "bottom": is_underlined}
            _rule([cell], *(edge for edge, is_ruled in edges.items() if is_ruled))
            cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _write(cell: _Cell, text: str, centred: bool = False) -> Run:
    paragraph = cell.paragraphs[0]
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER if centred else WD_ALIGN_PARAGRAPH.LEFT
    return paragraph.add_run(inert(text))


def _write_label(cell: _Cell, text: str) -> None:
    depth, text = layout.indented(text)
    _write(cell, text)
    cell.paragraphs[0].paragraph_format.left_indent = _ems(depth * layout.INDENT)


def _write_figure(cell: _Cell, placed: Placed) -> None:
    """Indents line the figures up, and leave nothing unseen in their text."""
    _write(cell, placed.text, centred=True)
    before, after = (sum(_SIGNS.get(sign, 0.5) for sign in pad) for pad in (placed.before, placed.after))
    spacing = cell.paragraphs[0].paragraph_format
    # Each may reach a little past its cell, which is better than breaking in two.
    spacing.left_indent, spacing.right_indent = (_ems(pad - min(before, after) - _REACH) for pad in (before, after))


def _rule(cells: Iterable[_Cell], *sides: str) -> None:
    for cell in cells:
        borders = OxmlElement("w:tcBorders")
        for side in sides:
            borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))
        cell._tc.get_or_add_tcPr().append(borders)
