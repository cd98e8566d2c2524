"""--sheet, for every format that can hold several tables."""

from collections.abc import Sequence
from typing import TypeVar

from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix, Message
from gswcli.base.text import fold
from gswcli.tables.reading import Reading

T = TypeVar("T")
_MOST_SHOWN = 20


def offer_sheets(names: Sequence[str], hidden: Sequence[str] = ()) -> Message:
    offers = [Message(Fix(sheet=name), (" (hidden)" if name in hidden else "")) for name in names[:_MOST_SHOWN]]
    more = f", or one of {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else ""
    return Message("Give ", *[part for offer in offers for part in (" or ", offer)][1:], f"{more}.")


def pick_sheet(
    tables: Sequence[tuple[str, T]], reading: Reading, source: str, noun: str, hidden: Sequence[str] = ()
) -> tuple[T, str]:
    """The only table or the one that --sheet names, and what messages should call it."""
    if len(tables) == 1 and (reading.sheet is None or not tables[0][0]):
        return tables[0][1], source
    offer = offer_sheets([name for name, _ in tables], hidden)
    if reading.sheet is None:
        raise GswError(f"{source} holds {len(tables):,} {noun}s. ", offer)
    for key in (str, fold):
        if len(matches := [each for each in tables if key(each[0]) == key(reading.sheet)]) == 1:
            name, table = matches[0]
            return table, f"{source} ({noun} {name!r})" if len(tables) > 1 else source
    raise GswError(f"{source} has no {noun} {reading.sheet!r}. ", offer)
