"""Values that stand so far from the rest of a column that they may be codes for a missing answer."""

import datetime
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import counted
from gswcli.base.fixes import Caveat, Fix, Message
from gswcli.covariates.column import DATE, NUMBER, Column

_MISSING_CODES = (-9999, -999, -998, -888, -777, -99, -98, -97, -88, -77, -66, -9, 88, 98, 99, 888, 998, 999, 9999,
                  99999, 999999)  # fmt: skip
# Any value is suspect if it lies this many times the others' whole range beyond them.
_ABSURD = 20
# At most this many different values are set apart at each end, and only from enough rows to judge them by.
_MOST_CODES, _FEWEST_OTHERS = 3, 10
_EPOCH = datetime.datetime(1970, 1, 1)


def suspect_codes(column: Column) -> Iterator[str]:
    """Warnings for values absurdly far from the rest, and for those like 99 or −999 if they are only well apart."""
    if column.kind not in (NUMBER, DATE):
        return
    values = column.values[~column.missing]
    codes = _absurd(values, may_be_negative=column.kind == DATE)
    if column.kind == NUMBER:
        codes += _customary(values[~np.isin(values, codes)])
    yield from _warnings(column, sorted(codes))


def customary_codes(column: Column) -> Iterator[str]:
    """The warnings for those like 99 or −999 alone."""
    return _warnings(column, _customary(column.values[~column.missing]))


def _absurd(values: Floats, may_be_negative: bool) -> list[float]:
    distinct, counts = np.unique(values, return_counts=True)
    for below, above in sorted(product(range(_MOST_CODES + 1), repeat=2), key=sum, reverse=True):
        end = len(distinct) - above
        if end - below < 2 or counts[below:end].sum() < _FEWEST_OTHERS:
            continue
        low, high = float(distinct[below]), float(distinct[end - 1])
        reach = _ABSURD * (high - low)
        # Among amounts that are never negative, a large negative one needs less distance to stand out.
        floor = min(-high, low - (high - low)) if low >= 0 and not may_be_negative else -np.inf
        if (distinct[:below] < max(low - reach, floor)).all() and (distinct[end:] > high + reach).all():
            return [*distinct[:below].tolist(), *distinct[end:].tolist()]
    return []


def _customary(values: Floats) -> list[float]:
    if not len(values) or {values.min(), values.max()}.isdisjoint(_MISSING_CODES):
        return []
    rest = values[~np.isin(values, _MISSING_CODES)]
    if not len(rest):
        return []
    low, high = rest.min(), rest.max()
    apart = [code for code in _MISSING_CODES if code < 0 <= low or max(code - high, low - code) > 0.25 * (high - low)]
    return [code for code in apart if (values == code).any()]


def _warnings(column: Column, codes: Sequence[float]) -> Iterator[str]:
    if not codes:
        return
    rest = column.values[~column.missing & ~np.isin(column.values, codes)]
    low, high = (_shown(column, end, "g") for end in (rest.min(), rest.max()))
    for code in codes:
        shown, rows = (
            _shown(column, code, ".17g" if abs(code) > 1e15 else ".15g"),
            counted(int((column.values == code).sum()), "row"),
        )
        yield Message(
            f"{column.name!r} is {shown} in {rows} and otherwise runs from {low} to {high}. "
            f"If {shown} means missing, add ",
            Fix(na=f"{column.name}={shown}"),
            ".",
            Caveat(f"{{}} is {shown} in {rows}, which is taken as a value, not as missing.", column.name),
        )


def _shown(column: Column, value: float, digits: str) -> str:
    if column.kind != DATE:
        return format(value, digits)
    try:
        return (_EPOCH + datetime.timedelta(seconds=round(86400 * value))).isoformat().removesuffix("T00:00:00")
    except OverflowError:
        return format(value, digits)
