"""The plan of a trial in waves: started from a first roster, and grown by each later one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.text import fold
from gswcli.base.values import weighted_names
from gswcli.covariates import roles
from gswcli.covariates.column import CATEGORY, NUMBER, YES_NO, Column
from gswcli.intake import where
from gswcli.intake.baseline.units import level_numbers, plan_of, read_units
from gswcli.intake.roster import duplicates
from gswcli.intake.roster.columns import appended, missing_like, read_like
from gswcli.intake.roster.measurement_units import checked_signs
from gswcli.intake.roster.read import (
    FEWEST_NAMES,
    NOT_YET,
    Roster,
    changed_values,
    is_code,
    is_output_name,
    is_set_aside,
    updated_columns,
)
from gswcli.record.differences import absent_units, was_roster, written_column
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key
from gswcli.trial.enrolment import Enrolment
from gswcli.trial.options import DesignOptions
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial
from gswcli.trial.units import WAVE, Units, wave_column
from gswcli.trial.waves import as_first_wave, starts_as_assign

_MOST_CATEGORIES = 100


def first_plan(table: Table, options: DesignOptions, lean: float, kept: list[str]) -> Plan:
    """Columns that so few rows cannot judge, or that do not vary yet, are recorded too."""
    reserved = {name: "gsw numbers the waves" for name in table.arrays if fold(name) == WAVE}
    reserved |= dict.fromkeys(where.fixed_columns(table), "fixed by --where")
    units = read_units(table, options, reserved, growing=True, kept=kept)
    if not units.has_ids:
        raise GswError(
            f"{table.source} has no evident ID column, and later waves need one, not row numbers. Name it with --id."
        )
    refuse_name_clash(units)
    categorical = table.find_all(options.categorical, "--categorical")
    weighted = [table.find(name, "--weight") for name in weighted_names(options.weight, "--weight")]
    chosen = sorted({*table.find_all(options.covariates, "--covariates"), *categorical, *weighted})
    undecided = list(_undecided(table, units, categorical))
    codes = {column.name: roles.A_CODE for column in undecided if is_code(column) and column.name not in chosen}
    waiting = tuple(column.take(units.position) for column in undecided if column.name not in codes)
    units = replace(units, waiting=waiting, left_out=units.left_out | codes)
    plan = plan_of(table, units, options)
    table.notes[:] = [note for note in table.notes if " is left out of the covariates: " not in note]
    if names := [repr(column.name) for column in waiting]:
        table.note(
            f"Recorded, and {_use(plan)} once later waves show how they vary: {listing(names, most=8)}. Every roster "
            "needs these columns. Start with --exclude for any that hold names, or that are measured after treatment."
        )
    measures = checked_signs({}, table, _quantities(units), units.position)
    return as_first_wave(plan, Enrolment(lean, starts_as_assign(plan, lean), tuple(chosen), measures=measures))


def _use(plan: Plan) -> str:
    """What becomes of a covariate."""
    return "balanced" if plan.method.balances else "kept for the analysis"


def _quantities(units: Units) -> list[Column]:
    """A probability is left out, since 25% and 0.25 are read alike there."""
    return [column for role, column in units.recorded() if role != "probability" and not is_set_aside(units, column)]


def refuse_name_clash(units: Units) -> None:
    for name in (*units.id_names, *(column.name for column in (*units.cluster_columns, *units.strata))):
        if fold(name) == WAVE:
            raise GswError(
                f"The assignment table needs the name {name!r} for the number of the wave. Start a record from a "
                "roster in which that column has another name."
            )


def _undecided(table: Table, units: Units, categorical: list[str]) -> Iterator[Column]:
    for name, reason in units.left_out.items():
        if is_output_name(name) or name in table.repeats:
            continue
        if reason in NOT_YET or reason.startswith("free text"):
            column = read_like(Column(name, NUMBER, np.zeros(0)), table.quiet(), name, name in categorical)
            # Text that differs in nearly every row is names, and is never recorded.
            most = max(FEWEST_NAMES, min(0.9 * (~column.missing).sum(), _MOST_CATEGORIES))
            if len(column.levels) <= most:
                yield column


def grown_plan(plan: Plan, roster: Roster) -> Plan:
    """The plan with the roster's newcomers as one more wave."""
    old, rows, table = plan.units, roster.newcomers, roster.table
    enrolment = plan.arrivals.enrolment
    grown: dict[str, list[Column]] = {}
    were_yes_no, recorded_from = list(enrolment.were_yes_no), dict(enrolment.recorded_from)
    for role, recorded in old.recorded():
        column = appended(recorded, roster.columns[role, recorded.name], rows)
        grown.setdefault(role, []).append(column)
        if role in ("cluster", "strata"):
            duplicates.check_labels(roster, recorded, roster.columns[role, recorded.name], column)
        if recorded.kind == YES_NO and column.kind == CATEGORY and not recorded.missing.all():
            were_yes_no.append(column.name)
        new_levels = column.levels[len(recorded.levels) :]
        if role != "cluster" and recorded.levels and new_levels and not is_set_aside(old, recorded):
            table.note(f"New in {column.name!r}: {listing(map(quoted, new_levels))}.")
    candidates = [*grown.get("covariate", ()), *grown.get("waiting", ())]
    for column in roster.revived:
        candidates.append(appended(missing_like(Column(column.name, NUMBER, column.values), len(old)), column, rows))
        recorded_from[column.name] = len(old)
    enrolment = replace(enrolment, were_yes_no=tuple(were_yes_no), recorded_from=recorded_from)
    reasons = {column.name: enrolment.why_unused(column) for column in candidates}
    units = replace(
        old,
        ids=pa.concat_arrays([old.ids, roster.ids.take(rows).cast(old.ids.type)]),
        position=np.concatenate([old.position, len(old) + np.argsort(np.argsort(rows))]),
        covariates=tuple(column for column in candidates if not reasons[column.name]),
        waiting=tuple(column for column in candidates if reasons[column.name]),
        cluster_columns=tuple(grown.get("cluster", ())),
        strata=tuple(grown.get("strata", ())),
        subgroups=tuple(grown.get("subgroup", ())),
        probability=grown["probability"][0] if old.probability else None,
        outcome_scale=grown["outcome scale"][0] if old.outcome_scale else None,
        left_out={name: reason for name, reason in (old.left_out | reasons).items() if reason},
        wave=wave_column([*np.diff(old.wave_ends, prepend=0), len(rows)]),
    )
    arrived = (column.take(np.arange(len(old), len(units))) for column in _quantities(units))
    enrolment = replace(enrolment, measures=checked_signs(enrolment.measures, table, arrived, rows))
    duplicates.check_newcomers(units, roster, [*recorded_from, *updated_columns(plan, roster)])
    _check_clusters(units, roster)
    table.notes += _column_notes(old, units, table, _use(plan))
    if late := [repr(column.name) for column in roster.revived if old.left_out[column.name] not in NOT_YET]:
        table.note(f"The record has no values of {listing(late)} for earlier waves, so they count as missing there.")
    return Plan(units, plan.settings, enrolment=enrolment)


