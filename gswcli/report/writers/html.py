"""Blocks as one self-contained, printable page."""

import html
from collections.abc import Iterable, Iterator
from importlib.resources import files

from gswcli.report.document import Block, Heading, Picture, Text, inert
from gswcli.report.table import Section, ShownTable, TableColumn
from gswcli.report.writers import layout, seal

is_untouched = seal.is_sealed
_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="gsw">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""


def page(title: str, blocks: Iterable[Block]) -> bytes:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = [_HEAD, _element("title", title), f"<style>\n{style}</style>", "</head>"]
    return "\n".join([*head, "<body>", _element("h1", title), *map(_block, blocks), "</body>", "</html>\n"]).encode()


def table_file(table: ShownTable) -> bytes:
    return seal.sealed(page(table.title, [table]).decode(), "<!-- {} -->")


def fragment(table: ShownTable) -> str:
    """For a notebook, which has its own styles."""
    return _element("h4", table.title) + _table(table)


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return _element("h3" if block.minor else "h2", block.text)
    if isinstance(block, Text):
        return _element("p", block.text, block.tone)
    if isinstance(block, Picture):
        # Safe to embed: matplotlib escapes the text that it writes into SVG.
        return f"<figure>{block.svg}{_element('figcaption', block.caption)}</figure>"
    return _table(block)


def _table(table: ShownTable) -> str:
    panels = [line for panel in layout.panels(table) for line in _panel(panel.table)]
    # A paper's table has a title, and its notes run on.
    texts = [" ".join(table.notes)] if table.title else table.notes
    notes = (_element("p", text, "note") for text in texts)
    return "\n".join([*panels, *notes])


def _panel(table: ShownTable) -> Iterator[str]:
    yield "<table>" + (_element("caption", table.title) if table.title else "") + "<thead>"
    if groups := layout.groups(table.columns):
        yield _row(
            _element("th", name, "group" if name and len(own) > 1 else "over", colspan=len(own)) for name, own in groups
        )
    yield _row(_element("th", column.name, _heading_style(column)) for column in table.columns)
    yield "</thead><tbody>"
    for line in layout.placed_lines(table):
        if not isinstance(line, Section):
            yield _row(_cell(placed, column.is_text) for placed, column in zip(line, table.columns, strict=True))
        elif line.text:
            yield _row([_element("td", line.text, "section", colspan=len(table.columns))])
        else:
            yield "</tbody><tbody>"
    yield "</tbody></table>"


def _heading_style(column: TableColumn) -> str:
    """Only a word that is too long for any column may break."""
    is_long = any(layout.width(word) > layout.LONGEST_WORD for word in column.name.split())
    classes = {"figure": not column.is_text, "long": is_long}
    return " ".join(name for name, applies in classes.items() if applies)


def _row(cells: Iterable[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _cell(placed: layout.Placed, is_label: bool) -> str:
    if is_label:
        depth, text = layout.indented(placed.text)
        return _element("td", text, f"in{depth}" if depth else "")
    return _element("td", placed.text, "figure", data_before=placed.before, data_after=placed.after)


def _element(tag: str, text: str, style: str = "", **more: str | int) -> str:
    """The only way that text enters the page."""
    given = {"class": style} | {name.replace("_", "-"): value for name, value in more.items()}
    attributes = "".join(f' {name}="{html.escape(str(value))}"' for name, value in given.items() if value)
    return f"<{tag}{attributes}>{html.escape(inert(text))}</{tag}>"
