"""A table as it was saved: named arrays whose text has not been given a type yet."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.base.text import fold, loose
from gswcli.base.values import Names, names
from gswcli.tables import form_groups, patterns
from gswcli.tables.reading import Reading


@dataclass(frozen=True, eq=False)
class Stored:
    """The numbers that a file holds for cells which `Table.arrays` shows as text or dates. Null for other cells.

    A "number" is the cell's value, a "time" is in days, and a "date" counts in the file's own way.
    """

    kind: Literal["number", "time", "date"]
    numbers: pa.Array

    def floats(self) -> Floats:
        return self.numbers.to_numpy(zero_copy_only=False)


@dataclass(eq=False)
class Table:
    """`lines` is each row's number in the file. Declared categories are dictionary arrays, with their numeric
    `codes` if they had any. `labels` has the value labels of every labelled column, also of one that stays numeric.
    `repeats` has every column of a name that several share, and `arrays` the first. `index` names a column that only
    numbers the rows. `encoding` is set if it was guessed. Reading columns adds to `notes`.
    """

    source: str
    arrays: dict[str, pa.Array]
    lines: Sequence[int]
    reading: Reading = field(default_factory=Reading)
    delimiter: str | None = None
    codes: dict[str, pa.Array] = field(default_factory=dict)
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    # Each column's variable label, such as "Savings index" for q12_a, if the file has one.
    titles: dict[str, str] = field(default_factory=dict)
    stored: dict[str, Stored] = field(default_factory=dict)
    repeats: dict[str, list[pa.Array]] = field(default_factory=dict)
    # What the file calls each column that is of a kind that gsw cannot read.
    classes: dict[str, str] = field(default_factory=dict)
    # Numbers that may be categories, since the file names labels for them that it does not hold.
    formatted: list[str] = field(default_factory=list)
    encoding: str | None = None
    index: str | None = None
    notes: list[str] = field(default_factory=list)
    # What the columns say of the decimal mark, kept by decimals.py since it takes a look at all of them.
    decimal_marks: tuple[set[str], set[str]] | None = None
    # The table before --where, and for each of its rows the place of the condition that dropped it, or −1.
    filtered_from: "tuple[Table, Ints] | None" = None

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Sequence[int] | Ints) -> "Table":
        """A copy with only the rows at these positions. It shares `notes` with this table."""
        positions = np.asarray(rows, dtype=np.int64)
        return replace(
            self,
            arrays={name: array.take(positions) for name, array in self.arrays.items()},
            codes={name: array.take(positions) for name, array in self.codes.items()},
            stored={name: Stored(each.kind, each.numbers.take(positions)) for name, each in self.stored.items()},
            repeats={name: [array.take(positions) for array in arrays] for name, arrays in self.repeats.items()},
            lines=np.asarray(self.lines)[positions].tolist(),
        )

    def quiet(self) -> "Table":
        """A copy whose notes are thrown away, for a look at a column that the user need not hear of."""
        return replace(self, notes=[])

    def note(self, *parts: str | Fix) -> None:
        if (message := Message(*parts)) not in self.notes:
            self.notes.append(message)

    def note_formats(self) -> None:
        if self.formatted:
            self.note(self._formats_note())

    def settle_format(self, name: str) -> None:
        """The user has said how to read this column, so the note on missing labels leaves it out."""
        if name in self.formatted and self._formats_note() in self.notes:
            self.notes.remove(self._formats_note())
            self.formatted.remove(name)
            self.note_formats()

    def _formats_note(self) -> Message:
        return Message(
            f"{self.source} names formats for {listing(map(repr, self.formatted))}, but SAS keeps their labels in a "
            "catalog, which gsw does not read. They are read as numbers. If they are categories, add ",
            Fix(categorical=",".join(self.formatted)),
            ".",
        )

    def lookup(self, name: str) -> str | None:
        """The one column of that name, whatever its case and spacing, and behind a form's group path if need be."""
        matches = self._spelled_like(name) or form_groups.evident_matches(name, list(self.arrays))
        return matches[0] if len(matches) == 1 else None

    def _spelled_like(self, name: str) -> list[str]:
        if name in self.arrays:
            return [name]
        for key in (fold, loose):
            wanted = key(name)
            if matches := [column for column in self.arrays if key(column) == wanted]:
                return matches
        return []

    def check_single(self, name: str, fix: str = "Rename one.") -> None:
        """Refuse to use a name that several columns share."""
        if name in self.repeats:
            count = len(self.repeats[name])
            raise GswError(f"{self.source} has {'two' if count == 2 else count} columns named {quoted(name)}. ", fix)

    def check_filled(self, name: str, blank: Bools, what: str, advice: str = "Fill in the blanks, or") -> None:
        """Refuse a column that must give every row its `what`, such as its ID or its cluster."""
        if len(rows := np.flatnonzero(blank)):
            found = f"Column {name!r} of {self.source} gives no {what} for {counted(len(rows), 'unit')}"
            fix = Fix(where=f"{name}!=")
            raise GswError(f"{found}: {self.examples(name, rows)}. {advice} drop those rows with ", fix, ".")

    def find(self, name: str, flag: str) -> str:
        """The column that a flag names."""
        matches = self._spelled_like(name)
        if not matches:
            columns = list(self.arrays)
            matches = form_groups.evident_matches(name, columns) or form_groups.matches(name, columns)
            if len(matches) == 1:
                self.note(f"{quoted(name)} is taken to be the column {matches[0]!r} of {self.source}.")
        if len(matches) > 1:
            raise GswError(
                f"{self.source} has several columns that could be {quoted(name)} ({flag}): "
                f"{listing(map(repr, matches))}. Give one of these names in full."
            )
        if matches:
            if flag not in ("--exclude", "--na"):
                self.check_single(matches[0], f"Rename one, since it is needed ({flag}).")
            return matches[0]
        by_key = {fold(column): column for column in self.arrays}
        close = difflib.get_close_matches(fold(name), by_key, n=1)
        shown = listing(map(quoted, self.arrays), most=12)
        hint = f"Did you mean {by_key[close[0]]!r}?" if close else f"Its columns are {shown}."
        raise GswError(f"{self.source} has no column {quoted(name)} ({flag}). {hint}")

    def find_all(self, value: Names, flag: str) -> list[str]:
        """The columns that a list option names. A name with a comma in it is matched whole first."""
        parts = [value] if isinstance(value, str) else map(str, () if value is None else value)
        wanted = [name for part in parts for name in ([part] if self.lookup(part) else names(part))]
        return list(dict.fromkeys(self.find(each, flag) for name in wanted for each in self.expanded(name, flag)))

    def expanded(self, name: str, flag: str, others: Sequence[str] = ()) -> list[str]:
        """The columns that a pattern stands for, here or among the `others`. A column of that very name wins."""
        if not patterns.is_pattern(name) or fold(name) in map(fold, (*self.arrays, *others)):
            return [name]
        found = patterns.matching(name, (*others, *self.arrays), flag)
        self.note(patterns.expansion_note(name, found))
        return found

    def examples(self, name: str, rows: Sequence[int] | Iterable[int]) -> str:
        """A few of a column's cells with their row numbers, for a message."""
        rows = list(rows)
        cells = ((self.arrays[name][int(row)].as_py(), self.lines[row]) for row in rows)
        # Stata often stores whole numbers as floats.
        cells = ((int(c) if isinstance(c, float) and abs(c) < 1e15 and c.is_integer() else c, at) for c, at in cells)
        shown = (f"{'blank' if cell in (None, '') else quoted(cell)} in row {line}" for cell, line in cells)
        return listing(shown, len(rows), most=3)
