"""The rows of an outcomes file placed in a trial that was recorded, or that they declare."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gswcli.base.errors import GswError, UsageError, counted, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.covariates.column import Column
from gswcli.intake import long_form
from gswcli.intake.baseline.units import read_grouping
from gswcli.intake.outcomes.exclusions import Dropped
from gswcli.intake.outcomes.matching import UnknownIds, match_rows
from gswcli.intake.survey.clusters import place_in_clusters
from gswcli.intake.survey.placement import Placement, empty_cells, of_units
from gswcli.intake.survey.rounds import check_once_a_round, codes_of, refuse_changing_arm
from gswcli.record.differences import arm_differences, cluster_columns, id_columns, named_id_columns
from gswcli.tables.identifiers import RepeatedIds, detect_id, is_by_row, row_number_name
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.trial.options import DesignOptions
from gswcli.trial.trial import Trial

Declare = Callable[[Table, DesignOptions], Trial]
_NO_BASELINE = ", and use --where to leave out any from before treatment, which would dilute the effect."


def place_recorded(
    trial: Trial,
    table: Table,
    design: DesignOptions,
    rounds: Column | None,
    measured: list[str],
    dropped: Dropped | None,
) -> tuple[Placement, list[str]]:
    """Also returns the columns that identified the rows."""
    units = trial.plan.units
    if design.cluster:
        placement, key = place_in_clusters(
            trial, table, design.cluster, design.id, rounds, dropped.excluded.wholly if dropped else ()
        )
        unit = units.clusters.shared(np.arange(len(units)))[placement.row[placement.places]]
    else:
        unit, key = np.empty(len(table), dtype=np.int64), []
        for code in range(len(rounds.levels) if rounds else 1):
            rows = np.flatnonzero(rounds.values == code) if rounds else slice(None)
            own = table.take(rows) if isinstance(rows, np.ndarray) else table
            try:
                unit[rows], key = match_rows(trial, own, design.id, measured)
            except RepeatedIds as error:
                when = f"Where {rounds.name!r} is {quoted(rounds.levels[code])}: " if rounds else ""
                raise GswError(when, error.message, _offers(trial, own, design, rounds, error)) from None
            except UnknownIds as error:
                if not (key := cluster_columns(table, units)):
                    raise
                newcomers = " If they are newcomers to the assigned clusters, keep them with "
                raise GswError(error.message, newcomers, Fix(cluster=",".join(key)), ".") from None
        placement = of_units(trial, unit, rounds)
    if dropped:
        excluded = (placement.unit >= 0) & dropped.units[placement.unit]
        placement = replace(placement, frame=replace(placement.frame, excluded=excluded))
    expected = int(placement.frame.is_followed.sum())
    if (absent := expected - len(table)) and not design.cluster:
        what = counted(absent, "unit") if rounds is None else f"{absent:,} of the {expected:,} units by round"
        kept = " that --where keeps" if table.reading.where else ""
        table.note(f"{table.source} has no row{kept} for {what}, counted as missing.")
    if contradictions := arm_differences(trial, table, unit, allow_blank=True):
        raise GswError(
            f"{table.source} contradicts the record: {contradictions[0]}. Check that --design is this trial's. If "
            "the column means something else, such as the treatment received, rename it."
        )
    return placement, key


def joining_columns(trial: Trial, table: Table, design: DesignOptions) -> list[str]:
    """The table's columns for the record's ID, in the record's order. None if the rows are joined in another way."""
    units = trial.plan.units
    given, flag = (design.cluster, "--cluster") if design.cluster and not units.cluster else (design.id, "--id")
    if not units.has_ids or is_by_row(table, given):
        return []
    if not given:
        return id_columns(table, units)
    names, others = table.find_all(given, flag), {table.lookup(column.name) for _, column in units.roles()}
    is_id = len(names) == len(units.id_names) and others.isdisjoint(set(names) - set(id_columns(table, units)))
    return named_id_columns(table, units, names) if is_id else []


def _offers(trial: Trial, table: Table, design: DesignOptions, rounds: Column | None, error: GswError) -> Message:
    """The two ways in which an ID rightly repeats."""
    units = trial.plan.units
    key = table.find_all(design.id, "--id") if design.id else id_columns(table, units)
    if units.cluster:
        key = []
    by_round: list[str | Fix] = [" If the rows are the same units in several rounds, name their column with --round."]
    if isinstance(error, long_form.InLongForm):
        by_round = [" To analyze all the rounds together, add ", Fix(round=error.found.occasion), _NO_BASELINE]
    return Message(
        *(by_round if rounds is None else ()),
        " If the rows are people surveyed inside what was assigned, such as households in villages, add ",
        Fix(cluster=",".join(key)) if key else "--cluster and the column that says where",
        ".",
    )


