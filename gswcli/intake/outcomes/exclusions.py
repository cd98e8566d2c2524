"""Whom the rows that --where dropped belong to.

Those rows may be anything, such as tests of the form, so one that cannot be placed is passed over. A condition that
chooses among a person's rows, as round=2 does, excludes nobody. Nor does one on an outcome, nor a blank in its column,
which is what those who were never found have. Any of them whom the baseline lists is missing.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError
from gswcli.base.fixes import Caveat
from gswcli.diagnostics.arms.exclusions import Excluded
from gswcli.intake import where
from gswcli.intake.labelled_ids import in_recorded_ids
from gswcli.intake.outcomes.matching import match_rows
from gswcli.record.differences import first_units, id_columns
from gswcli.tables.identifiers import detect_id, id_keys, is_by_row
from gswcli.tables.keys import join_key
from gswcli.tables.table import Table
from gswcli.tables.values.cells import as_text
from gswcli.trial.options import DesignOptions
from gswcli.trial.trial import Trial

# A condition chooses among rows if over this share of those who lose a row to it keep another.
_CHOOSES_ROWS = 0.2


@dataclass(frozen=True, eq=False)
class Dropped:
    """`units` marks the baseline's units that are excluded."""

    excluded: Excluded
    units: Bools


def dropped_from_record(
    trial: Trial, table: Table, design: DesignOptions, joining: list[str], round_name: str | None, measured: list[str]
) -> Dropped | None:
    """`joining` are the table's columns for the record's ID."""
    if table.filtered_from is None:
        return None
    whole, units = table.filtered_from[0].quiet(), trial.plan.units
    try:
        unit, row, person = _whose(
            trial, in_recorded_ids(whole, trial, joining) if joining else whole, table, design, joining
        )
    except GswError:
        return None
    reason = _reasons(table, person, row >= 0, round_name, measured)
    if (reason < 0).all():
        return None
    is_out = np.zeros(len(units), dtype=bool)
    is_out[unit[(unit >= 0) & (reason >= 0)]] = True
    first = np.unique(person, return_index=True)[1]
    first = first[row[first] >= 0]
    # The baseline's units count even if the file has no row for them.
    sizes = np.bincount(row[first[unit[first] < 0]], minlength=trial.plan.rows)
    sizes += units.clusters.sizes.astype(int) * (unit.max() >= 0)
    return Dropped(Excluded(*_counted(table, row[first], reason[first], trial.plan.rows), sizes), is_out)


def _whose(
    trial: Trial, whole: Table, kept: Table, design: DesignOptions, joining: list[str]
) -> tuple[Ints, Ints, Ints]:
    """Each row's unit of the baseline and row of the design, or −1, and a code for the person."""
    units = trial.plan.units
    row_of_unit = np.append(units.clusters.spread(np.arange(trial.plan.rows)), -1)
    unit = np.full(len(whole), -1)
    if joining:
        unit = pc.index_in(_keys(whole, joining), value_set=id_keys(units.ids)).fill_null(-1).to_numpy()
    elif not design.cluster:
        unit = match_rows(trial, whole, design.id, [])[0]
    if not design.cluster:
        return unit, row_of_unit[unit], unit + 1
    if units.cluster:
        row = row_of_unit[first_units(whole, units, whole.find_all(design.cluster, "--cluster"))]
    else:
        row, unit = row_of_unit[unit], np.full(len(whole), -1)
    own = [] if is_by_row(whole, design.id) else whole.find_all(design.id, "--id")
    own = own or (id_columns(whole, units) if units.cluster and joining else _evident_id(kept, design))
    return (
        unit,
        row,
        _codes(whole, [*whole.find_all(design.cluster, "--cluster"), *own]) if own else np.arange(len(row)),
    )


