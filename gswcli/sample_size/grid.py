"""The same question for each of several numbers, or each pair of them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gswcli.base.errors import UsageError, listing
from gswcli.base.fields import INLINE
from gswcli.base.fixes import flag_of
from gswcli.base.values import Number, names
from gswcli.sample_size.answer import Findings, Solution

_MOST_VALUES = 20


@dataclass(frozen=True)
class Answered:
    solution: Solution = field(metadata=INLINE)
    findings: Findings = field(metadata=INLINE)


@dataclass(frozen=True)
class GridCell:
    """The numbers that were `given` from the lists, and their `answer`, or the `problem` with them."""

    given: dict[str, float]
    answer: Answered | None
    problem: str | None = None


@dataclass(frozen=True)
class Grid:
    """Of two numbers that are `varied`, the second changes faster in the `grid`."""

    varied: list[str]
    grid: list[GridCell]
    warnings: list[str]


def lists_among(numbers: Mapping[str, Any]) -> dict[str, list[Number]]:
    """Those of the options that were given as lists."""
    found: dict[str, list[Number]] = {}
    for name, value in numbers.items():
        if isinstance(value, str) and "," in value:
            items = names(value)
            if any(re.fullmatch(r"0\d+", item) for item in items) or re.fullmatch(r"-?0,\d+|\d,\d\d\d", value):
                raise UsageError(
                    f"In {flag_of(name)} {value}, a comma makes a list. Write one number as in 1000 or 0.25."
                )
            found[name] = [*dict.fromkeys(items)]
        elif isinstance(value, Iterable) and not isinstance(value, str):
            found[name] = [*dict.fromkeys(value)]
        if name in found and not 1 <= len(found[name]) <= _MOST_VALUES:
            raise UsageError(f"{flag_of(name)} takes from 1 to {_MOST_VALUES} numbers.")
    if len(several := [flag_of(name) for name, values in found.items() if len(values) > 1]) > 2:
        raise UsageError(
            f"A grid has room for two lists, but {listing(several)} are all lists. Give one a single number."
        )
    return found