def place_declared(
    table: Table, treatment: str, design: DesignOptions, rounds: Column | None, declare: Declare
) -> tuple[Trial, Placement]:
    """The file's rows are the units, or with `rounds`, each unit's first row is."""
    arm = read_categories(replace(table, notes=[]), treatment, grouping=True).values
    cluster = table.find_all(design.cluster, "--cluster")
    if rounds is None:
        trial = _declared_by_row(table, design, declare, arm)
        placement = of_units(trial, trial.plan.units.input_order, None)
        return trial, replace(placement, frame=replace(placement.frame, recruited=bool(cluster)))

    ids = [] if is_by_row(table, design.id) else table.find_all(design.id, "--id")
    if not ids and not cluster:
        ids = [_evident_unit(table, rounds, treatment, bool(design.id))]
    where = codes_of(table, cluster)[0] if cluster else np.zeros(len(table), dtype=np.int64)
    if cluster and arm.min() >= 0:
        refuse_changing_arm(table, cluster, where, arm)
    unit = check_once_a_round(table, ids, rounds, where, arm) if ids and set(ids) != set(cluster) else None
    if unit is None or (cluster and unit.max() + 1 == len(table)):
        # Nobody is known to be seen twice, so each round is a sample of its own in the clusters.
        trial = declare(table, replace(design, id=row_number_name(table)))
        placement = of_units(trial, trial.plan.units.input_order, None)
        rounds = placement.from_file(rounds)
        all_listed = not len(empty_cells(placement.row, trial.plan.rows, rounds))
        frame = replace(placement.frame, rounds=rounds, all_listed=all_listed, recruited=True)
        return trial, replace(placement, frame=frame)

    first, unit = np.unique(unit, return_index=True, return_inverse=True)[1:]
    for name in (*cluster, *table.find_all(design.strata, "--strata")):
        _check_constant(table, name, first[unit])
    is_key = len(first) == len(codes_of(table, ids)[1])
    trial = declare(table.take(first), replace(design, id=ids if is_key else list(dict.fromkeys([*cluster, *ids]))))
    placement = of_units(trial, trial.plan.units.input_order[unit], rounds)
    return trial, replace(placement, frame=replace(placement.frame, recruited=bool(cluster)))


def _declared_by_row(table: Table, design: DesignOptions, declare: Declare, arm: np.ndarray) -> Trial:
    try:
        return declare(table, design)
    except long_form.InLongForm as error:
        found = error.found
        if arm.min() >= 0:
            refuse_changing_arm(table, found.key, codes_of(table, found.key)[0], arm)
        together = Fix(round=found.occasion, id=",".join(found.key))
        raise GswError(
            long_form.pick_one(table, found, len(table) - 1),
            " To analyze all the rounds together, give ",
            together,
            _NO_BASELINE,
        ) from None
    except RepeatedIds as error:
        advice = " If several rows share one assigned arm, as households in a village do, name that with --cluster."
        if design.cluster:
            advice = " If the IDs start afresh in each cluster, put the cluster's column in --id too."
        advice += " If the rows are the same units in several rounds, name their column with --round."
        raise GswError(error.message, advice) from None


def _evident_unit(table: Table, rounds: Column, treatment: str, by_row: bool) -> str:
    """The ID of the largest round."""
    largest = table.take(np.flatnonzero(rounds.values == np.bincount(rounds.values).argmax()))
    name = None if by_row else detect_id(largest, {rounds.name, treatment}, [])
    if name is None or len(codes_of(table, [name])[1]) == len(table):
        raise UsageError(
            "With --round, gsw must know which rows are one unit. Name the units' column with --id, or if whole "
            "groups were assigned, theirs with --cluster."
        )
    table.note(f"Rows with the same {name!r} are taken to be one unit. If that is wrong, name the unit with --id.")
    return name


def _check_constant(table: Table, name: str, first: np.ndarray) -> None:
    values = read_grouping(table, name, "cluster or stratum").values
    if len(odd := np.flatnonzero(values != values[first])):
        raise GswError(
            f"{name!r} changes between the rounds of one unit of {table.source}: "
            f"{table.examples(name, [first[odd[0]], odd[0]])}. Give each row the value that the unit had when it was "
            "assigned."
        )