def dropped_from_declared(
    table: Table,
    treatment: list[str],
    kept_arm: Ints,
    design: DesignOptions,
    ids: list[str],
    round_name: str | None,
    measured: list[str],
) -> Excluded | None:
    """`kept_arm` is that of each of the table's rows. An arm that was dropped whole is no part of the trial."""
    if table.filtered_from is None:
        return None
    whole, failed = table.filtered_from[0].quiet(), table.filtered_from[1]
    with suppress(GswError):
        spelling = _codes(whole, treatment)
        arm_of = np.full(spelling.max() + 1, -1)
        arm_of[spelling[failed < 0]] = kept_arm
        arm, cluster = arm_of[spelling], whole.find_all(design.cluster, "--cluster")
        ids = ids or _evident_id(table, design)
        person = _codes(whole, [*cluster, *ids]) if ids else np.arange(len(whole))
        reason = _reasons(table, person, arm >= 0, round_name, measured)
        first = np.unique(person, return_index=True)[1]
        first = first[(arm[first] >= 0) & np.isin(person[first], person[(reason >= 0) | (failed < 0)])]
        if (reason[first] < 0).all():
            return None
        assigned = _codes(whole, [*cluster, *treatment]) if cluster else person
        _, example, row = np.unique(assigned[first], return_index=True, return_inverse=True)
        strata = whole.find_all(design.strata, "--strata")
        return Excluded(
            *_counted(table, row, reason[first], len(example)),
            sizes=np.bincount(row),
            arm=arm[first[example]],
            strata=_codes(whole, strata)[first[example]] if strata else None,
        )
    return None


def _evident_id(kept: Table, design: DesignOptions) -> list[str]:
    """It serves only to see whether a condition chooses among one person's rows."""
    with suppress(GswError):
        name = detect_id(kept.quiet(), {*kept.find_all(design.cluster, "--cluster")}, [])
        return [name] if name else []
    return []


def _keys(table: Table, names: list[str]) -> pa.Array:
    return id_keys(join_key([as_text(table, name, table.codes.get(name)) for name in names]))


def _codes(table: Table, names: list[str]) -> Ints:
    return _keys(table, names).dictionary_encode().indices.to_numpy().astype(np.int64)


def _reasons(table: Table, person: Ints, is_placed: Bools, round_name: str | None, measured: list[str]) -> Ints:
    """For each row before --where, the condition that excludes its person, or −1."""
    assert table.filtered_from is not None
    (whole, failed), people = table.filtered_from, person.max() + 1
    reason = np.full(people, -1)
    for k, condition in enumerate(where.in_order(table, where.items(table.reading.where))):
        hit = np.bincount(person[is_placed & (failed == k)], minlength=people) > 0
        stays = np.bincount(person[is_placed & ((failed < 0) | (failed > k))], minlength=people) > 0
        name = table.lookup(condition.column)
        if name is None or name == round_name or (hit & stays).sum() > _CHOOSES_ROWS * hit.sum():
            continue
        known = ~where.matching(whole.quiet(), name, "") & (name not in measured)
        is_known = np.bincount(person[is_placed & (failed == k) & known], minlength=people) > 0
        reason[is_known & ~stays] = k
        if unknown := int((hit & ~stays & ~is_known).sum()):
            why = "is an outcome" if name in measured else "is blank for them"
            table.note(
                f"{condition.text} drops {unknown:,} who do not count as excluded, since {name!r} {why}. Losing them "
                "can bias the estimates, as missing outcomes do. If a record lists them, they count as missing; "
                "otherwise keep their rows, with blank outcomes, for the bounds.",
                Caveat(f"The restriction on {{}} drops {unknown:,} whose outcomes are in effect missing.", name),
            )
    return np.where(is_placed, reason[person], -1)


def _counted(table: Table, row: Ints, reason: Ints, rows: int) -> tuple[list[str], Ints]:
    conditions, used = where.in_order(table, where.items(table.reading.where)), np.unique(reason[reason >= 0])
    counts = np.column_stack([np.bincount(row[reason == k], minlength=rows) for k in used])
    return [conditions[k].text for k in used], counts
