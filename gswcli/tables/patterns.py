"""Patterns in lists of columns, as in "dist_*"."""

import re
from collections.abc import Iterable

from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.text import fold


def is_pattern(name: str) -> bool:
    return "*" in name


def matching(pattern: str, columns: Iterable[str], flag: str) -> list[str]:
    """In their own order. A * stands for any text, and letter case does not matter."""
    columns, rule = list(dict.fromkeys(columns)), re.compile(".*".join(map(re.escape, re.split(r"\*+", fold(pattern)))))
    if not (found := [name for name in columns if rule.fullmatch(fold(name))]):
        shown = listing(map(quoted, columns), most=12)
        raise GswError(f"No column matches {quoted(pattern)} ({flag}). The columns are {shown}.")
    return found


def expansion_note(pattern: str, found: list[str]) -> str:
    return f"{quoted(pattern)} stands for {counted(len(found), 'column')}: {listing(found, most=60)}."
