"""When two pieces of users' text count as the same."""

import re
import unicodedata
from functools import lru_cache

# Enough for every column of the widest file, each of which is compared at every lookup.
_REMEMBERED = 2**16
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b"))


def tidy(text: str) -> str:
    """The text without what nobody can see: padding, doubled spaces, colour codes, split accents."""
    return " ".join(unicodedata.normalize("NFC", _COLOUR.sub("", text)).translate(_INVISIBLE).split())


@lru_cache(_REMEMBERED)
def fold(text: str) -> str:
    """The key by which column names, categories and arms are matched and sorted."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


@lru_cache(_REMEMBERED)
def loose(name: str) -> str:
    """A column name without its spacing and punctuation, by which `Firm Id` finds `firm_id`."""
    return re.sub(r"[\s_.-]+", "", fold(name))
