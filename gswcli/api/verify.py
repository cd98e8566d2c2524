"""Replay a design from its seed, and check files against it."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gswcli.api.intake import read_units
from gswcli.api.summary import JSON_FORMAT, describe, strict
from gswcli.covariates.column import CATEGORY
from gswcli.differences import table_differences, unit_differences
from gswcli.errors import counted, listing, quoted
from gswcli.options import DesignOptions
from gswcli.record import load
from gswcli.tables.read import Source, read_table
from gswcli.tables.table import Reading
from gswcli.trial import Trial
from gswcli.walk.streams import Stream


@dataclass(frozen=True, eq=False)
class Verification:
    """`differences` has a list, empty if all is well, for each thing checked: record, assignments, covariates."""

    trial: Trial
    differences: dict[str, list[str]]

    @property
    def ok(self) -> bool:
        return not any(self.differences.values())

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw verify --json`."""
        design = describe(self.trial.plan, self.trial)
        return strict({"format": JSON_FORMAT, "ok": self.ok, "design": design, "differences": self.differences})


def verify(
    trial: Trial | str | os.PathLike[str],
    assignments: Source | None = None,
    *,
    covariates_file: Source | None = None,
    id: str | None = None,
    **reading: Any,
) -> Verification:
    """Check that a trial, or the record at a path, replays. The keywords are the flags of `gsw verify`."""
    trial = trial if isinstance(trial, Trial) else load(trial)
    given = Reading(**reading)
    differences = {"record": _replay(trial)}
    if assignments is not None:
        # With both files given, flags such as --sheet are about the covariates: the table is in our own format.
        table = read_table(assignments, given if covariates_file is None else None)
        differences["assignments"] = table_differences(trial, table, id)
    if covariates_file is not None:
        differences["covariates"] = _source_differences(trial, covariates_file, given)
    return Verification(trial, differences)


def _replay(trial: Trial) -> list[str]:
    units = trial.plan.units
    replayed = units.clusters.spread(trial.plan.design.draw(Stream(trial.seed), 0, 1)[0])
    rows = np.flatnonzero(replayed != trial.unit_arm)
    shown = listing((quoted(units.ids[int(row)].as_py()) for row in rows), len(rows))
    return [f"the seed gives another arm to {counted(len(rows), 'unit')}: {shown}"] if len(rows) else []


def _source_differences(trial: Trial, source: Source, given: Reading) -> list[str]:
    """Read the file as `assign` read it. How the original was laid out applies only to a file of the same name."""
    units, origin = trial.plan.units, trial.provenance.get("source", {})
    recorded = dict(origin.get("reading", {}))
    if not isinstance(source, str | os.PathLike) or os.path.basename(source) != origin.get("name"):
        recorded = {key: value for key, value in recorded.items() if key in ("na", "date_order")}
    table = read_table(
        source, replace(given, **{key: value for key, value in recorded.items() if not getattr(given, key)})
    )
    needed = [column.name for _, column in units.roles()] + [units.id_name] * units.has_ids
    if absent := [name for name in needed if not table.lookup(name)]:
        return [f"columns missing: {listing(map(quoted, absent))}"]
    options = DesignOptions(
        id=units.id_name if units.has_ids else None,
        covariates=[column.name for column in units.covariates],
        categorical=[column.name for column in units.covariates if column.kind == CATEGORY],
        cluster=units.cluster.name if units.cluster else None,
        strata=[column.name for column in units.strata],
        prob_column=units.probability.name if units.probability else None,
        outcome_scale=units.outcome_scale.name if units.outcome_scale else None,
    )
    return unit_differences(units, read_units(table, options, dict.fromkeys(table.arrays, "not in the design")))
