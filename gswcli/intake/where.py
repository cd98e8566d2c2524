"""--where: keep the rows whose cells, as their columns are read, have the values asked for, or lie in a range."""

import operator
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError, UsageError, counted, listing, quoted
from gswcli.base.fixes import Caveat, Fix
from gswcli.base.values import Names
from gswcli.covariates.column import CATEGORY, DATE, NUMBER, YES_NO, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.intake.answers.asked import Asked
from gswcli.intake.answers.nonresponse import DoubtfulAnswer, without_nonresponse
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key
from gswcli.tables.values.cells import as_text, missing_cells
from gswcli.tables.values.clocks import wall_clock
from gswcli.tables.values.columns import read_column, read_if_possible
from gswcli.tables.values.number_labels import with_label_numbers
from gswcli.trial.trial import Trial

# A double cannot tell longer whole numbers apart.
_EXACT_BELOW = 1e15
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Condition:
    """`text` is the condition as it was given. A blank `value` stands for missing."""

    text: str
    column: str
    value: str
    sign: str


def items(where: Names) -> list[str]:
    """Unlike other list options, this one is never split at commas, which values may hold."""
    if where is None:
        return []
    return [where] if isinstance(where, str) else [str(item) for item in where]


def parse(text: str, table: Table) -> Condition:
    """A name or a value may hold an equals sign, so the first split that names a column is the one meant."""
    signs = [*re.finditer("!=|==?", text), *re.finditer("[<>]=?", text)]
    splits = [Condition(text, text[: at.start()].strip(), text[at.end() :].strip(), at[0]) for at in signs]
    found = next((split for split in splits if split.column and table.lookup(split.column)), None)
    found = found or min(splits, key=lambda split: len(split.column), default=None)
    if not found or not found.column or found.column[-1] == "~" or (found.sign in _ORDERS and not found.value):
        raise UsageError(f"--where takes COL=VALUE, or !=, <, <=, > or >= in place of =, not {quoted(text)}.")
    return found


def masks(table: Table, private: list[str]) -> dict[str, str]:
    """The table's conditions on these columns, each without its value."""
    conditions = (parse(text, table) for text in items(table.reading.where))
    columns = set(filter(None, map(table.lookup, private)))
    return {
        each.text: f"{each.column}{each.sign}(withheld)" for each in conditions if table.lookup(each.column) in columns
    }


def recorded(trial: Trial, table: Table) -> list[str]:
    """The conditions that the baseline was read with, as far as this table has their columns."""
    conditions = items(trial.latest_source.get("reading", {}).get("where"))
    return [text for text in conditions if table.lookup(parse(text, table).column)]


def keep_rows(table: Table) -> Table:
    conditions = items(table.reading.where)
    if not conditions:
        return table
    failed = first_failed(table, conditions)
    kept, given = failed < 0, " ".join(f'--where "{text}"' for text in conditions)
    if not kept.any():
        raise GswError(f"{given} leaves no row of {table.source}. A row must meet every condition, so loosen them.")
    dropped = len(table) - int(kept.sum())
    table.note(
        f"{given} dropped {counted(dropped, 'row')} of {table.source} and kept {len(table) - dropped:,}.",
        Caveat(
            f"The data are restricted to {' and '.join(conditions)}, which excludes {dropped:,} of {len(table):,} rows."
        )
        if dropped
        else "",
    )
    return replace(table.take(np.flatnonzero(kept)), filtered_from=(table, failed)) if dropped else table


def in_order(table: Table, texts: list[str]) -> list[Condition]:
    """Ranges come last, since the others may drop the stray text that stops a column from being numbers."""
    return sorted((parse(text, table) for text in texts), key=lambda condition: condition.sign in _ORDERS)


def first_failed(table: Table, texts: list[str]) -> Ints:
    """For each row, the place `in_order` of the first condition that drops it, or −1."""
    failed = np.full(len(table), -1)
    for k, condition in enumerate(in_order(table, texts)):
        name = table.find(condition.column, "--where")
        if condition.sign in _ORDERS:
            if len(rows := np.flatnonzero(failed < 0)):
                failed[rows[~_in_range(table.take(rows), name, condition)]] = k
            continue
        # What is noted about the column should come from the rows that stay.
        matched = matching(table.quiet(), name, condition.value)
        if not matched.any() and condition.value:
            absent = no_row_has(table, name, condition.value)
            if condition.sign != "!=":
                raise GswError(f"{absent} Give --where one of these; to keep several, drop the others with !=.")
            table.note(absent)
        numbered = with_label_numbers(table.quiet(), name)
        if numbered and matched.any() and not matching(numbered, name, condition.value).any():
            label = as_text(table, name).filter(pa.array(matched))[0].as_py()
            table.note(f"{quoted(condition.text)} names no label, so it means the code behind {quoted(label)}.")
        failed[(failed < 0) & (matched if condition.sign == "!=" else ~matched)] = k
    return failed


