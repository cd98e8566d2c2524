"""A baseline file as a plan."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pyarrow as pa

from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix, Message
from gswcli.base.text import fold
from gswcli.base.values import names
from gswcli.intake import where
from gswcli.intake.baseline.field_list import read_field_list
from gswcli.intake.baseline.units import make_plan
from gswcli.intake.labelled_ids import labels_of, may_have_labels
from gswcli.intake.source import numeric_columns, numeric_labels, open_table
from gswcli.record.file import ROW_SELECTION
from gswcli.tables.identifiers import has_times, identifies
from gswcli.tables.read import Source
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.tables.values.cells import as_text
from gswcli.trial.field_list import FieldList
from gswcli.trial.options import DesignOptions, ListOptions
from gswcli.trial.plan import Plan
from gswcli.trial.saturation import SATURATION
from gswcli.trial.units import ID_LABELS, LABEL_SUFFIX, Units, merged_labels


@dataclass(frozen=True, eq=False)
class Baseline:
    """`source` says, for the record, what was read and how."""

    plan: Plan
    source: dict[str, Any]
    notes: list[str]
    field_list: FieldList


def read_baseline(
    data: Source,
    reading: Reading,
    design: DesignOptions,
    listing: ListOptions,
    balanced: Callable[[], Sequence[str]] = tuple,
) -> Baseline:
    """The table is let go before the walk needs the memory.

    `balanced` gives the covariates of a draw that is on record already, which --keep then only copies.
    """
    table = open_table(data, reading)
    keep = table.find_all(listing.keep, "--keep")
    recorded = set(map(table.lookup, balanced())) if keep else set()
    plan, notes = make_plan(table, design, kept=[name for name in keep if name not in recorded]), table.notes
    if not plan.units.has_ids:
        notes.append(
            "Units are known by row number. Keep the rows in this order." if design.id else _no_id(table, plan)
        )
        if where.items(reading.where):
            notes.append("Row numbers count only the rows that --where kept.")
        elif table.lines[-1] - table.lines[0] >= len(table):
            notes.append("Any wholly empty rows between the others were not counted as units.")
    source = describe_source(table, plan.units)
    plan = replace(plan, units=replace(plan.units, id_labels=merged_labels([source])))
    for name, labels in plan.units.id_labels.items():
        if any(code != label for code, label in labels.items()):
            notes.append(
                f"{name!r} has value labels. The assignment table has its codes, which only this baseline shares, and "
                f"its labels as {name + LABEL_SUFFIX!r}. Merge with any other file on the labels."
            )
    if plan.settings.saturations and SATURATION in map(fold, keep):
        raise GswError(f"The assignment table needs the name {SATURATION!r} for a column of its own. Rename yours.")
    field_list = read_field_list(table, plan.units, plan.units.input_order, keep, listing.per_cluster, listing.rank)
    del table
    pa.default_memory_pool().release_unused()
    return Baseline(plan, source, notes, field_list)


def _no_id(table: Table, plan: Plan) -> Message:
    unused = [name for name, reason in plan.units.left_out.items() if reason.startswith("free text")]
    label = next((name for name in unused if identifies(table, name) and not has_times(as_text(table, name))), None)
    return Message(
        f"{table.source} has no evident ID column, so units are known by row number. Keep the rows in this order, or "
        "name an ID with ",
        *((Fix(id=label), ", which differs in every row.") if label else ("--id.",)),
    )


def describe_source(table: Table, units: Units) -> dict[str, Any]:
    """How the file was read. Flags that format 1 lacks appear only if they were used."""
    given = table.reading
    flags = asdict(given) | {"na": names(given.na), "where": where.items(given.where) or None}
    flags["numeric"] = numeric_columns(table) or None
    optional = (*ROW_SELECTION, "numeric")
    source = {
        "name": os.path.basename(table.source),
        "reading": {key: value for key, value in flags.items() if value is not None or key not in optional},
    }
    if labels := numeric_labels(table):
        source["labels"] = labels
    id_labels = {name: labels_of(table, table.lookup(name) or name) for name in units.id_names if units.has_ids}
    if any(id_labels.values()) or may_have_labels(table.source):
        source[ID_LABELS] = {name: labels for name, labels in id_labels.items() if labels}
    if table.encoding:
        source["guessed_encoding"] = table.encoding
    return source
