"""Lining figures up and fitting a table to a page, for every format. Widths are in ems of the table's font."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from gswcli.report.document import inert
from gswcli.report.table import Cell, Kind, Section, ShownTable, TableColumn

# The text of an A4 or letter page, in the small type of a table, and the space between two columns.
PAGE, GAP = 53.0, 0.9
INDENT = 1.0
# Labels and headings wrap, but are not squeezed below these.
_LEAST_LABEL, _LEAST_HEADING, LONGEST_WORD, _WIDEST_HEADING = 10.0, 6.0, 8.0, 11.0
# With its accents.
LETTER = re.compile(".[\u0300-\u036f]*")
_WIDTHS = {
    **dict.fromkeys(" .,:;'!|ijlf[]", 0.31), **dict.fromkeys("()trsI", 0.4), **dict.fromkeys("0123456789*", 0.5),
    **dict.fromkeys("%<>=+-−w&_", 0.8), **dict.fromkeys("mMW@∞", 1.0),
}  # fmt: skip


def width(text: str) -> float:
    """About right for Computer Modern, and so generous for Times."""
    return sum(_WIDTHS.get(each) or _letter_width(each) for each in inert(text))


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.76 if letter.isupper() else 0.54


def indented(text: str) -> tuple[int, str]:
    """A label's depth, of two spaces each, and its text."""
    return (len(text) - len(text.lstrip(" "))) // 2, text.lstrip(" ")


def typeset(cell: Cell) -> str:
    """A cell's text with a true minus sign."""
    return inert(str(cell)) if cell.is_text else re.sub(r"(?<![\de])-(?=[\d∞i])", "−", str(cell)).replace("inf", "∞")


def halves(cell: Cell, text: str) -> tuple[str, str] | None:
    """Parted where figures line up: at the decimal point, or between an interval's ends."""
    if cell.is_text or cell.kind is Kind.DATE:
        return None
    match = re.match(r".*?(?=, | to )" if cell.kind in (Kind.INTERVAL, Kind.RANGE) else r"\D*\d[\d,]*", text)
    return (match[0], text[match.end() :]) if match else None


def paddings(cells: Sequence[Cell]) -> list[tuple[str, str]]:
    """The unseen characters before and after each figure that give all the same width and so line them up, in any font.

    Words, and intervals or counts among other figures, get none and are centred.
    """
    parts = [halves(cell, re.sub(r"\d", "0", typeset(cell))) for cell in cells]
    apart = Kind.INTERVAL, Kind.COUNT
    if any(part and cell.kind not in apart for cell, part in zip(cells, parts, strict=True)):
        parts = [None if cell.kind in apart else part for cell, part in zip(cells, parts, strict=True)]
    most = Counter[str](), Counter[str]()
    for part in set(filter(None, parts)):
        most = most[0] | Counter(part[0]), most[1] | Counter(part[1])

    def lacking(part: tuple[str, str], side: int) -> str:
        return "".join(sorted((most[side] - Counter(part[side])).elements())).replace(" ", "\u00a0")

    return [(lacking(part, 0), lacking(part, 1)) if part else ("", "") for part in parts]


@dataclass(frozen=True)
class Placed:
    cell: Cell
    before: str = ""
    after: str = ""

    @property
    def text(self) -> str:
        return typeset(self.cell)

    @property
    def width(self) -> float:
        depth, text = indented(self.text)
        return depth * INDENT + width(self.before + text + self.after.replace("\u00a0", " "))


def placed_lines(table: ShownTable) -> list[list[Placed] | Section]:
    lines = table.lines()
    pads = zip(
        *map(paddings, zip(*(line for line in lines if not isinstance(line, Section)), strict=True)), strict=True
    )
    return [
        line if isinstance(line, Section) else [Placed(cell, *pad) for cell, pad in zip(line, next(pads), strict=True)]
        for line in lines
    ]


