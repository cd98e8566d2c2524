"""Tables fit the page, their figures line up, and pdflatex takes them."""

import io
import shutil
import subprocess
from pathlib import Path

import docx
import pytest

from gswcli.report.table import Cell, Kind, Section, ShownTable, TableColumn
from gswcli.report.writers import layout, table_file, writing_notes
from gswcli.report.writers.latex_text import escaped
from gswcli.report.writers.terminal import Terminal

LONG = "household_consumption_monthly_per_adult_equivalent"


def wide(rows):
    columns = [TableColumn("", Kind.TEXT), *(TableColumn(f"{LONG} {k}", group=f"({k})") for k in range(14))]
    line = [f"β-carotene (μg) in Nguyễn, Łódź and Ọ̀yọ́ {LONG}", *[Cell(-1234.5, Kind.NUMBER, 1, "**")] * 14]
    return ShownTable(columns, [Section("x" * 200), *[line] * rows], [f"≥ 5 € of {LONG * 3}."], "Wide")


def test_columns_continue_in_panels_that_fit_a_word_page():
    document = docx.Document(io.BytesIO(table_file(wide(2), Path("t.docx"))))
    page = document.sections[0]
    headings = [cell.text for table in document.tables for cell in table.rows[1].cells[1:]]
    assert headings == [f"{LONG} {k}" for k in range(14)]
    for table in document.tables:
        assert sum(column.width for column in table.columns) <= page.page_width - page.left_margin - page.right_margin


def test_decimal_points_line_up():
    cells = [Cell(0.128, Kind.NUMBER, 3, "***"), Cell(0.02, Kind.ERROR, 3), Cell(-1234.5, Kind.NUMBER, 1)]
    table = ShownTable([TableColumn("figure")], [[cell] for cell in cells])
    padded = [each.before + each.text + each.after for (each,) in layout.placed_lines(table)]
    assert len({(text.index("."), len(text)) for text in padded}) == 1
    terminal = Terminal()
    terminal.write([table])
    assert len({line.index(".") for line in str(terminal).splitlines()[2:]}) == 1


def test_an_interval_may_have_one_end():
    assert str(Cell((2.62, float("inf")), Kind.RANGE, 2)) == "2.62 to ∞"
    assert layout.typeset(Cell((-2.6, float("inf")), Kind.INTERVAL, 2)) == "[−2.60, ∞)"


def test_a_note_names_what_pdflatex_lacks():
    content = table_file(ShownTable([TableColumn("Bɔlga β", Kind.TEXT)], [["é"]]), Path("t.tex"))
    (note,) = writing_notes(content, Path("t.tex"))
    assert "cannot set ɔ." in note
    assert "XeLaTeX" in note
    assert not writing_notes(table_file(wide(1), Path("t.tex")), Path("t.tex"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_sets_wide_tables_inside_the_text_and_every_letter_that_is_spelled(tmp_path):
    letters = [text for code in range(0xA0, 0x2300) if (text := escaped(chr(code))).isascii()]
    assert len(letters) > 500
    floating, long = (table_file(wide(rows), Path("t.tex")).decode() for rows in (0, 12))
    # The box that centres a float would hide its width.
    floating = floating.replace(r"\makebox[\linewidth]", r"\mbox")
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\setlength{\textwidth}{6.5in}\begin{document}"
    body = "\n".join([floating, long, r"\raggedright", *letters])
    (tmp_path / "t.tex").write_text(preamble + body + r"\end{document}", encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-draftmode", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
    )
    log = run.stdout.decode(errors="replace").splitlines()
    assert [line for line in log if line.startswith(("!", "Overfull \\hbox"))] == []
    assert run.returncode == 0


@pytest.mark.parametrize("width", range(60, 100, 3))
def test_a_terminal_never_crops_a_figure(width):
    columns = [TableColumn("outcome", Kind.TEXT), *map(TableColumn, ("Not selected n", "Not selected mean (SD)", "p"))]
    terminal = Terminal(width)
    terminal.write([ShownTable(columns, [[LONG, 20, Cell((1234.5, 678.9), Kind.MEAN_SD, 1), 0.369]])])
    assert "1,234.5 (678.9) 0.369" in " ".join(str(terminal).split())
