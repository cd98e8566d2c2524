"""A column as a few levels in their natural order, for subgroups and rounds."""

import re
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError, UsageError, listing, quoted
from gswcli.covariates.column import CATEGORY, DATE, YES_NO, Column
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key


def as_levels(column: Column, flag: str, most: int) -> Column:
    if column.kind == CATEGORY:
        column = _in_natural_order(column)
    column = as_category(column)
    if len(column.levels) < 2:
        raise GswError(
            f"{column.name!r} needs two levels or more for {flag}, and has {len(column.levels)}. Choose another column."
        )
    if len(column.levels) > most:
        raise UsageError(
            f"{column.name!r} has {len(column.levels):,} different values, and the limit for {flag} is {most}. Group "
            "them into a few levels in a new column."
        )
    return column


def as_category(column: Column) -> Column:
    """Numbers become levels in their own order, and no comes before yes."""
    present = ~column.missing
    values, codes = np.unique(column.values[present], return_inverse=True)
    if column.kind in (CATEGORY, YES_NO):
        levels = [column.levels[int(value)] for value in values]
    elif column.kind == DATE:
        levels = [str(np.datetime64(round(value * 86400), "s")).removesuffix("T00:00:00") for value in values]
    else:
        levels = [repr(float(value)).removesuffix(".0") for value in values]
    all_codes = np.full(len(present), -1, dtype=np.int32)
    all_codes[present] = codes
    return Column(column.name, CATEGORY, all_codes, tuple(levels))


def _in_natural_order(column: Column) -> Column:
    """Strata and subgroups are recorded as text, in which 10 comes before 9."""
    try:
        order = np.argsort([float(level) for level in column.levels])
    except ValueError:
        return column
    codes = np.append(np.argsort(order), -1)[column.values]
    return replace(column, values=codes, levels=tuple(column.levels[k] for k in order))


def overlaid(recorded: Column, own: Column, chosen: Bools) -> Column:
    """The `recorded` column, with its `own` values for those `chosen`."""
    if recorded.kind != CATEGORY and own.kind != CATEGORY:
        return replace(recorded, values=np.where(chosen, own.values, recorded.values))
    recorded, own = as_category(recorded), as_category(own)
    levels = {category_key(level): level for level in recorded.levels}
    for level in own.levels:
        levels.setdefault(category_key(level), level)
    codes = np.array([*(list(levels).index(category_key(level)) for level in own.levels), -1])
    values = np.where(chosen, codes[own.values], recorded.values)
    return as_category(replace(recorded, values=values, levels=(*levels.values(),)))


def in_order_of_time(table: Table, rounds: Column) -> Column:
    """Rounds that were read as text. Their order decides who counts as treated, so it must be evident."""
    if rounds.name in table.codes and table.codes[rounds.name].type != "string":
        first = np.unique(rounds.values, return_index=True)[1]
        order = np.argsort(table.codes[rounds.name].take(first).to_pylist())
    else:
        numbers = [re.findall(r"^-\d+|\d+", level) for level in rounds.levels]
        varying = [part for part in zip(*numbers, strict=False) if len(set(part)) > 1]
        years = [part for part in varying if {len(each) for each in part} == {4}]
        others = [part for part in varying if part not in years]
        if len({re.sub(r"^-\d+|\d+", "0", category_key(level)) for level in rounds.levels}) > 1 or len(others) > 1:
            raise GswError(
                f"A rollout needs its rounds in order, and {rounds.name!r} of {table.source} has "
                f"{listing(map(quoted, rounds.levels))}. Give --round a column of numbers or dates."
            )
        order = np.lexsort([[int(each) for each in part] for part in (*others, *years)])
    return replace(rounds, values=np.argsort(order)[rounds.values], levels=tuple(rounds.levels[k] for k in order))
