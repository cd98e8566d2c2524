"""A later wave's roster, checked against the record: who is on it, and what it says of them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.fixes import Fix
from gswcli.base.text import fold
from gswcli.base.values import names
from gswcli.covariates import roles
from gswcli.covariates.column import CATEGORY, DATE, NUMBER, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.intake import where
from gswcli.intake.baseline.units import read_grouping, read_id_order, read_probabilities, read_scales
from gswcli.intake.roster.codes import recorded_labels
from gswcli.intake.roster.columns import comparable, missing_like, read_like
from gswcli.intake.source import prepared
from gswcli.record.differences import unequal, written_column
from gswcli.tables.identifiers import id_keys
from gswcli.tables.keys import shown_key
from gswcli.tables.read import Source, read_table
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.tables.values.cells import declared_missing
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial
from gswcli.trial.units import WAVE, Units

# Why `assign` leaves out a column that a later wave may bring to life.
NOT_YET = ("constant", "no values")
# So many different texts, or fewer, may yet prove to be categories.
FEWEST_NAMES = 10


@dataclass(frozen=True, eq=False)
class Roster:
    """`places` is each row's unit in the record, or −1. `newcomers` are the rows with −1, in ID order.

    `columns` has the roster's values under each role and name that the record has. `revived` are those of the
    columns that the record knows by name only. The user vouches that the `distinct` IDs and labels stand for no other.
    """

    table: Table
    ids: pa.Array
    places: Ints
    newcomers: Ints
    columns: dict[tuple[str, str], Column]
    revived: list[Column]
    distinct: frozenset[str] = frozenset()


def open_roster(trial: Trial, source: Source, given: Reading, filtered: bool = True) -> Table:
    """Read as the latest wave's file was, but for the flags `given`."""
    reading, recorded = as_recorded(trial.waves[-1].source, source, given), recorded_reading(trial, "na")
    conditions = recorded_reading(trial, "where")
    table = read_table(source, reading)
    # A code for missing in a column that this roster lacks is no fault of the roster.
    codes = [item for item in names(recorded) if "=" not in item or table.lookup(item.partition("=")[0])]
    if not where.items(given.where) and filtered:
        reading = replace(reading, where=[each for each in conditions if table.lookup(where.parse(each, table).column)])
    table.reading = replace(table.reading, where=reading.where, na=[*dict.fromkeys([*codes, *names(given.na)])])
    return prepared(table, recorded_reading(trial, "numeric"), recorded_labels(trial, table))


def as_recorded(origin: dict[str, Any], source: Source, given: Reading) -> Reading:
    """The flags `given`, then the recorded ones but --where and --numeric. A layout needs the same file name."""
    recorded = origin.get("reading", {})
    keys = (
        recorded.keys() - {"where", "numeric"} if is_named(source, origin) else recorded.keys() & {"na", "date_order"}
    )
    return replace(given, **{key: recorded[key] for key in keys if not getattr(given, key)})


def recorded_reading(trial: Trial, key: str) -> list[str]:
    """The latest wave's --where or --na."""
    return where.items(trial.waves[-1].source.get("reading", {}).get(key))


def standing_filter(trial: Trial, table: Table, given: Reading, prefiltered: bool) -> list[str]:
    """The --where that this wave hands on. A roster cannot escape the recorded one by lacking its column."""
    recorded, new = recorded_reading(trial, "where"), where.items(given.where)
    columns = {text: table.lookup(where.parse(text, table).column) for text in (*recorded, *new)}
    if new:
        renewed = {columns[text] for text in new}
        if lapsed := [text for text in recorded if columns[text] not in renewed]:
            table.note("This --where replaces ", Fix(where=lapsed), ". To keep both, give both.")
        return new
    if (unchecked := [text for text in recorded if not columns[text]]) and not prefiltered:
        absent = dict.fromkeys(quoted(where.parse(text, table).column) for text in unchecked)
        raise GswError(
            f"Earlier waves kept only the rows with {Fix(where=unchecked)}, but {table.source} has no column "
            f"{listing(absent)}. Add it under that name, or give a new --where. If everyone listed meets the "
            "condition, add ",
            Fix(prefiltered=True),
            ".",
        )
    return recorded


def is_named(source: Source, origin: dict[str, Any]) -> bool:
    """The recorded name of a workbook with several sheets ends with the sheet's."""
    name = os.path.basename(source) if isinstance(source, str | os.PathLike) else None
    return name is not None and f"{origin.get('name', '')} (sheet ".startswith(f"{name} (sheet ")


def read_roster(plan: Plan, table: Table, categorical: list[str]) -> Roster:
    """`categorical` names the roster's columns that are categories, whatever they look like."""
    units = plan.units
    if absent := missing_columns(units, table):
        raise GswError(
            f"{table.source} lacks {counted(len(absent), 'column')} that earlier waves had: "
            f"{listing(map(quoted, absent), most=8)}. Add each under that name. A covariate may be left blank."
        )
    ids, order = read_id_order(table, [_name(table, name) for name in units.id_names])
    places = pc.index_in(id_keys(ids), value_set=id_keys(units.ids)).fill_null(-1).to_numpy()
    columns = {(role, column.name): _read(role, column, units, table, categorical) for role, column in units.recorded()}
    return Roster(table, ids, places, order[places[order] < 0], columns, _revived(units, table, categorical))


