"""--baseline in an analysis: what it is joined on, and which file each reading flag is for."""

import os
from dataclasses import replace

import numpy as np

from gswcli.base.errors import GswError
from gswcli.base.values import names
from gswcli.intake.outcomes.more_baseline import (
    MoreBaseline,
    joined_to_record,
    joined_to_rows,
    open_baseline,
    with_corrections,
)
from gswcli.intake.source import prepared
from gswcli.intake.survey.placement import Placement
from gswcli.intake.survey.rounds import codes_of
from gswcli.record.differences import cluster_columns, id_columns
from gswcli.tables.identifiers import identifies, is_by_row
from gswcli.tables.read import Source, read_table
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.trial.options import DesignOptions
from gswcli.trial.trial import Trial


def open_both(
    source: Source, baseline: Source | None, trial: Trial | None, given: Reading
) -> tuple[Table, Table | None]:
    """The flags are for the outcomes. The baseline shares --na, --numeric and --date-order, and any other it needs."""
    table = read_table(source, given)
    if baseline is None:
        return prepared(table), None
    if _is_same(source, baseline):
        table = prepared(table)
        if table.filtered_from:
            raise GswError(
                f"{table.source} is both the outcomes and --baseline, and --where drops some of its rows, which may be "
                "the baseline's. Save the baseline's rows in a file of their own, and name that."
            )
        return table, table
    try:
        more = open_baseline(baseline, trial, Reading(na=given.na, numeric=given.numeric, date_order=given.date_order))
    except GswError:
        more = open_baseline(baseline, trial, replace(given, where=None))

    def is_ours(name: str) -> bool:
        return bool(table.lookup(name)) or not more.lookup(name)

    na = [item for item in names(given.na) if "=" not in item or is_ours(item.partition("=")[0])]
    table.reading = replace(given, na=na, numeric=[*filter(is_ours, names(given.numeric))])
    table.notes += more.notes
    table = prepared(table)
    return table, replace(more, notes=table.notes)


def _is_same(one: Source, other: Source) -> bool:
    if isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike):
        return os.path.realpath(one) == os.path.realpath(other)
    return one is other


def join_baseline(
    more: Table, table: Table, trial: Trial, placement: Placement, design: DesignOptions, measured: list[str]
) -> MoreBaseline:
    """The `measured` columns are the outcomes' own, if the two are one file."""
    units, unit = trial.plan.units, placement.unit[placement.places]
    ignored = measured if more.lines is table.lines else []
    if more.lines is table.lines and placement.frame.rounds:
        raise GswError(
            f"{table.source} has several rounds, so it cannot be --baseline too. Give that a file of its own."
        )
    if more.lines is table.lines and unit.min() >= 0:
        of_line = np.arange(len(table))
    elif key := _shared_key(more, table, trial, design):
        of_line = joined_to_rows(more, table, key)
        if not trial.declared:
            return MoreBaseline(more, of_line, by_unit=False, ignored=ignored)
    else:
        return with_corrections(MoreBaseline(more, joined_to_record(more, trial), ignored=ignored), trial)
    rows = np.full(len(units), -1)
    rows[unit[::-1]] = of_line[::-1]
    return with_corrections(MoreBaseline(more, rows, ignored=ignored), trial)


def _shared_key(more: Table, table: Table, trial: Trial, design: DesignOptions) -> list[str]:
    """The columns that join the two files, or none if the baseline's rows are what the record holds."""
    units, cluster = trial.plan.units, table.find_all(design.cluster, "--cluster")
    own = [] if is_by_row(table, design.id) else table.find_all(design.id, "--id")
    if trial.declared:
        own = own or [name for name in units.id_names if units.has_ids]
    else:
        recorded = id_columns(more, units) or cluster_columns(more, units)
        if not cluster or not recorded or identifies(more, *recorded):
            return []
    for key in (own, [*dict.fromkeys([*cluster, *own])], cluster):
        found = [name for name in map(more.lookup, key) if name]
        if (
            key
            and len(found) == len(key)
            and identifies(more, *found)
            and (key != own or _is_enough(table, own, cluster))
        ):
            return key
    if own and all(map(more.lookup, own)):
        return own
    raise GswError(
        f"Nothing joins {more.source} (--baseline) to {table.source}. It needs a row for each cluster, or for each "
        "person, with the column that --cluster or --id names."
    )


def _is_enough(table: Table, own: list[str], cluster: list[str]) -> bool:
    """IDs that start afresh in each cluster are not."""
    return len(codes_of(table, own)[1]) == len(codes_of(table, [*cluster, *own])[1])
