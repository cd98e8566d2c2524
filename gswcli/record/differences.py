"""How two designs, or a design and a table that claims to follow it, differ. An empty list means they agree."""

import hashlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError, UsageError, counted, listing, quoted
from gswcli.base.text import fold, loose
from gswcli.base.values import Names
from gswcli.covariates.column import CATEGORY, NUMBER, YES_NO, Column
from gswcli.designs.settings import Settings
from gswcli.tables.identifiers import explain_unknown, id_keys, key_examples, locate, read_ids
from gswcli.tables.keys import join_key, shown_key
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key, read_categories
from gswcli.tables.values.cells import UnusableColumn, as_text
from gswcli.tables.values.columns import read_column, read_if_possible
from gswcli.tables.values.numbers import flags
from gswcli.tables.write import stata_name
from gswcli.trial.field_list import RANK
from gswcli.trial.plan import Plan
from gswcli.trial.saturation import SATURATION
from gswcli.trial.trial import Trial
from gswcli.trial.units import LABEL_SUFFIX, Units


def design_differences(old: Plan, new: Plan) -> list[str]:
    before, after = (_compared(plan.settings, by_budget=new.settings.awaits_phi) for plan in (old, new))
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    return [f"{key} was {before.get(key)}, now {after.get(key)}" for key in changed] + unit_differences(
        old.units, new.units
    )


def _compared(settings: Settings, by_budget: bool) -> dict[str, object]:
    """A request for --phi auto is compared by its budget, so that a rerun needs no search."""
    saved = settings.to_dict()
    saved.pop("phi_auto", None)
    if by_budget and settings.phi_auto is not None:
        saved["phi"] = f"auto with --max-robustness {settings.phi_auto.max_robustness:.15g}"
    recipe = saved.pop("recipe")
    return saved | recipe


def unit_differences(old: Units, new: Units) -> list[str]:
    old_ids, new_ids = id_keys(old.ids), id_keys(new.ids)
    if not old_ids.equals(new_ids):
        found = []
        for ids, others, change in ((old_ids, new_ids, "gone"), (new_ids, old_ids, "new")):
            only = ids.filter(pc.invert(pc.is_in(ids, value_set=others)))
            if len(only):
                shown = (quoted(shown_key(only, k)) for k in range(len(only)))
                found.append(f"{counted(len(only), 'ID')} {change}: {listing(shown, len(only))}")
        return found
    before, after = _by_role(old), _by_role(new)
    found = [f"{before[key].name!r} is no longer used as {key[0]}" for key in before if key not in after]
    found += [f"{after[key].name!r} is newly used as {key[0]}" for key in after if key not in before]
    for key, was in before.items():
        if (now := after.get(key)) and (rows := np.flatnonzero(unequal(was, now)).tolist()):
            shown = (
                f"ID {quoted(old.shown_id(k))} was {quoted(was.shown(k))}, now {quoted(now.shown(k))}" for k in rows
            )
            found.append(f"{was.name!r} differs for {counted(len(rows), 'unit')}: {listing(shown, len(rows), 2)}")
    return found


def _by_role(units: Units) -> dict[tuple[str, str], Column]:
    """Keyed loosely, so that a restyled header is no difference, unless that would confuse two columns."""
    keyed = {(role, loose(column.name)): column for role, column in units.roles()}
    return (
        keyed if len(keyed) == len(units.roles()) else {(role, column.name): column for role, column in units.roles()}
    )


def unequal(old: Column, new: Column, tolerance: float = 1e-14) -> Bools:
    """The default tolerance is the fifteen digits that a spreadsheet keeps."""
    if (old.kind == CATEGORY) != (new.kind == CATEGORY):
        return np.ones(len(old.values), dtype=bool)
    if old.kind != CATEGORY:
        return ~np.isclose(old.values, new.values, rtol=tolerance, atol=0, equal_nan=True)
    codes = {category_key(level): code for code, level in enumerate(old.levels)}
    return np.array([*(codes.get(category_key(level), -2) for level in new.levels), -1])[new.values] != old.values


def written_column(table: Table, name: str) -> str | None:
    """A column of the design, under its own name or the one it was given for Stata."""
    return table.lookup(name) or table.lookup(stata_name(name))


def id_columns(table: Table, units: Units) -> list[str]:
    """The table's columns for the design's ID, or none unless it has them all."""
    found = [column for name in units.id_names if (column := written_column(table, name))]
    return found if len(found) == len(units.id_names) else []


def named_id_columns(table: Table, units: Units, id_name: Names) -> list[str]:
    """The columns that --id names, in the design's order: one that kept its name keeps its place."""
    names = table.find_all(id_name, "--id")
    if len(names) != len(units.id_names):
        raise UsageError(
            f"The design's ID has {counted(len(units.id_names), 'column')} ({units.id_name}), and --id names "
            f"{len(names)}. Give as many, in that order."
        )
    kept = [written_column(table, name) for name in units.id_names]
    renamed = (name for name in names if name not in kept)
    return [name if name is not None and name in names else next(renamed) for name in kept]