def listed_units(old: Units, roster: Roster) -> Ints:
    """The unit of each of the roster's rows, once its newcomers have been added to the `old` units."""
    places = roster.places.astype(np.int64)
    places[roster.newcomers] = len(old) + np.arange(len(roster.newcomers))
    return places


def with_roster_numbers(units: Units, roster: Roster) -> Units:
    """The units with the numbers that the roster has for its clusters and strata. Levels that it lacks get none."""
    numbers = {}
    for role, column in units.roles():
        given = roster.columns.get((role, column.name))
        if role in ("cluster", "strata") and given and (found := level_numbers(roster.table, given)):
            by_key = dict(zip(map(category_key, given.levels), found, strict=True))
            numbers[column.name] = [by_key.get(category_key(level), np.nan) for level in column.levels]
    return replace(units, numbers=numbers)


def note_changes(plan: Plan, roster: Roster) -> None:
    if found := changed_values(plan, roster):
        roster.table.note(
            f"Those already enrolled keep their arms and their recorded values, though {roster.table.source} has "
            f"others: {listing(found, most=3)}. If these are different people, give them IDs of their own."
        )


def note_absent(trial: Trial, listed: Ints, table: Table) -> None:
    """Say so if the roster, and hence its table, has only a part of some wave."""
    if len(absent := absent_units(trial.plan.units, listed)):
        shown = listing((quoted(trial.plan.units.shown_id(int(unit))) for unit in absent), len(absent))
        check = "" if was_roster(trial, listed) else " gsw verify will report them as missing from this table."
        table.note(
            f"{table.source} has only a part of some waves, and so has its table. Left out, but still in the trial "
            f"with their arms: {shown}.{check}"
        )


def _check_clusters(units: Units, roster: Roster) -> None:
    if units.cluster is None:
        return
    table, enrolled = roster.table, len(units) - len(roster.newcomers)
    founder = units.clusters.spread(units.clusters.shared(np.arange(len(units))))
    for column in filter(None, [*units.strata, units.probability]):
        if len(odd := np.flatnonzero(column.values != column.values[founder])):
            unit = odd[0]
            raise GswError(
                f"Cluster {quoted(units.cluster.shown(unit))} has {column.name!r} {quoted(column.shown(founder[unit]))}"
                f", but row {table.lines[roster.newcomers[unit - enrolled]]} of {table.source} gives it "
                f"{quoted(column.shown(unit))}. A cluster shares one arm, so it needs one value. Correct that, or if "
                "this is another cluster, give it another label."
            )
    if joining := int((founder[enrolled:] < enrolled).sum()):
        table.note(f"Newcomers who take the arm of a cluster that already has one: {joining:,}.")
    if len(opened := np.unique(founder[founder >= enrolled])):
        labels = listing((quoted(units.cluster.shown(unit)) for unit in opened), len(opened), most=20)
        table.note(f"This wave opens {counted(len(opened), 'new cluster')}: {labels}.")


def _column_notes(old: Units, new: Units, table: Table, use: str) -> Iterator[str]:
    before, after = ({column.name for column in units.covariates} for units in (old, new))
    if after - before:
        yield f"{use.capitalize()} from this wave on: {listing(map(repr, sorted(after - before)), most=8)}."
    for name in sorted(before - after):
        yield f"{name!r} is no longer {use}: {new.left_out[name]}."
    known = (*new.id_names, *(column.name for _, column in new.recorded()), *new.left_out, *roles.ASSIGNMENT_COLUMNS)
    seen = {table.index, table.lookup(WAVE), *(written_column(table, name) for name in known)}
    if strangers := [repr(name) for name in table.arrays if name not in seen]:
        count = counted(len(strangers), "column")
        yield f"Not balanced or recorded, since the first wave lacked {count}: {listing(strangers, most=8)}."