def groups(columns: Sequence[TableColumn]) -> list[tuple[str, range]]:
    """Each upper heading, with the places of its columns. Nothing, if there is no such row."""
    runs = [(name, list(run)) for name, run in groupby(range(len(columns)), lambda k: columns[k].group)]
    return [(name, range(run[0], run[-1] + 1)) for name, run in runs] if any(name for name, _ in runs) else []


@dataclass(frozen=True)
class Panel:
    """As much of a table as goes across the page."""

    table: ShownTable
    widths: list[float]

    @property
    def width(self) -> float:
        return self.span(range(len(self.widths))) + GAP

    def span(self, places: range) -> float:
        return sum(self.widths[k] for k in places) + GAP * (len(places) - 1)


def fits(table: ShownTable) -> bool:
    return sum(least + GAP for least, _ in _demands(table)) <= PAGE


def panels(table: ShownTable) -> Iterator[Panel]:
    """Columns that do not fit continue in further panels, which repeat the labels."""
    for part in (replace(table, title=""), *table.more):
        demands = _demands(part)
        stub = next((k for k, column in enumerate(part.columns) if not column.is_text), len(part.columns))
        needs = [least + GAP for least, _ in demands]
        room = PAGE - sum(needs[:stub])
        for k, places in enumerate(_even_runs(needs, _together(part, needs, stub, room), room)):
            wanted = [j < stub or j in places for j in range(len(needs))]
            own = replace(part.keeping(wanted), title="" if k else part.title)
            yield Panel(own, _widths([demand for demand, keep in zip(demands, wanted, strict=True) if keep]))


def _together(table: ShownTable, needs: Sequence[float], stub: int, room: float) -> list[list[int]]:
    """Columns under one heading stay in one panel, if they fit."""
    found = []
    for name, own in groupby(range(stub, len(needs)), lambda k: table.columns[k].group):
        places = list(own)
        found += [places] if name and sum(needs[k] for k in places) <= room else [[k] for k in places]
    return found


def _even_runs(needs: Sequence[float], together: Sequence[list[int]], room: float) -> list[list[int]]:
    """The fewest panels, and no column left alone in the last."""

    def runs(most: int) -> list[list[int]]:
        found: list[list[int]] = [[]]
        for places in together:
            joined = found[-1] + places
            if found[-1] and (len(joined) > most or sum(needs[k] for k in joined) > room):
                found.append([])
            found[-1] += places
        return found

    count = sum(map(len, together))
    greedy = runs(count)
    even = runs(-(-count // len(greedy)))
    return even if len(even) == len(greedy) else greedy


def _demands(table: ShownTable) -> list[tuple[float, float]]:
    """Each column's least width, and the width that it could use."""
    rows, demands = [line for line in placed_lines(table) if not isinstance(line, Section)], []
    for k, column in enumerate(table.columns):
        body, heading = max((row[k].width for row in rows), default=0.0), width(column.name)
        is_alone = sum(other.group == column.group for other in table.columns) == 1
        word = max(map(width, (column.full_name if is_alone else column.name).split()), default=0.0)
        if column.is_text:
            demands.append((min(max(body, heading), _LEAST_LABEL), max(body, heading)))
        else:
            # A long heading gets more room, so that it stays a few lines high.
            least = max(body, min(word, LONGEST_WORD), min(heading / 6, _LEAST_HEADING))
            demands.append((least, max(least, min(heading, _WIDEST_HEADING))))
    return demands


def _widths(demands: Sequence[tuple[float, float]]) -> list[float]:
    spare = max(0.0, PAGE - sum(least + GAP for least, _ in demands))
    share = min(1.0, spare / (sum(most - least for least, most in demands) or 1.0))
    return [least + share * (most - least) for least, most in demands]


def breakable(text: str, room: float, joint: str, escaped: Callable[[str], str] = str) -> str:
    """The text with a `joint` wherever a word that is wider than the `room` may break."""

    def pieces(word: str) -> Iterator[str]:
        for part in re.findall(r".+?(?:[_/.]+|$)", word) if width(word) > room else [word]:
            yield from LETTER.findall(part) if width(part) > room else [part]

    return " ".join(joint.join(map(escaped, pieces(word))) for word in text.split(" "))
