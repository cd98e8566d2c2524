"""What a flag asks of a column: its values, or with COL=VALUE, whether they are one answer."""

from dataclasses import dataclass

from gswcli.base.errors import UsageError, quoted
from gswcli.base.fixes import Fix
from gswcli.base.values import Names, names
from gswcli.tables.table import Table

# Any answer at all, as against a blank.
ANY = ""


@dataclass(frozen=True)
class Asked:
    """`flag` is None for a column that is an outcome by default. With COL!=, the `answer` is `ANY`."""

    column: str
    flag: str | None = None
    answer: str | None = None

    @property
    def name(self) -> str:
        if self.answer is None:
            return self.column
        return f"{self.column}!=" if self.answer == ANY else f"{self.column}={self.answer}"

    def instead(self, answer: str) -> Fix | str:
        """How to ask for one answer in place of the whole column."""
        text = Asked(self.column, answer=answer).name
        if self.flag == "--index":
            return f"{text!r} in --index"
        return Fix(take_up=text) if self.flag == "--take-up" else Fix(outcome=text).without(outcome=self.name)


def find_asked(table: Table, text: str, flag: str) -> Asked:
    """A column whose name has an equals sign wins."""
    if table.lookup(text) or "=" not in text:
        return Asked(table.find(text, flag), flag)
    if text.endswith("!=") and table.lookup(text[:-2].strip()):
        return Asked(table.find(text[:-2].strip(), flag), flag, ANY)
    splits = [(text[:at].strip(), text[at + 1 :].strip()) for at, sign in enumerate(text) if sign == "="]
    column, answer = next((split for split in splits if table.lookup(split[0])), splits[0])
    if not answer:
        raise UsageError(f"{flag} takes COL or COL=VALUE, but {quoted(text)} has no value.")
    return Asked(table.find(column, flag), flag, answer)


def find_all_asked(table: Table, given: Names, flag: str) -> list[Asked]:
    """A comma is part of an answer, as in `job=Yes, paid`, unless a column's name follows it."""
    items: list[str] = []
    for part in [given] if isinstance(given, str) else map(str, () if given is None else given):
        pieces: list[str] = []
        for piece in [part] if table.lookup(part) else part.split(","):
            goes_on = pieces and "=" in pieces[-1] and not table.lookup(pieces[-1]) and names(piece)
            if goes_on and "=" not in piece and not table.lookup(piece):
                pieces[-1] += f",{piece}"
            elif piece.strip():
                pieces.append(piece)
        items += pieces
    items = [each for item in items for each in ([item] if "=" in item else table.expanded(item.strip(), flag))]
    return list(dict.fromkeys(find_asked(table, item.strip(), flag) for item in items))
