"""After a join on IDs: whether the baseline columns that the outcomes file also has agree with the record."""

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.covariates.column import Column
from gswcli.intake.outcomes.join_keys import baseline_columns, differing, named_keys
from gswcli.intake.survey.placement import Placement
from gswcli.tables.table import Table

_MOST_SHOWN = 3


def check_agreement(placement: Placement, table: Table, skipped: list[str]) -> None:
    """The `skipped` columns made the join, were excluded, or were measured again under their old names."""
    unit, findings = placement.unit[placement.places], []
    for recorded, given in baseline_columns(placement.plan.units, table, skipped):
        if given.name in skipped or (expected := placement.from_baseline(recorded)) is None:
            continue
        expected = expected.take(placement.places)
        if len(rows := np.flatnonzero(differing(expected, given))):
            refuse_others_values(table, recorded, given, rows[unit[rows] >= 0])
            findings.append(
                f"{given.name!r} in {len(rows):,} of {counted(len(table), 'row')} (row {table.lines[rows[0]]} has "
                f"{quoted(given.shown(rows[0]))}, the record {quoted(expected.shown(rows[0]))})"
            )
    if findings:
        table.note(
            f"{table.source} differs from the record's baseline: {listing(findings, most=_MOST_SHOWN)}. The record's "
            "values are used. To adjust for corrected ones, name their file with --baseline. If nothing was corrected "
            "or measured again, the IDs may not mean the same in both files, and rows would have the wrong arms."
        )


def refuse_others_values(table: Table, recorded: Column, given: Column, rows: Ints, can_exclude: bool = True) -> None:
    """A value that only one unit had, found on another's row, is no typing error and no new measurement."""
    for key in named_keys([(recorded, given.take(rows))]) if len(rows) > 1 else ():
        if key.certain and key.places.min() >= 0:
            raise GswError(
                f"Joined on its IDs, {table.source} has other units' baseline values of {given.name!r} in "
                f"{counted(len(rows), 'row')}: {table.examples(given.name, rows)}. So the IDs may not mean the same in "
                "both files. Correct them. If they are right, and that column is not, ",
                Message("add ", Fix(exclude=given.name), ".") if can_exclude else "remove it.",
            )
