"""From a table and the options to the units of a trial: each column's role, read and checked."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, UsageError, counted, listing, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.base.text import fold
from gswcli.base.values import fraction, weighted_names
from gswcli.covariates import roles
from gswcli.covariates.column import CATEGORY, DATE, NUMBER, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.designs.phi_search import default_budget
from gswcli.designs.settings import PhiAuto
from gswcli.intake import long_form
from gswcli.intake.baseline.subgroups import check_levels, read_subgroup
from gswcli.tables.identifiers import RepeatedIds, detect_id, is_by_row, read_ids, row_number_name, sort_ids
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.tables.values.cells import UnusableColumn, has_text
from gswcli.tables.values.columns import read_column, to_floats
from gswcli.tables.values.number_labels import as_amounts
from gswcli.trial.field_list import KEPT
from gswcli.trial.options import DesignOptions
from gswcli.trial.plan import Plan
from gswcli.trial.saturation import check_units
from gswcli.trial.units import Units


def make_plan(
    table: Table, options: DesignOptions, reserved: dict[str, str] | None = None, kept: Sequence[str] = ()
) -> Plan:
    """With --phi auto, the plan has yet to be `tuned`."""
    plan = plan_of(table, read_units(table, options, reserved or {}, kept=kept), options)
    if plan.rows < len(plan.arms):
        raise GswError(f"{table.source} has {counted(plan.rows, plan.row_noun)}, too few for {len(plan.arms)} arms.")
    if not plan.randomized.any():
        raise GswError(f"Every probability in {table.source} is 0 or 1, which leaves nothing to randomize.")
    check_levels(table, plan)
    check_units(plan)
    return plan


def plan_of(table: Table, units: Units, options: DesignOptions) -> Plan:
    weights = weighted_names(options.weight, "--weight")
    options = replace(options, weight={table.find(name, "--weight"): weight or 0 for name, weight in weights.items()})
    plan = Plan(units, options.settings(units.clusters.count))
    if plan.settings.awaits_phi and options.max_robustness is None:
        return replace(plan, settings=replace(plan.settings, phi_auto=PhiAuto(default_budget(plan))))
    return plan


def read_units(
    table: Table,
    options: DesignOptions,
    reserved: dict[str, str],
    check_form: bool = True,
    growing: bool = False,
    kept: Sequence[str] = (),
) -> Units:
    """`reserved` columns are not covariates unless --covariates names them; each comes with the reason. Nor
    are those `kept` for a field list, though one of them may be the ID.

    Without `check_form`, the rows are the units even if the table is in long form. A `growing` trial may start
    with one unit, or with one level of a subgroup.
    """
    if len(table) < 2 and not growing:
        raise GswError(f"{table.source} has only one unit, and a trial needs at least two.")
    probability, scale = (
        table.find(name, flag) if name else None
        for flag, name in (("--prob-column", options.prob_column), ("--outcome-scale", options.outcome_scale))
    )
    cluster = table.find_all(options.cluster or None, "--cluster")
    strata = sorted(table.find_all(options.strata, "--strata"), key=fold)
    if cluster and set(cluster) <= set(strata):
        raise UsageError(f"{','.join(cluster)!r} cannot be both the cluster and a stratum. Take it out of --strata.")
    structural = {name for name in (*cluster, probability, scale, *strata) if name}
    subgroups = sorted(table.find_all(options.subgroups, "--subgroups"), key=fold)
    named = None if options.covariates is None else table.find_all(options.covariates, "--covariates")
    id_names = [] if is_by_row(table, options.id) else table.find_all(options.id or None, "--id")
    taken, excluded = {*structural, *subgroups, *(named or ()), *reserved}, table.find_all(options.exclude, "--exclude")
    if not options.id and (detected := detect_id(table, taken, excluded)):
        id_names = [detected]
    for name in (*id_names, *cluster, *strata):
        if fold(name) in roles.ASSIGNMENT_COLUMNS:
            raise GswError(f"The assignment table needs the name {name!r} for a column of its own. Rename yours.")
    ids, order = read_id_order(table, id_names, open_design=check_form, by_row=check_form and not growing)
    if check_form:
        long_form.check_form(table, id_names, bool(options.id), cluster, strata, set(reserved))
    if len(id_names) == 1 and id_names[0] in (named or ()):
        raise UsageError(f"{id_names[0]!r} is the ID, so it cannot also be a covariate. Take it out of --covariates.")
    if len(id_names) == 1 and id_names[0] in subgroups:
        raise UsageError(f"{id_names[0]!r} is the ID, so it cannot make subgroups. Take it out of --subgroups.")
    if len(cluster) == 1 and cluster[0] in subgroups:
        raise UsageError(f"{cluster[0]!r} is the cluster, so it cannot make subgroups. Take it out of --subgroups.")
    covariates, left_out = _covariates(
        table, options, named, structural | set(id_names), dict.fromkeys(kept, KEPT) | reserved, order, check_form
    )
    groupings = {
        name: read_grouping(table, name, "cluster" if name in cluster else "stratum") for name in cluster + strata
    }
    units = Units(
        id_names=tuple(id_names) or (row_number_name(table),),
        has_ids=bool(id_names),
        ids=ids.take(order),
        position=order,
        covariates=tuple(covariates),
        cluster_columns=tuple(groupings[name].take(order) for name in cluster),
        strata=tuple(groupings[name].take(order) for name in strata),
        subgroups=tuple(read_subgroup(table, name, groupings.get(name), growing).take(order) for name in subgroups),
        probability=read_probabilities(table, probability).take(order) if probability else None,
        outcome_scale=read_scales(table, scale).take(order) if scale else None,
        left_out={name: reason for name, reason in left_out.items() if name not in subgroups},
        numbers={name: found for name, column in groupings.items() if (found := level_numbers(table, column))},
    )
    for column in filter(None, [*units.strata, units.probability]):
        check_shared(table, units, column)
    if named is None:
        units = _without_cluster_names(units, {*subgroups, *_flagged(table, options)}, growing)
    return units


def _flagged(table: Table, options: DesignOptions) -> list[str]:
    """The columns that --categorical or --weight names, which asks for them to be balanced."""
    weighted = [table.find(name, "--weight") for name in weighted_names(options.weight, "--weight")]
    return [*table.find_all(options.categorical, "--categorical"), *weighted]


def _without_cluster_names(units: Units, asked: set[str], growing: bool) -> Units:
    """No design can balance a column that tells the clusters apart, and trying undoes the balance of the rest."""
    if (cluster := units.clusters.codes) is None:
        return units
    unasked = [column for column in units.covariates if column.name not in asked]
    names = [column.name for column in unasked if roles.names_clusters(column, cluster, growing)]
    return replace(
        units,
        covariates=tuple(column for column in units.covariates if column.name not in names),
        left_out=units.left_out | dict.fromkeys(names, roles.NAMES_CLUSTERS),
    )


def read_id_order(
    table: Table, names: list[str], open_design: bool = False, by_row: bool = False
) -> tuple[pa.Array, Ints]:
    """Each row's ID, and the rows in ID order. An `open_design` can still take another ID, or with `by_row`, none."""
    if not names:
        return pc.cast(pa.array(np.arange(1, len(table) + 1)), pa.string()), np.arange(len(table))
    ids = read_ids(table, names)
    try:
        return ids, sort_ids(table, names, ids)
    except RepeatedIds as error:
        if found := long_form.across_occasions(table, names):
            advice = long_form.explain(table, found) if open_design else long_form.pick_one(table, found, 0)
            raise long_form.InLongForm(found, advice) from None
        if by_row:
            fix = Fix(id=row_number_name(table))
            raise RepeatedIds(error.message, " If the rows are the units and have no ID, give ", fix, ".") from None
        raise


