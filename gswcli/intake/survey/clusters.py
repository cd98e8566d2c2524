"""--cluster with a record: in which assigned unit, or assigned cluster, each row of a survey lies."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, UsageError, counted, listing, quoted
from gswcli.base.fixes import Caveat, Fix
from gswcli.base.values import Names
from gswcli.covariates.column import Column
from gswcli.intake.baseline.units import read_grouping
from gswcli.intake.column_names import is_unit_code
from gswcli.intake.survey.placement import Placement, empty_cells, in_clusters
from gswcli.intake.survey.rounds import check_once_a_round, codes_of
from gswcli.record.differences import first_units, id_columns, written_column
from gswcli.tables.identifiers import explain_unknown, id_keys, is_by_row, key_examples, read_ids, row_number_name
from gswcli.tables.table import Table
from gswcli.tables.values.cells import UnusableColumn
from gswcli.trial.trial import Trial
from gswcli.trial.units import Units

_MOST_COMPARED = 200_000


def place_in_clusters(
    trial: Trial, table: Table, cluster: Names, id_name: Names, rounds: Column | None, excluded: Sequence[int] | Ints
) -> tuple[Placement, list[str]]:
    """Nobody is expected in the `excluded` rows of the design. Also returns the columns that placed the rows."""
    units, names = trial.plan.units, table.find_all(cluster, "--cluster")
    own = [] if is_by_row(table, id_name) else table.find_all(id_name, "--id")
    _check_same_thing(units, table, names, own, rounds)
    row = _assigned_clusters(units, table, names) if units.cluster else _assigned_units(units, table, names)
    unit = np.full(len(table), -1)
    if units.cluster and units.has_ids and not is_by_row(table, id_name):
        own = own or id_columns(table, units)
        if len(own) == len(units.id_names):
            unit = _baseline_units(units, table, own, row)
    person = None
    if own and set(own) != set(names):
        person = check_once_a_round(table, own, rounds, row, trial.arm[row])
    elif not id_name:
        _note_copies(table)
    placement = in_clusters(trial, ",".join(names), row, unit, person, rounds)
    recorded = _recorded_key(units)
    if 2 * len(np.unique(row)) < trial.plan.rows - len(excluded) and set(names) != {
        written_column(table, each) for each in recorded
    }:
        raise GswError(
            f"{','.join(names)!r} of {table.source} matches only {len(np.unique(row)):,} of the {trial.plan.rows:,} "
            f"values of {','.join(recorded)!r} that the record assigned, so it may number something else. Name the "
            f"column that has those. If this is it, rename it to {','.join(recorded)!r}."
        )
    if len(excluded):
        is_whole = np.isin(empty_cells(placement.row, trial.plan.rows, placement.frame.rounds), excluded).all()
        placement = replace(placement, frame=replace(placement.frame, all_listed=bool(is_whole)))
    if len(empty := np.setdiff1d(empty_cells(row, trial.plan.rows, rounds), excluded)):
        first = units.clusters.shared(np.arange(len(units)))[empty].tolist()
        shown = (quoted(units.cluster.shown(k) if units.cluster else units.shown_id(k)) for k in first)
        when = " in some round" if rounds else ""
        table.note(
            f"{table.source} has no row{when} for {counted(len(empty), 'assigned cluster')}, counted as missing: "
            f"{listing(shown, len(empty))}.",
            Caveat(f"There are no data from {counted(len(empty), 'assigned cluster')}."),
        )
    if unit.max() >= 0:
        table.note(
            f"By {','.join(own)!r}, {int((unit >= 0).sum()):,} of the {len(table):,} rows of {table.source} were on "
            "the baseline. Anyone on it who has no row counts as missing. If the survey drew a new sample, or "
            "numbered people afresh, give ",
            Fix(id=row_number_name(table)),
            ".",
        )
    return placement, [*names, *own]


def _recorded_key(units: Units) -> list[str]:
    return [column.name for column in units.cluster_columns] or list(units.id_names)


def _check_same_thing(units: Units, table: Table, names: list[str], own: list[str], rounds: Column | None) -> None:
    """Village 7 and person 7 have the same number, so a match in values does not show that a column was assigned."""
    recorded = _recorded_key(units)
    kept = [name for each in recorded if (name := written_column(table, each))]
    if not (renamed := [name for name in names if name not in kept]):
        return
    known = {written_column(table, name) for name in (*(column.name for _, column in units.roles()), *units.left_out)}
    whole = len(kept) == len(recorded) and (units.cluster is not None or _all_assigned(units, table, kept))
    by_row = (
        whole
        and not units.cluster
        and len(codes_of(table, [*kept, *([rounds.name] if rounds else [])])[1]) == len(table)
    )
    if not (known.intersection(renamed) or by_row or (whole and not set(kept) <= set(own))):
        return
    fixes: tuple[str | Fix, ...] = ("Name the column that has those.",)
    if by_row:
        fixes = (
            "Each row of the file is one of those, so the errors need no clustering: leave out ",
            Fix(cluster=None),
            ".",
        )
    elif whole:
        fixes = "Give ", Fix(cluster=",".join(kept)), ". If that column is the rows' own ID here, rename it."
    raise GswError(
        f"With a record, --cluster says what was assigned. This one assigned by {','.join(recorded)!r}, not by "
        f"{','.join(names)!r}. ",
        *fixes,
    )


def _all_assigned(units: Units, table: Table, names: list[str]) -> bool:
    try:
        ids = id_keys(read_ids(table, names).unique())
    except GswError:
        return False
    return bool(pc.all(pc.is_in(ids, value_set=id_keys(units.ids))).as_py())


def _note_copies(table: Table) -> None:
    """With no ID to go by, only a row that repeats another in a column of codes and in all else is suspect."""
    if len(table) > _MOST_COMPARED or len(table.arrays) < 3 or not any(map(is_unit_code, table.arrays)):
        return
    with suppress(UnusableColumn):
        codes, first = codes_of(table, list(table.arrays))
        if len(copies := np.flatnonzero(first[codes] != np.arange(len(table)))):
            table.note(
                f"{counted(len(copies), 'row')} of {table.source} repeat an earlier one in every column, as row "
                f"{table.lines[copies[0]]} does row {table.lines[first[codes[copies[0]]]]}. All are counted. Remove "
                "any that were submitted twice; naming the rows' ID with --id checks for that."
            )


def _in_recorded_order(table: Table, given: list[str], recorded: list[str]) -> list[str]:
    """A column that kept its name keeps its place."""
    if len(given) != len(recorded):
        raise UsageError(
            f"The record knows what it assigned by {','.join(recorded)!r}, and --cluster names "
            f"{counted(len(given), 'column')}. Name the {counted(len(recorded), 'column')} with those values."
        )
    kept = [written_column(table, name) for name in recorded]
    renamed = (name for name in given if name not in kept)
    return [name if name is not None and name in given else next(renamed) for name in kept]


def _assigned_units(units: Units, table: Table, given: list[str]) -> Ints:
    names = _in_recorded_order(table, given, _recorded_key(units))
    if not units.has_ids and names != id_columns(table, units):
        raise GswError(
            f"The record knows its units only by their row in the baseline, so {names[0]!r} cannot say which one a row "
            f"lies in. Merge the assignment table's {units.id_name!r} column into {table.source}, and name that."
        )
    for name in names:
        if (blank := pc.is_null(table.arrays[name])).true_count:
            _refuse_blank(table, name, np.flatnonzero(blank.to_numpy(zero_copy_only=False)))
    encoded = read_ids(table, names).dictionary_encode()
    found = pc.index_in(id_keys(encoded.dictionary), value_set=id_keys(units.ids)).fill_null(-1).to_numpy()
    row = found[encoded.indices.to_numpy()]
    if len(unknown := np.flatnonzero(row < 0)):
        _refuse_unassigned(table, names, unknown, explain_unknown(table, names, unknown, units.ids, units.shown_id(0)))
    return row.astype(np.int64)


def _refuse_blank(table: Table, name: str, rows: Ints) -> None:
    raise GswError(
        f"Column {name!r} of {table.source} gives no cluster for {counted(len(rows), 'row')}: "
        f"{table.examples(name, rows)}. Fill them in, or drop those rows with ",
        Fix(where=f"{name}!="),
        ".",
    )


def _assigned_clusters(units: Units, table: Table, given: list[str]) -> Ints:
    names = _in_recorded_order(table, given, _recorded_key(units))
    for name in names:
        read_grouping(table, name, "cluster")
    first = first_units(table, units, names)
    if len(unknown := np.flatnonzero(first < 0)):
        assert units.cluster is not None
        hint = f"The record's clusters look like {units.cluster.shown(0)!r}. Correct those rows, or use --where."
        _refuse_unassigned(table, names, unknown, hint)
    return units.clusters.spread(np.arange(units.clusters.count))[first].astype(np.int64)


def _refuse_unassigned(table: Table, names: list[str], rows: Ints, hint: str) -> None:
    firsts = rows[codes_of(table.take(rows), names)[1]]
    raise GswError(
        f"{counted(len(rows), 'row')} of {table.source} {'lies' if len(rows) == 1 else 'lie'} in "
        f"{counted(len(firsts), 'cluster')} that the record never assigned: {','.join(names)!r} is "
        f"{key_examples(table, names, firsts)}. {hint}"
    )


def _baseline_units(units: Units, table: Table, names: list[str], row: Ints) -> Ints:
    """Each row's unit of the baseline, or −1 for a newcomer."""
    unit = pc.index_in(id_keys(read_ids(table, names)), value_set=id_keys(units.ids)).fill_null(-1).to_numpy()
    assert units.cluster is not None and units.clusters.codes is not None
    if len(moved := np.flatnonzero((unit >= 0) & (units.clusters.codes[unit] != row))):
        raise GswError(
            f"{counted(len(moved), 'row')} of {table.source} {'has' if len(moved) == 1 else 'have'} the ID of someone "
            f"whom the baseline had in another cluster: {key_examples(table, names, moved[:1])} was in "
            f"{quoted(units.cluster.shown(unit[moved[0]]))}. Someone who has moved keeps the cluster that was "
            "assigned, so correct that. If the survey numbered people afresh, give ",
            Fix(id=row_number_name(table)),
            ".",
        )
    return unit.astype(np.int64)
