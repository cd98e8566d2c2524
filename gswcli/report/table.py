"""A table of raw values, with the kind of each column and notes. Every format is written from this."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from gswcli.report import numbers


class Kind(Enum):
    TEXT = auto()
    COUNT = auto()
    NUMBER = auto()
    # A standard error, in parentheses.
    ERROR = auto()
    # To three decimal places, as for shares and standardized differences.
    DECIMAL = auto()
    # A share, shown as a percentage.
    PERCENT = auto()
    # Days since 1970.
    DATE = auto()
    P_VALUE = auto()
    # An upper bound, which is rounded up.
    BOUND = auto()
    # A pair: the two ends, in brackets.
    INTERVAL = auto()
    # A pair: the two ends, with "to" between them.
    RANGE = auto()
    # A pair: a value and its Monte Carlo error.
    MEASURED = auto()
    # A pair: a mean and, in parentheses, a standard deviation.
    MEAN_SD = auto()
    # A pair: a count and, in parentheses, its share as a percentage.
    COUNT_SHARE = auto()
    # A pair: a count and, in parentheses, its clusters.
    COUNT_CLUSTERS = auto()


Value = str | float | tuple[float | None, float | None] | None

# The kinds of the figure before the parentheses, and of the one inside them.
PARENTHESIZED = {
    Kind.MEAN_SD: (Kind.NUMBER, Kind.NUMBER),
    Kind.COUNT_SHARE: (Kind.COUNT, Kind.PERCENT),
    Kind.COUNT_CLUSTERS: (Kind.COUNT, Kind.COUNT),
}


@dataclass(frozen=True)
class TableColumn:
    """An `optional` column is left out of a terminal that is too narrow for it.

    Neighbours with the same `group` have it as a heading above their own.
    """

    name: str
    kind: Kind = Kind.NUMBER
    optional: bool = False
    group: str = ""

    @property
    def is_text(self) -> bool:
        return self.kind is Kind.TEXT

    @property
    def full_name(self) -> str:
        """For formats with one row of headings."""
        return f"{self.group} {self.name}".strip()


@dataclass(frozen=True)
class Cell:
    """A value with its kind. A table's rows need one only where the column's kind does not say it all.

    Without `places`, a number has four significant digits.
    """

    value: Value
    kind: Kind
    places: int | None = None
    stars: str = ""

    @property
    def is_text(self) -> bool:
        return isinstance(self.value, str)

    def __str__(self) -> str:
        value, kind = self.value, self.kind
        if isinstance(value, str):
            return value
        if isinstance(value, tuple):
            return self._pair(value)
        if value is None or not math.isfinite(value):
            return {Kind.TEXT: "", Kind.INTERVAL: "undefined"}.get(kind, "-")
        if kind is Kind.DATE and -700_000 < value < 2_000_000:
            return str(datetime.date(1970, 1, 1) + datetime.timedelta(days=round(value)))
        if kind is Kind.COUNT:
            return f"{value:,.0f}"
        if kind is Kind.DECIMAL:
            return numbers.fixed(value, 3)
        if kind is Kind.PERCENT:
            return f"{numbers.fixed(100 * value, 1)}%"
        if kind is Kind.P_VALUE:
            return numbers.p_value(value)
        if kind is Kind.BOUND:
            return numbers.bound(value)
        text = numbers.decimals(value, self.places)
        return f"({text})" if kind is Kind.ERROR else text + self.stars

    def _pair(self, pair: tuple[float | None, float | None]) -> str:
        if self.kind in PARENTHESIZED:
            first, second = (Cell(*each, self.places) for each in zip(pair, PARENTHESIZED[self.kind], strict=True))
            return str(first) if str(second) == "-" else f"{first} ({second})"
        if self.kind is Kind.RANGE:
            return numbers.from_to(pair, self.places)
        return numbers.span(pair, self.places) if self.kind is Kind.INTERVAL else numbers.with_error(*pair)


@dataclass(frozen=True)
class Section:
    """A heading across the table, for the rows that follow. With no text, it is a rule."""

    text: str = ""


Row = Sequence[Value | Cell] | Section


@dataclass(frozen=True)
class ShownTable:
    """A row that is short ends in blanks. `more` are further panels with columns of their own, under the same notes."""

    columns: Sequence[TableColumn]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    title: str = ""
    more: Sequence["ShownTable"] = ()

    def lines(self) -> list[list[Cell] | Section]:
        return [row if isinstance(row, Section) else self._cells(row) for row in self.rows]

    def cells(self) -> list[list[Cell]]:
        """For formats in which nothing spans columns: a section's heading is in the first."""
        rows = ([row.text] if isinstance(row, Section) else row for row in self.rows if row != Section())
        return [self._cells(row) for row in rows]

    def _cells(self, row: Sequence[Value | Cell]) -> list[Cell]:
        filled = [*row, *[""] * (len(self.columns) - len(row))]
        return [
            each if isinstance(each, Cell) else Cell(each, column.kind)
            for each, column in zip(filled, self.columns, strict=True)
        ]

    def keeping(self, wanted: Sequence[bool]) -> "ShownTable":
        """The table with only the columns that are `wanted`."""
        places = [k for k, keep in enumerate(wanted) if keep]
        rows = [line if isinstance(line, Section) else [line[k] for k in places] for line in self.lines()]
        return replace(self, columns=[self.columns[k] for k in places], rows=rows)

    def without_blank_columns(self) -> "ShownTable":
        rows = self.cells()
        return self.keeping([any(row[k].value != "" for row in rows) for k in range(len(self.columns))])
