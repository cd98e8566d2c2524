"""A baseline file checked against the record that was drawn from it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.covariates.column import CATEGORY
from gswcli.diagnostics.description import Description
from gswcli.intake import where
from gswcli.intake.baseline.units import read_units
from gswcli.intake.labelled_ids import in_recorded_ids
from gswcli.intake.roster.read import as_recorded, changed_values, is_named, missing_columns, open_roster, read_roster
from gswcli.intake.source import prepared
from gswcli.record.differences import id_columns, unit_differences
from gswcli.tables.keys import shown_key
from gswcli.tables.read import Source, read_table
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.trial.options import DesignOptions
from gswcli.trial.trial import Trial


@dataclass(frozen=True)
class VerificationResult:
    ok: bool
    design: Description
    differences: dict[str, list[str]]
    warnings: list[str]


def source_differences(trial: Trial, source: Source, given: Reading) -> list[str]:
    """Read the file as `assign` read it."""
    if trial.waves:
        return _roster_differences(trial, source, given)
    origin = trial.provenance.get("source", {})
    conditions, numeric = (where.items(origin.get("reading", {}).get(key)) for key in ("where", "numeric"))
    reading = as_recorded(origin, source, given)
    if is_named(source, origin) and not reading.encoding and (guess := origin.get("guessed_encoding")):
        # The guess of the day goes first. It fails if the file has since been saved in another encoding.
        with suppress(GswError):
            table = read_table(source, replace(reading, encoding=guess))
            if not _unit_differences(trial, _filtered(table, conditions, numeric)):
                return []
    return _unit_differences(trial, _filtered(read_table(source, reading), conditions, numeric))


def _roster_differences(trial: Trial, source: Source, given: Reading) -> list[str]:
    """The file must list everyone. If each wave chose its own rows with --where, it may list others too."""
    filters = {tuple(where.items(wave.source.get("reading", {}).get("where"))) for wave in trial.waves}
    table, units = open_roster(trial, source, given, filtered=len(filters) == 1), trial.plan.units
    if absent := missing_columns(units, table):
        return [f"columns missing: {listing(map(quoted, absent))}"]
    table = in_recorded_ids(table, trial, id_columns(table, units), plain_are_labels=True)
    roster = read_roster(trial.plan, table, categorical=[])
    gone = [units.shown_id(unit) for unit in np.setdiff1d(np.arange(len(units)), roster.places)]
    new = [shown_key(roster.ids, row) for row in roster.newcomers] if len(filters) == 1 else []
    changes = {"gone": gone, "new": new}
    found = [f"{counted(len(ids), 'ID')} {how}: {listing(map(quoted, ids))}" for how, ids in changes.items() if ids]
    return found + changed_values(trial.plan, roster)


def _filtered(table: Table, recorded: list[str], numeric: list[str]) -> Table:
    """A file without a recorded filter's column is taken to be filtered already. If it is not, its IDs will differ."""
    applicable = [text for text in recorded if table.lookup(where.parse(text, table).column)]
    table.reading = replace(table.reading, where=[*applicable, *where.items(table.reading.where)])
    return prepared(table, numeric)


def _unit_differences(trial: Trial, table: Table) -> list[str]:
    units = trial.plan.units
    id_names = units.id_names if units.has_ids else ()
    needed = dict.fromkeys([*(column.name for _, column in units.roles()), *id_names])
    if absent := [name for name in needed if not table.lookup(name)]:
        return [f"columns missing: {listing(map(quoted, absent))}"]
    if id_names:
        table = in_recorded_ids(table, trial, id_columns(table, units), plain_are_labels=True)
    options = DesignOptions(
        id=id_names,
        covariates=[column.name for column in units.covariates],
        categorical=[column.name for column in units.covariates if column.kind == CATEGORY],
        cluster=[column.name for column in units.cluster_columns],
        strata=[column.name for column in units.strata],
        subgroups=[column.name for column in units.subgroups],
        prob_column=units.probability.name if units.probability else None,
        outcome_scale=units.outcome_scale.name if units.outcome_scale else None,
    )
    others = dict.fromkeys(table.arrays, "not in the design")
    return unit_differences(units, read_units(table, options, others, check_form=False))
