"""The arms of an assignment that was made elsewhere, and which of them is the reference."""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, listing, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.base.values import weighted_names
from gswcli.covariates.column import NUMBER, YES_NO, Column
from gswcli.intake import where
from gswcli.intake.declared.reference_arm import evident_reference
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key, read_categories
from gswcli.tables.values.cells import UnusableColumn, as_text
from gswcli.tables.values.columns import read_column, to_floats
from gswcli.trial.options import MOST_ARMS, DesignOptions

_REFERENCE_NAMES = {"control", "ctrl", "c", "placebo", "comparison", "untreated"}


def read_arms(table: Table, name: str, options: DesignOptions) -> tuple[list[str], Ints]:
    """The arms, reference first, and each row's code among them."""
    column = read_categories(table, name, grouping=True)
    table.check_filled(name, column.missing, "arm", "If they were not randomized,")
    if not 2 <= len(column.levels) <= MOST_ARMS:
        raise GswError(f"--treatment {name} needs 2 to {MOST_ARMS} different values, and has {len(column.levels):,}.")
    ranks = _ranks(table, name, column)
    keys = [category_key(level) for level in column.levels]
    given = [arm for arm, weight in weighted_names(options.arms, "--arms").items() if weight != 0]
    if given and sorted(map(category_key, given)) == sorted(keys):
        names, ranks = given, [[category_key(arm) for arm in given].index(key) for key in keys]
    elif given and len(given) == len(keys) and set(keys) == {str(k) for k in range(len(keys))}:
        names, ranks = given, [int(key) for key in keys]
    elif given or ranks is None:
        listed = [np.unique(column.values[where.matching(table, name, arm)]).tolist() for arm in given]
        order = [levels[0] for levels in listed if len(levels) == 1]
        each_found = len(given) == len(set(order))
        if not each_found or len(given) != len(keys):
            others = [f"{name}!={level}" for k, level in enumerate(column.levels) if k not in order]
            subset = Message(" To compare only those that --arms names, add ", Fix(where=others), ".")
            raise GswError(
                f"Column {name!r} of {table.source} has the arms {listing(map(quoted, column.levels), most=12)}. List "
                "them all in --arms, with the reference first.",
                subset if each_found and len(given) > 1 else "",
            )
        names, ranks = [column.levels[k] for k in order], np.argsort(order).tolist()
    else:
        names = [column.levels[ranks.index(k)] for k in range(len(ranks))]
        names = ["control", "treatment"] if set(keys) == {"0", "1"} else names
    return names, np.array(ranks)[column.values]


def _ranks(table: Table, name: str, column: Column) -> list[int] | None:
    """Each level's place among the arms, if its words or its number make the reference evident.

    The codes behind labels order the other arms but never choose the reference: 1 is as often Yes as No.
    """
    references = np.array([category_key(level) in _REFERENCE_NAMES for level in column.levels])
    if references.sum() == 1:
        return _places(1.0 - references)
    first_rows = np.unique(column.values, return_index=True)[1]
    stored = table.codes.get(name, table.arrays[name]).take(first_rows).to_pylist()
    labels = table.labels.get(name, {})
    reference = evident_reference([labels.get(code, level) for code, level in zip(stored, column.levels, strict=True)])
    order = _numbers(table, name, first_rows)
    if reference is None:
        # In a partly labelled column, a label on the lowest code says that the code is more than a number.
        if order is None or (name not in table.codes and stored[int(order.argmin())] in labels):
            return None
        return _places(order)
    if order is None:
        coded = name in table.codes and table.codes[name].type != "string"
        order = to_floats(table.codes[name])[first_rows] if coded else np.zeros(len(first_rows))
    return _places(np.where(np.arange(len(order)) == reference, -np.inf, order))


def _numbers(table: Table, name: str, rows: Ints) -> Floats | None:
    """The numbers that the cells of these rows show, with yes as 1. Labels count as the text that they are."""
    if name in table.codes:
        table = replace(table, arrays=table.arrays | {name: as_text(table, name)})
    try:
        typed = read_column(table, name)
    except UnusableColumn:
        return None
    return typed.values[rows] if typed.kind in (NUMBER, YES_NO) else None


def _places(order: Floats) -> list[int]:
    return np.argsort(np.argsort(order, kind="stable")).tolist()