def cluster_columns(table: Table, units: Units) -> list[str]:
    """The table's columns for the design's cluster, or none unless it has them all."""
    found = [name for column in units.cluster_columns if (name := written_column(table, column.name))]
    return found if len(found) == len(units.cluster_columns) else []


def first_units(table: Table, units: Units, names: list[str]) -> Ints:
    """For each row, the first unit of the cluster that these columns name, or −1."""
    first = units.clusters.shared(np.arange(len(units)))
    known = _cluster_keys([column.take(first) for column in units.cluster_columns])
    given = _cluster_keys([read_categories(table, name, grouping=True) for name in names])
    return np.append(first, -1)[pc.index_in(given, value_set=known).fill_null(-1).to_numpy()]


def _cluster_keys(columns: list[Column]) -> pa.Array:
    keys = [pa.array([*map(category_key, column.levels), ""], pa.string()) for column in columns]
    return join_key([key.take(column.values % len(key)) for key, column in zip(keys, columns, strict=True)])


def is_per_cluster(table: Table, units: Units, id_name: Names = None) -> bool:
    return not id_name and not id_columns(table, units) and bool(cluster_columns(table, units))


def _listed_units(units: Units, table: Table, id_name: Names, whole: bool) -> tuple[Ints, list[str], list[str]]:
    """Each row's unit or −1, the columns that say so, and how the rows depart from the record's."""
    names = named_id_columns(table, units, id_name or id_columns(table, units) or units.id_names)
    places, found = locate(table, names, units.ids), []
    if len(unknown := np.flatnonzero(places < 0)):
        reason = explain_unknown(table, names, unknown, units.ids, units.shown_id(0))
        examples = key_examples(table, names, unknown)
        found.append(f"{counted(len(unknown), 'ID')} not in the record: {examples}. {reason}")
    if whole and len(absent := absent_units(units, places[places >= 0])):
        shown = listing((quoted(units.shown_id(int(k))) for k in absent), len(absent))
        found.append(f"{counted(len(absent), 'unit')} missing from the table: {shown}")
    return places, names, found


def _listed_clusters(units: Units, table: Table, whole: bool) -> tuple[Ints, list[str], list[str]]:
    assert units.cluster is not None
    names = cluster_columns(table, units)
    places, found = first_units(table, units, names), []
    if len(unknown := np.flatnonzero(places < 0)):
        found.append(f"{counted(len(unknown), 'cluster')} not in the record: {table.examples(names[-1], unknown)}")
    counts = np.bincount(places[places >= 0], minlength=len(units))
    first = units.clusters.shared(np.arange(len(units)))
    faults = {"missing from the table": first[(counts[first] == 0) & whole], "listed twice": first[counts[first] > 1]}
    for fault, own in faults.items():
        if len(own):
            shown = listing((quoted(units.cluster.shown(k)) for k in own), len(own))
            found.append(f"{counted(len(own), 'cluster')} {fault}: {shown}")
    return places, names, found


def table_differences(trial: Trial, table: Table, id_name: Names = None, whole: bool = True) -> list[str]:
    """How an assignment table departs from the record. To be `whole`, it must leave nobody out."""
    units = trial.plan.units
    if by_cluster := is_per_cluster(table, units, id_name):
        places, names, found = _listed_clusters(units, table, whole)
    else:
        places, names, found = _listed_units(units, table, id_name, whole)
        if found and trial.waves and was_roster(trial, places[places >= 0]):
            found = _listed_units(units, table, id_name, whole=False)[2]
    if not (table.lookup("arm") or table.lookup("treated")):
        found.append("the table has no 'arm' or 'treated' column")
    found += arm_differences(trial, table, places, allow_blank=False)
    for name, labels in zip(units.id_names, units.shown_parts(places.clip(0)), strict=True) if units.id_labels else ():
        if (here := table.lookup(name + LABEL_SUFFIX)) and here not in names and places.min() >= 0 and not by_cluster:
            wrong = np.flatnonzero(flags(pc.not_equal(as_text(table, here), labels)))
            found += [f"{here!r} is not the label of its code: {table.examples(here, wrong)}"] if len(wrong) else []
    own = [Column("probability", NUMBER, trial.unit_probability), *filter(None, [units.wave])]
    if trial.treated is not None:
        own.append(Column(SATURATION, NUMBER, trial.unit_saturation))
    for expected in (*own, *units.cluster_columns, *units.strata):
        if name_here := written_column(table, expected.name):
            grouping = expected.kind == CATEGORY
            given = read_categories(table, name_here, True) if grouping else read_column(table, name_here, 0.01)
            found += mismatches(trial, table, places, expected, given, unequal(expected.take(places), given, 1e-6))
    return found + _rank_differences(trial, table, places)


