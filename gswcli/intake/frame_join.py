"""Whose each row of a user's DataFrame is, so that the assignment can be added to it."""

import numpy as np
import pyarrow.compute as pc

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, counted
from gswcli.intake import where
from gswcli.intake.labelled_ids import in_recorded_ids
from gswcli.intake.outcomes.matching import match_rows
from gswcli.record.differences import cluster_columns, first_units, id_columns
from gswcli.tables.identifiers import id_keys, key_examples, read_ids
from gswcli.tables.table import Table
from gswcli.trial.trial import Trial


def units_of_rows(trial: Trial, table: Table) -> Ints:
    """By ID, which may repeat; or else a unit of the row's cluster. It is −1 for a row that --where left out."""
    units = trial.plan.units
    if names := id_columns(table, units):
        table = in_recorded_ids(table, trial, names)
        found = pc.index_in(id_keys(read_ids(table, names)), value_set=id_keys(units.ids)).fill_null(-1).to_numpy()
    elif names := cluster_columns(table, units):
        found = first_units(table, units, names)
    else:
        return match_rows(trial, table, None, [])[0]
    unknown = found < 0
    if unknown.any() and (conditions := where.recorded(trial, table)):
        unknown &= where.first_failed(table, conditions) < 0
    if len(rows := np.flatnonzero(unknown)):
        example = units.shown_id(0) if id_columns(table, units) else units.cluster_columns[-1].shown(0)
        raise GswError(
            f"The trial does not hold {counted(len(rows), 'row')} of {table.source}: {','.join(names)!r} is "
            f"{key_examples(table, names, rows)}. Its own look like {example!r}, with any leading zeros."
        )
    return found
