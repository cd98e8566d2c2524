"""Values that stand so far from the rest of a column that they may be codes for a missing answer."""

from collections.abc import Iterator

import numpy as np

from gswcli.base.errors import counted
from gswcli.base.fixes import Caveat, Fix, Message
from gswcli.covariates.column import NUMBER, Column

_MISSING_CODES = (-9999, -999, -998, -888, -777, -99, -98, -97, -88, -77, -66, -9, 88, 98, 99, 888, 998, 999, 9999,
                  99999, 999999)  # fmt: skip


def suspect_codes(column: Column) -> Iterator[str]:
    """Warnings for values like 99 or −999 that stand far from the rest of a numeric column."""
    if column.kind != NUMBER:
        return
    values = column.values
    ends = {np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)}
    if ends.isdisjoint(_MISSING_CODES):
        return
    rest = values[~np.isin(values, _MISSING_CODES) & ~np.isnan(values)]
    if not len(rest):
        return
    low, high = rest.min(), rest.max()
    for code in _MISSING_CODES:
        apart = code < 0 <= low or max(code - high, low - code) > 0.25 * (high - low)
        if apart and (hits := int((values == code).sum())):
            yield Message(
                f"{column.name!r} is {code} in {counted(hits, 'row')} and otherwise runs from {low:g} to {high:g}. "
                f"If {code} means missing, add ",
                Fix(na=f"{column.name}={code}"),
                ".",
                Caveat(
                    f"{{}} is {code} in {counted(hits, 'row')}, which is taken as a value, not as missing.", column.name
                ),
            )