def _rank_differences(trial: Trial, table: Table, places: Ints) -> list[str]:
    """A column of that name is the user's own unless it has the values of --rank, in most rows or in another order."""
    name = table.lookup(RANK)
    given = read_if_possible(table.quiet(), name) if name and not trial.waves else None
    if given is None or given.kind != NUMBER or any(fold(each) == RANK for each in trial.plan.units.left_out):
        return []
    expected = Column(RANK, NUMBER, trial.unit_rank.astype(float))
    ours = expected.values[places]
    if 2 * (given.values == ours).sum() <= len(ours) and not np.array_equal(np.sort(given.values), np.sort(ours)):
        return []
    return mismatches(trial, table, places, expected, given, given.values != ours)


def has_field_list(trial: Trial, table: Table) -> bool:
    """Whether a table that agrees with the record also has the rows and the further columns that are asked for now."""
    if len(table) != len(trial.listed_units):
        return False
    wanted = trial.table()
    ours = Table("", {name: wanted[name].combine_chunks() for name in trial.field_list.extra_names}, table.lines)
    return all(
        (here := written_column(table, name)) and as_text(table, here).sort().equals(as_text(ours, name).sort())
        for name in ours.arrays
    )


def unrecorded_arms(trial: Trial, table: Table, id_name: Names = None) -> list[str]:
    """The arms in a table that the record lacks or contradicts. A row with no arm claims nothing."""
    units, table = trial.plan.units, replace(table, notes=[])
    if not len(rows := rows_with_arms(table)):
        return []
    if is_per_cluster(table, units, id_name):
        return arm_differences(trial, table, first_units(table, units, cluster_columns(table, units)), allow_blank=True)
    try:
        names = named_id_columns(table, units, id_name or id_columns(table, units) or units.id_names)
        places = pc.index_in(id_keys(read_ids(table, names)), value_set=id_keys(units.ids)).fill_null(-1).to_numpy()
    except GswError:
        return [f"its IDs are blank, damaged or not under the name {units.id_name!r}"]
    found = arm_differences(trial, table, places, allow_blank=True)
    if len(unknown := rows[places[rows] < 0]):
        found.insert(0, f"{counted(len(unknown), 'ID')} not in the record: {key_examples(table, names, unknown)}")
    return found


def rows_with_arms(table: Table) -> Ints:
    columns = [read_categories(table, name, grouping=True) for name in map(table.lookup, ("arm", "treated")) if name]
    return np.flatnonzero(np.any([~column.missing for column in columns], axis=0))


def absent_units(units: Units, listed: Ints) -> Ints:
    """The units that are not `listed`. In a trial in waves, only those of the waves that the list touches."""
    present = np.bincount(listed, minlength=len(units)) > 0
    due = True if units.wave is None else np.isin(units.wave_codes, units.wave_codes[present])
    return np.flatnonzero(due & ~present)


def roster_digest(listed: Ints) -> str:
    return hashlib.sha256(np.sort(listed).astype("<i8").tobytes()).hexdigest()


def was_roster(trial: Trial, listed: Ints) -> bool:
    """Whether some wave's roster, and so its table, had just these units."""
    return roster_digest(listed) in (wave.source.get("listed") for wave in trial.waves)


def arm_differences(trial: Trial, table: Table, places: Ints, allow_blank: bool) -> list[str]:
    """Where an `arm` or `treated` column contradicts the record. `places` is each row's unit, or −1."""
    found = []
    arms = trial.own_arm
    treated = Column("treated", NUMBER, (arms.values > 0).astype(float))
    for name in filter(None, map(table.lookup, ("arm", "treated"))):
        expected, given = arms, read_categories(table, name, grouping=True)
        if fold(name) == "treated" or set(map(category_key, arms.levels)).isdisjoint(map(category_key, given.levels)):
            try:
                typed = read_column(table, name)
            except UnusableColumn:
                typed = given
            if typed.kind in (NUMBER, YES_NO):
                expected = treated if fold(name) == "treated" else Column(name, NUMBER, arms.values.astype(float))
                given = typed
        wrong = unequal(expected.take(places), given) & ~(given.missing & allow_blank)
        found += mismatches(trial, table, places, expected, given, wrong)
    return found


def mismatches(trial: Trial, table: Table, places: Ints, expected: Column, given: Column, wrong: Bools) -> list[str]:
    rows = np.flatnonzero(wrong & (places >= 0)).tolist()
    units = trial.plan.units
    cluster = units.cluster if rows and is_per_cluster(table, units) else None
    shown = (
        (f"cluster {quoted(cluster.shown(places[row]))}" if cluster else f"ID {quoted(units.shown_id(places[row]))}")
        + f" (row {table.lines[row]}) has "
        f"{quoted(given.shown(row))}, the record {quoted(expected.shown(places[row]))}"
        for row in rows
    )
    return [f"{given.name!r} differs in {counted(len(rows), 'row')}: {listing(shown, len(rows), 3)}"] if rows else []
