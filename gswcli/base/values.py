"""Options' values as users give them, parsed and checked."""

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from gswcli.base.errors import UsageError, quoted
from gswcli.base.text import fold, tidy

Names = str | Iterable[str] | None
Number = float | str | Fraction
Numbers = Number | Iterable[Number]
Weighted = str | Iterable[str] | Mapping[str, Number] | None
Contrasts = str | Mapping[str, Number] | Iterable[str | Mapping[str, Number]] | None
Lagged = str | Iterable[str] | Mapping[str, str] | None
Starts = str | Iterable[str] | Mapping[Any, Any] | None
Shares = str | Iterable[Number] | None
Indices = str | Iterable[str] | Mapping[str, Names] | None
Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")


def names(value: Names) -> list[str]:
    """The items of a list option, given with commas, by repeating it, or both."""
    if value is None:
        return []
    parts = [value] if isinstance(value, str) else value
    return [item.strip() for part in parts for item in str(part).split(",") if item.strip()]


def fraction(value: Numbers, flag: str) -> Fraction:
    try:
        text = str(value).strip()
        if text.endswith("%"):
            return Fraction(repr(float(text[:-1]))) / 100
        # Through float, so that an exponent like 1e999999999 is never expanded.
        return Fraction(text if "/" in text else repr(float(text)))
    except (ValueError, ZeroDivisionError):
        raise UsageError(f"{flag} takes a number such as 0.25, 25% or 1/3, not {quoted(value)}.") from None


def within(value: Numbers, flag: str, low: float, high: float = math.inf, ends: str = "[]") -> float:
    """`value` as a float in the interval whose brackets are `ends`."""
    number = fraction(value, flag)
    if not low <= number <= high or (number == low and ends[0] == "(") or (number == high and ends[1] == ")"):
        bounds = f"{'above' if ends[0] == '(' else 'at least'} {low:g}"
        if high < math.inf:
            bounds += f" and {'below' if ends[1] == ')' else 'at most'} {high:g}"
        raise UsageError(f"{flag} must be {bounds}, not {value}.")
    return float(number)


def whole(value: Any, flag: str, least: int | None = None) -> int:
    try:
        number = int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise UsageError(f"{flag} takes a whole number, not {quoted(value)}.") from None
    if least is not None and number < least:
        raise UsageError(f"{flag} must be at least {least}, not {number}.")
    return number


def choice(value: str, flag: str, allowed: Iterable[str]) -> str:
    if value not in allowed:
        raise UsageError(f"{flag} takes one of {', '.join(allowed)}, not {quoted(value)}.")
    return str(value)


def weighted_names(value: Weighted, flag: str) -> dict[str, Fraction | None]:
    """The items of `name=weight,name`, in order."""
    pairs: Iterable[tuple[str, Number | None]] = (
        value.items() if isinstance(value, Mapping) else map(_split, names(value))
    )
    parsed: dict[str, Fraction | None] = {}
    for name, number in pairs:
        name = tidy(str(name))
        if not name or fold(name) in map(fold, parsed):
            raise UsageError(f"{flag} needs a different name for each item, but {quoted(name)} is blank or repeated.")
        if number is not None:
            within(number, f"{flag} {name}", 0, 1e12)
        parsed[name] = None if number is None else fraction(number, flag)
    return parsed


def _split(item: str) -> tuple[str, str | None]:
    name, sign, number = item.rpartition("=")
    return (name, number) if sign else (item, None)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """In order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