def _covariates(
    table: Table,
    options: DesignOptions,
    named: list[str] | None,
    used: set[str],
    reserved: dict[str, str],
    order: Ints,
    open_design: bool,
) -> tuple[list[Column], dict[str, str]]:
    excluded = table.find_all(options.exclude, "--exclude")
    categorical = table.find_all(options.categorical, "--categorical")
    weighted = [table.find(name, "--weight") for name in weighted_names(options.weight, "--weight")]
    columns, left_out, structural = [], {}, used - set(named or ())
    for name in (name for name in table.arrays if name not in structural):
        asked = name in (named or ()) or name in categorical or name in weighted
        reason = None
        if name in excluded:
            reason = "excluded"
        elif named is not None and name not in named:
            reason = reserved.get(name, "not in --covariates")
        elif not asked and (name in reserved or name == table.index):
            reason = reserved.get(name, "row index")
        else:
            notes = len(table.notes)
            column, reason = _covariate(table, name, name in categorical, asked, open_design)
            if column and not reason:
                columns.append(column.take(order))
                table.notes += suspect_codes(column)
            elif column:
                del table.notes[notes:]
        if reason:
            left_out[name] = reason
    for name in weighted:
        if left_out.get(name) in ("excluded", "not in --covariates") or name in structural:
            raise UsageError(f"--weight names {name!r}, which is not a covariate. Add it to --covariates.")
    for name in categorical:
        if left_out.get(name) == "not in --covariates":
            raise UsageError(f"--categorical names {name!r}, which is not a covariate. Add it to --covariates.")
    if named is None:
        table.notes += roles.advice_on_width(columns)
        asked_for = {*weighted, *table.find_all(options.subgroups, "--subgroups")}
        if serials := [each.name for each in columns if each.name not in asked_for and roles.is_serial(each)]:
            table.note(
                f"Balanced as quantities, but like serial numbers, all different and close together: "
                f"{listing(map(repr, serials), most=8)}. If they only label the units, name one with --id, or add ",
                *(Fix(exclude=serials), "."),
            )
    return columns, left_out