def _in_range(table: Table, name: str, condition: Condition) -> Bools:
    array, labels = table.arrays[name], table.labels.get(name, {})
    if pa.types.is_dictionary(array.type):
        with suppress(DoubtfulAnswer):
            answered = replace(without_nonresponse(table.quiet(), Asked(name)), notes=table.notes)
            table = with_label_numbers(answered, name) or table
    elif getattr(array.type, "tz", None) and not re.search(r":.*[-+Zz]", condition.value):
        # A bound that names no time zone is in the column's own.
        table = replace(table, arrays=table.arrays | {name: wall_clock(array)})
    column = read_column(table.quiet(), name)
    if column.kind not in (NUMBER, DATE):
        raise GswError(
            f"{quoted(condition.text)} (--where) compares numbers or dates, but {name!r} of {table.source} has "
            f"{table.examples(name, [0])}. Use = or != instead.",
            *(
                (f" To compare its codes ({legend(labels)}), add ", Fix(numeric=name), ".")
                if name in table.codes
                else ()
            ),
        )
    bound = _as_read(table, column, condition.value)
    codes = [code for code, label in labels.items() if category_key(label) == category_key(condition.value)]
    if np.isnan(bound) and len(codes) == 1:
        bound = _as_read(table, column, str(codes[0]))
    if np.isnan(bound):
        raise GswError(f"{name!r} holds {column.kind}s, and {quoted(condition.value)} (--where) is not one.")
    if blank := int(column.missing.sum()):
        table.note(f"{name!r} is missing in {counted(blank, 'row')}, which {quoted(condition.text)} drops.")
    for note in suspect_codes(column):
        table.note(note)
    # A date without a time stands for its whole day.
    whole_days = column.kind == DATE and ":" not in condition.value
    return _ORDERS[condition.sign](np.floor(column.values) if whole_days else column.values, bound)


def legend(labels: dict[Any, str]) -> str:
    return listing((f"{str(code).removesuffix('.0')} = {quoted(label)}" for code, label in labels.items()), most=12)


def no_row_has(table: Table, name: str, value: str) -> str:
    values = listing(map(quoted, as_text(table, name).unique().to_pylist()), most=6)
    return f"No row of {table.source} has {quoted(value)} in {name!r}, which holds {values}."


def fixed_columns(table: Table) -> set[str]:
    """The columns that the filter has left with a single value."""
    names = {table.find(parse(text, table).column, "--where") for text in items(table.reading.where)}
    return {name for name in names if len(as_text(table, name).unique()) == 1}


def matching(table: Table, name: str, value: str) -> Bools:
    """The rows that have the value, by its spelling, its label, its code or its number. A blank finds the missing."""
    # Stray text or an ambiguous date may be just what the filter is there to drop.
    column = read_if_possible(table, name)
    if not value:
        return column.missing if column else missing_cells(table, name, as_text(table, name))
    matched = _spelled_as(as_text(table, name), value)
    if name in table.labels and not matched.any():
        codes = as_text(table, name, table.codes.get(name))
        key = category_key(value)
        for code, label in table.labels[name].items():
            if key == category_key(label):
                matched |= _spelled_as(codes, str(code))
        if not matched.any():
            matched = _spelled_as(codes, value)
        if matched.any() or key in (category_key(str(code)) for code in table.labels[name]):
            return matched
    if column is None or column.kind == CATEGORY:
        return matched
    wanted = np.unique(column.values[matched]) if matched.any() else np.array([_as_read(table, column, value)])
    return matched | np.isin(column.values, wanted[np.abs(wanted) < _EXACT_BELOW])


def _spelled_as(text: pa.Array, value: str) -> Bools:
    encoded, key = text.dictionary_encode(), category_key(value)
    same = np.array([category_key(cell) == key for cell in encoded.dictionary.to_pylist()])
    return same[encoded.indices.to_numpy()]


def _as_read(table: Table, column: Column, value: str) -> float:
    """The number that `value` would be as a cell of the column, or NaN."""
    cells = [value, "yes", "no"] if column.kind == YES_NO else [value]
    reading = Reading(decimal=table.reading.decimal, date_order=table.reading.date_order)
    alone = Table("--where", {column.name: pa.array(cells)}, range(1, len(cells) + 1), reading)
    typed = read_column(alone, column.name)
    comparable = typed.kind != CATEGORY and (typed.kind == DATE) == (column.kind == DATE)
    return float(typed.values[0]) if comparable else np.nan
