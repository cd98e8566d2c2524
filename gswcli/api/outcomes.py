"""Outcomes read from a table and joined to the units of a trial."""

from dataclasses import dataclass

import numpy as np

from gswcli.arrays import Floats, Ints
from gswcli.covariates.column import CATEGORY, DATE, YES_NO
from gswcli.covariates.roles import ASSIGNMENT_COLUMNS, is_code_name, suspect_codes
from gswcli.differences import arm_differences, id_column
from gswcli.errors import GswError, counted, listing
from gswcli.settings import Names
from gswcli.tables.cells import UnusableColumn
from gswcli.tables.columns import read_column, to_floats
from gswcli.tables.identifiers import explain_unknown, locate
from gswcli.tables.table import Table
from gswcli.trial import Trial


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` has an entry for each unit of the trial. `coding` says which words became 0 and 1."""

    name: str
    values: Floats
    coding: str | None


def join(trial: Trial, table: Table, id_name: str | None) -> tuple[Ints, str | None]:
    """Each row's unit, and the column that identified it."""
    units = trial.plan.units
    name = table.find(id_name, "--id") if id_name else id_column(table, units)
    if name is None and not units.has_ids:
        if len(table) != len(units):
            raise GswError(
                f"The design has no IDs, so rows are matched by position, but {table.source} has {len(table):,} rows "
                f"and the design {len(units):,}. Add the assignment table's {units.id_name!r} column to the outcomes."
            )
        table.note(f"The design has no IDs, so the rows of {table.source} are taken to be in the baseline's order.")
        places = units.input_order
    else:
        name = name or table.find(units.id_name, "the design's ID; name it with --id")
        places = locate(table, name, units.ids)
        if len(unknown := np.flatnonzero(places < 0)):
            raise GswError(
                f"Column {name!r} of {table.source} has {counted(len(unknown), 'ID')} not in the design: "
                f"{table.examples(name, unknown)}. {explain_unknown(table, name, unknown, units.ids)}"
            )
    if contradictions := arm_differences(trial, table, places, allow_blank=True):
        raise GswError(
            f"{table.source} contradicts the record: {contradictions[0]}. Check that --design is this trial's. If "
            "the column means something else, such as the treatment received, rename it."
        )
    if len(table) < len(units):
        table.note(f"{table.source} has no row for {counted(len(units) - len(table), 'unit')}, counted as missing.")
    return places, name


def read_outcomes(trial: Trial, table: Table, places: Ints, chosen: Names, skip: set[str | None]) -> list[Outcome]:
    """By default, every numeric or yes/no column that the design does not know and that is not in `skip`."""
    units = trial.plan.units
    known = {
        table.lookup(name)
        for name in (units.id_name, *ASSIGNMENT_COLUMNS, *(column.name for _, column in units.roles()))
    }
    named = table.find_all(chosen, "--outcome")
    candidates = [name for name in table.arrays if name not in known and name not in {*skip, table.index}]
    outcomes = []
    for name in named or candidates:
        if (named or not is_code_name(name)) and (read := read_measure(table, name, required=bool(named))):
            values = np.full(len(units), np.nan)
            values[places] = read[0]
            outcomes.append(Outcome(name, values, read[1]))
    if not outcomes:
        raise GswError(f"{table.source} has no numeric column that the design does not know. Name one with --outcome.")
    if not named and (passed := [repr(name) for name in candidates if all(each.name != name for each in outcomes)]):
        table.note(f"Not analyzed, being text, dates, codes or empty: {listing(passed, most=8)}.")
    # A file with every covariate is the baseline merged in. One with a few has probably measured them again.
    again = [repr(column.name) for column in units.covariates if table.lookup(column.name)]
    if not named and 0 < len(again) < len(units.covariates):
        table.note(f"Not analyzed, being baseline covariates by name: {listing(again)}. --outcome includes them.")
    return outcomes


def read_measure(table: Table, name: str, required: bool) -> tuple[Floats, str | None] | None:
    """A column as numbers, with its coding if it was words. None for one that is not `required` and is not numeric."""
    notes = len(table.notes)
    try:
        column = read_column(table, name, dates=False)
    except UnusableColumn as error:
        raise GswError(
            f"{str(error).rstrip('.')}." + " Or choose the outcomes with --outcome." * (not required)
        ) from None
    values, coding = column.values, None
    if column.kind == YES_NO:
        coding = f"{column.levels[1]} = 1, {column.levels[0]} = 0"
    elif column.kind == CATEGORY and required and name in table.codes and table.codes[name].type != "string":
        values = np.where(column.missing, np.nan, to_floats(table.codes[name]))
        rows = np.unique(values, return_index=True)[1]
        coding = ", ".join(f"{column.shown(row)} = {values[row]:g}" for row in rows[:12] if not column.missing[row])
    elif column.kind in (CATEGORY, DATE) or (column.missing.all() and not required):
        if not required:
            del table.notes[notes:]
            return None
        examples = table.examples(name, np.flatnonzero(~column.missing)[:3])
        raise GswError(
            f"Outcome {name!r} of {table.source} is not numeric: it has {examples}. Recode it as numbers or yes/no."
        )
    if (np.abs(values) > 1e60).any():
        raise GswError(f"Outcome {name!r} of {table.source} has values too large to square twice. Rescale it.")
    table.notes += suspect_codes(column)
    return values, coding