def _covariate(
    table: Table, name: str, categorical: bool, asked: bool, open_design: bool
) -> tuple[Column | None, str | None]:
    """The column, and why it is left out, if it is."""
    try:
        column = read_categories(table, name) if categorical else read_column(table, name)
    except UnusableColumn as error:
        advice = error.message
        if open_design and has_text(table, name):
            advice = Message(advice, " Or treat each value as a category with ", Fix(categorical=name), ".")
        if asked:
            raise GswError(advice) from None
        table.note("Not balanced. ", advice)
        return None, error.reason
    reason = roles.why_empty(column)
    if reason and asked:
        table.note(f"{name!r} is left out of the covariates: {reason}.")
    return column, reason or (None if asked else roles.why_unsuitable(column))


def read_grouping(table: Table, name: str, kind: str) -> Column:
    column = read_categories(table, name, grouping=True)
    table.check_filled(name, column.missing, kind, "Fill them in, if need be with a label such as 'unknown', or")
    return column


def level_numbers(table: Table, column: Column) -> list[float] | None:
    """The number of each level, if Stata would hold the column as numbers. A text file leaves that to its cells."""
    array = table.codes.get(column.name, table.arrays[column.name])
    if (stored := table.stored.get(column.name)) and stored.kind == "number" and not stored.numbers.null_count:
        array = stored.numbers
    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        numbers = to_floats(array.take(np.unique(column.values, return_index=True)[1])).tolist()
    elif table.delimiter and all(re.fullmatch(r"-?\d+(\.\d+)?", level) for level in column.levels):
        numbers = [float(level) for level in column.levels]
    else:
        return None
    return numbers if len(set(numbers)) == len(numbers) and max(map(abs, numbers)) < 1e15 else None


def read_probabilities(table: Table, name: str) -> Column:
    table = as_amounts(table, name)
    column = read_categories(table, name) if _has_fractions(table, name) else read_column(table, name, percent=0.01)
    if column.kind == CATEGORY:
        column = Column(name, NUMBER, np.array([*map(_fraction_or_nan, column.levels), np.nan])[column.values])
    values = column.values
    # The walk takes anything nearer than this to 0 or 1 as certain.
    nearly_certain = (values * (1 - values) > 0) & (values * (1 - values) < 1e-8)
    _require(table, column, (values >= 0) & (values <= 1) & ~nearly_certain, "a probability from 0 to 1")
    return column


def _has_fractions(table: Table, name: str) -> bool:
    array = table.arrays[name]
    return bool(pa.types.is_string(array.type) and pc.any(pc.match_substring_regex(array, r"\d/\d")).as_py())


def _fraction_or_nan(text: str) -> float:
    try:
        return float(fraction(text, "--prob-column"))
    except (UsageError, OverflowError):
        return np.nan


def read_scales(table: Table, name: str) -> Column:
    column = read_column(as_amounts(table, name), name)
    _require(table, column, (column.values > 0) & (column.kind not in (CATEGORY, DATE)), "a positive number")
    return column


def _require(table: Table, column: Column, valid: np.ndarray, what: str) -> None:
    if len(rows := np.flatnonzero(~valid & ~column.missing)):
        found = table.examples(column.name, rows)
        raise GswError(f"Column {column.name!r} of {table.source} needs {what} in every row, but has {found}.")
    table.check_filled(column.name, column.missing, what.removeprefix("a "))


def check_shared(table: Table, units: Units, column: Column) -> None:
    """Refuse a column that varies inside a cluster, where the design needs one value."""
    if units.cluster is None:
        return
    first = units.clusters.spread(units.clusters.shared(np.arange(len(units))))
    if len(odd := np.flatnonzero(column.values != column.values[first])):
        examples = table.examples(column.name, units.position[[first[odd[0]], odd[0]]])
        raise GswError(
            f"Cluster {quoted(units.cluster.shown(odd[0]))} of {table.source} has more than one {column.name!r}: "
            f"{examples}. A cluster shares one arm, so it needs one value. If two clusters share a label, give them "
            "different ones, or name the columns that tell them apart, as in --cluster district,village."
        )
