"""--keep, --per-cluster and --rank, checked against a table and its design."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, UsageError, quoted
from gswcli.base.fixes import Fix
from gswcli.base.text import fold
from gswcli.covariates.roles import ASSIGNMENT_COLUMNS
from gswcli.tables.table import Table
from gswcli.tables.values.cells import as_text
from gswcli.trial.field_list import RANK, FieldList
from gswcli.trial.units import LABEL_SUFFIX, WAVE, Units


def read_field_list(
    table: Table, units: Units, unit_of_row: Ints, keep: Sequence[str], per_cluster: bool = False, ranked: bool = False
) -> FieldList:
    """`keep` names columns of the table. A unit that the table does not list gets blanks."""
    if per_cluster and units.cluster is None:
        raise UsageError(
            "This design has no clusters, so its table already has a row for each thing that is assigned. Name them "
            "with --cluster, or leave out ",
            *(Fix(per_cluster=None), "."),
        )
    shown = [column.name for column in (*units.cluster_columns, *units.strata)]
    shown += [] if per_cluster else units.id_names
    if ranked and RANK in map(fold, shown):
        raise GswError(f"--rank needs the name {RANK!r} for a column of its own. Rename yours.")
    ours = {*ASSIGNMENT_COLUMNS, *(fold(name + LABEL_SUFFIX) for name in units.id_labels)}
    ours |= {name for name, is_used in ((RANK, ranked), (WAVE, units.wave is not None)) if is_used}
    row_of_unit = np.full(len(units), -1)
    row_of_unit[unit_of_row] = np.arange(len(table))
    kept = {}
    for name in (name for name in keep if name not in map(table.lookup, shown)):
        if fold(name) in ours:
            raise GswError(f"The assignment table needs the name {name!r} for a column of its own. Rename yours.")
        kept[name] = _as_saved(table, name).take(pa.array(row_of_unit, mask=row_of_unit < 0))
        if per_cluster:
            _check_one_value(table, units, name, row_of_unit)
    return FieldList(kept, per_cluster, ranked)


def _as_saved(table: Table, name: str) -> pa.Array:
    """Numbers stay numbers, and all else is text. Codes have their labels in their place."""
    array = table.arrays[name]
    if pa.types.is_floating(array.type) and not pc.any(pc.is_inf(array)).as_py():
        return pc.if_else(pc.is_nan(array), None, array)
    # A spreadsheet or Stata would round a longer number, such as that of an identity card.
    if pa.types.is_integer(array.type) and (pc.max(pc.abs(array)).as_py() or 0) < 2**31:
        return array
    return as_text(table, name)


def _check_one_value(table: Table, units: Units, name: str, row_of_unit: Ints) -> None:
    assert units.cluster is not None
    codes = as_text(table, name).dictionary_encode().indices.to_numpy()[row_of_unit]
    first = units.clusters.spread(units.clusters.shared(np.arange(len(units))))
    if len(odd := np.flatnonzero(codes != codes[first])):
        raise GswError(
            f"--per-cluster needs one {name!r} for each cluster, but {quoted(units.cluster.shown(odd[0]))} has "
            f"{table.examples(name, row_of_unit[[first[odd[0]], odd[0]]])}. Correct that, or take it out of --keep."
        )
