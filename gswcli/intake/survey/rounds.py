"""--round: rows that are the same units on several occasions."""

import re
from collections.abc import Sequence

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, counted, quoted
from gswcli.base.fixes import Fix
from gswcli.covariates.column import CATEGORY, Column
from gswcli.intake.long_form import groups
from gswcli.intake.survey.levels import as_levels, in_order_of_time
from gswcli.tables.identifiers import key_examples, read_ids
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.tables.values.cells import UnusableColumn
from gswcli.tables.values.columns import read_column

MOST_ROUNDS = 120
_BEFORE = re.compile(r"0$|-\d|base|pre", re.IGNORECASE)


def read_rounds(table: Table, given: str | None, is_rollout: bool = False) -> Column | None:
    if given is None:
        return None
    name = table.find(given, "--round")
    try:
        column = read_column(table, name)
    except UnusableColumn:
        column = read_categories(table, name, grouping=True)
    if len(blank := np.flatnonzero(column.missing)):
        raise GswError(
            f"Column {name!r} of {table.source} gives no round for {counted(len(blank), 'row')}: "
            f"{table.examples(name, blank)}. Fill them in, or drop those rows with ",
            Fix(where=f"{name}!="),
            ".",
        )
    if not np.ptp(column.values):
        raise GswError(f"Every row of {table.source} has the same {name!r}. Leave out ", Fix(round=None), ".")
    is_text, column = column.kind == CATEGORY, as_levels(column, "--round", MOST_ROUNDS)
    if is_rollout:
        return in_order_of_time(table, column) if is_text else column
    for level in filter(_BEFORE.match, column.levels):
        table.note(
            f"Every round is taken to follow treatment. If {name} {level} came before it, pooling it in shrinks the "
            "effect: leave it out with ",
            Fix(where=f"{name}!={level}"),
            ". A column that holds its values can go in --lagged.",
        )
    return column


def codes_of(table: Table, names: Sequence[str]) -> tuple[Ints, Ints]:
    """For each row, a code for its combination of these columns, and for each code its first row."""
    codes = groups(table, names)
    first = np.empty(codes.max() + 1, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return codes, first


def check_once_a_round(table: Table, ids: list[str], rounds: Column | None, cluster: Ints, arm: Ints) -> Ints:
    """Each row's unit, as a code. IDs that repeat in a round may count afresh in each `cluster`."""
    unit = read_ids(table, ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    if _twice(unit, rounds) is not None:
        unit = np.unique(unit * (cluster.max() + 1) + cluster, return_inverse=True)[1]
    if (rows := _twice(unit, rounds)) is not None:
        when = "" if rounds is None else f" where {rounds.name!r} is {quoted(rounds.shown(rows[0]))}"
        advice = "If the rows are rounds of a survey, name their column with --round. " if rounds is None else ""
        raise GswError(
            f"A unit is in {table.source} twice{when}: {','.join(ids)!r} is {key_examples(table, ids, rows)}. "
            f"{advice}Keep one row, if need be with --where, or give --id more columns, as in --id household,member."
        )
    refuse_changing_arm(table, ids, unit, arm)
    return unit


def _twice(unit: Ints, rounds: Column | None) -> Ints | None:
    cell = unit if rounds is None else unit * len(rounds.levels) + rounds.values
    counts = np.bincount(cell)
    return np.flatnonzero(cell == counts.argmax()) if counts.max() > 1 else None


def refuse_changing_arm(table: Table, key: Sequence[str], unit: Ints, arm: Ints) -> None:
    first = np.empty(unit.max() + 1, dtype=np.int64)
    first[unit[::-1]] = np.arange(len(unit))[::-1]
    if len(odd := np.flatnonzero(arm != arm[first[unit]])):
        rows = np.array([first[unit[odd[0]]], odd[0]])
        raise GswError(
            f"The arm changes within a unit of {table.source}: {','.join(key)!r} is {key_examples(table, key, rows)}, "
            "in different arms. Give every row the arm that was assigned, not the one received. In a stepped wedge "
            "that is the start date: name its column with --treatment, and add --start. gsw cannot analyze crossovers."
        )
