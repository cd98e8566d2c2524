"""Labels that are themselves numbers, as when R saves a factor of 0, 1, 2 and 4 under the codes 1 to 4."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gswcli.base.errors import GswError, listing
from gswcli.base.fixes import Fix, Message
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def with_label_numbers(table: Table, name: str, offers_codes: bool = True) -> Table | None:
    """The table with this column as the numbers that its labels spell, if every answer has such a label."""
    if not pa.types.is_dictionary(table.arrays[name].type):
        return None
    column = read_categories(table.quiet(), name)
    if not column.levels or not all(map(_PLAIN_NUMBER.fullmatch, column.levels)):
        return None
    if name in table.codes:
        codes = sorted(table.codes[name].filter(pa.array(~column.missing)).unique().to_pylist())
        # A value with no label is shown as its code, which is on another scale.
        if not all(labels := [table.labels[name].get(code, "") for code in codes]):
            return None
        if labels != [str(code).removesuffix(".0") for code in codes]:
            codes_instead = Message(" To use the codes behind them instead, add ", Fix(numeric=name), ".")
            table.note(
                f"The labels of {name!r} are numbers, and are used as such: {listing(labels, most=12)}.",
                codes_instead if offers_codes else "",
            )
    numbers = pa.array(np.array([*map(float, column.levels), np.nan])[column.values], from_pandas=True)
    return replace(table, arrays=table.arrays | {name: numbers}, codes={}, labels={})


def as_amounts(table: Table, name: str) -> Table:
    """For weights, probabilities and scales, where the codes behind labels that are numbers are never what is meant."""
    labels, array = table.labels.get(name, {}), table.arrays[name]
    are_numbers = bool(labels) and all(_PLAIN_NUMBER.fullmatch(label) for label in labels.values())
    if are_numbers and name not in table.codes and not pa.types.is_dictionary(array.type):
        used = [code for code in array.unique().drop_null().to_pylist() if code in labels]
        if any(float(labels[code]) != code for code in used):
            raise GswError(
                f"The labels of {name!r} are numbers, such as {labels[used[0]]} for the code {used[0]}, so its codes "
                "cannot be the amounts. Take it out of --numeric, or correct the column."
            )
    return with_label_numbers(table, name, offers_codes=False) or table