def missing_columns(units: Units, table: Table) -> list[str]:
    needed = [*units.id_names, *(column.name for _, column in units.recorded() if not is_set_aside(units, column))]
    return [name for name in dict.fromkeys(needed) if not written_column(table, name)]


def is_set_aside(units: Units, column: Column) -> bool:
    """Whether a recorded column has turned out to be free text or a code. Nothing is then demanded of it."""
    if not any(column is each for each in units.waiting) or units.left_out[column.name] in NOT_YET:
        return False
    return column.kind != CATEGORY or len(column.levels) > FEWEST_NAMES


def is_output_name(name: str) -> bool:
    return fold(name) in (*roles.ASSIGNMENT_COLUMNS, WAVE)


def _name(table: Table, name: str) -> str:
    return table.find(written_column(table, name) or name, "in the record")


def _read(role: str, recorded: Column, units: Units, table: Table, categorical: list[str]) -> Column:
    if is_set_aside(units, recorded):
        with suppress(GswError):
            return read_like(recorded, table.quiet(), _name(table, recorded.name), categorical=True)
        return missing_like(recorded, len(table))
    name = _name(table, recorded.name)
    if role in ("cluster", "strata"):
        return read_grouping(table, name, "cluster" if role == "cluster" else "stratum")
    if role == "probability":
        return read_probabilities(table, name)
    if role == "outcome scale":
        return read_scales(table, name)
    column = read_like(recorded, table, name, name in categorical)
    for note in suspect_codes(column):
        table.note(note)
    return column


def _revived(units: Units, table: Table, categorical: list[str]) -> list[Column]:
    recorded = {column.name for _, column in units.recorded()}
    found = []
    for name, reason in units.left_out.items():
        here = table.lookup(name)
        if not here or name in recorded or is_output_name(name):
            continue
        if _may_revive(reason, table, here, categorical) and here not in where.fixed_columns(table):
            try:
                column = read_like(Column(name, NUMBER, np.zeros(0)), table, here, here in categorical)
            except GswError as error:
                table.note("Not balanced. ", error.message)
            else:
                if not is_code(column):
                    found.append(replace(column, name=name))
    return found


def _may_revive(reason: str, table: Table, name: str, categorical: list[str]) -> bool:
    """Whether the first wave left the column out for want of values, or for a fault that a flag has since mended."""
    if reason in NOT_YET:
        return True
    _, has_stray, stray = fold(reason).partition(", but also ")
    if name in categorical:
        return bool(has_stray) or reason == roles.A_CODE
    return any(stray.startswith(quoted(text)) for text in declared_missing(table, name)[0])


def is_code(column: Column) -> bool:
    """Whole numbers under a name like school_id."""
    present = column.values[~column.missing]
    return column.kind == NUMBER and roles.is_code_name(column.name) and len(present) > 0 and roles.is_whole(present)


def declared_values(table: Table, recorded: Column) -> Bools:
    """Which of a column's recorded values the table's --na would read as missing."""
    name = written_column(table, recorded.name)
    texts, numbers = declared_missing(table, name) if name else ([], [])
    if recorded.kind in (NUMBER, DATE):
        return np.isin(recorded.values, numbers if recorded.kind == NUMBER else [])
    return np.isin(recorded.values, [code for code, level in enumerate(recorded.levels) if fold(level) in texts])


def changed_values(plan: Plan, roster: Roster) -> list[str]:
    """How the roster differs from the record, for those already enrolled."""
    found = []
    for was, now, rows, differing in _compared(plan, roster):
        shown = (
            f"ID {quoted(shown_key(roster.ids, rows[k]))} was {quoted(was.shown(k))}, now {quoted(now.shown(k))}"
            for k in differing.tolist()
        )
        if len(differing):
            count = counted(len(differing), "unit")
            found.append(f"{was.name!r} differs for {count}: {listing(shown, len(differing), 2)}")
    return list(dict.fromkeys(found))


def updated_columns(plan: Plan, roster: Roster) -> list[str]:
    """Those that have changed for most of the enrolled, as a date of export does."""
    return [was.name for was, _, rows, differing in _compared(plan, roster) if 2 * len(differing) > len(rows)]


def _compared(plan: Plan, roster: Roster) -> Iterator[tuple[Column, Column, Ints, Ints]]:
    """Each column as recorded and as given, in the roster's `rows` of the enrolled, and which of those differ."""
    recorded_from = plan.enrolment.recorded_from if plan.enrolment else {}
    for role, recorded in plan.units.recorded():
        if not is_set_aside(plan.units, recorded):
            rows = np.flatnonzero(roster.places >= recorded_from.get(recorded.name, 0))
            now = roster.columns[role, recorded.name].take(rows)
            was = comparable(recorded, now).take(roster.places[rows])
            # A value that only a later --na has made missing is still the same value.
            differing = unequal(was, now) & ~(now.missing & declared_values(roster.table, was))
            yield was, now, rows, np.flatnonzero(differing)
