"""--sample-weights and --average: how much each observation counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.errors import GswError, UsageError, counted
from gswcli.base.fixes import Caveat, Fix, Message
from gswcli.covariates.column import NUMBER, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.inference.data import Outcome
from gswcli.intake.survey.placement import Placement
from gswcli.tables.table import Table
from gswcli.tables.values.columns import read_column
from gswcli.tables.values.number_labels import as_amounts


def weighted(placement: Placement, table: Table, given: str | None, average: str) -> Placement:
    frame = placement.frame
    if average == "clusters" and not frame.cluster:
        raise UsageError(
            "This trial has no clusters to average. Name them with --cluster, or leave out ", Fix(average=None), "."
        )
    weights = None if given is None else placement.from_file(_read(table, table.find(given, "--sample-weights")))
    return replace(placement, frame=replace(frame, weights=weights, by_cluster=average == "clusters"))


def check_weighted(placement: Placement, table: Table, outcomes: Sequence[Outcome]) -> None:
    """Someone who gave no answers needs no weight, and often has none."""
    if (weights := placement.frame.weights) is None:
        return
    answered = np.any([~np.isnan(outcome.values) for outcome in outcomes], axis=0)
    if len(blank := np.flatnonzero((weights.missing & answered)[placement.places])):
        raise GswError(
            f"The sample weight {weights.name!r} is missing in {counted(len(blank), 'row')} of {table.source} that "
            f"have outcomes: {table.examples(weights.name, blank)}. Fill them in, or drop those rows with ",
            Fix(where=f"{weights.name}!="),
            ".",
        )


def _read(table: Table, name: str) -> Column:
    column = read_column(as_amounts(table, name), name)
    values, is_labelled = column.values, name in table.codes and column.kind != NUMBER
    if len(odd := np.flatnonzero((column.kind != NUMBER) | (values < 0) | np.isinf(values))) or not (values > 0).any():
        raise GswError(
            f"Sample weights must be numbers from zero up, and not all zero, but {name!r} of {table.source} has "
            f"{table.examples(name, odd if len(odd) else range(len(table)))}. Correct it, or name another column.",
            Message(" If the codes behind its labels are the weights, add ", Fix(numeric=name), ".")
            if is_labelled
            else "",
        )
    table.notes += suspect_codes(column)
    if zeros := int((values == 0).sum()):
        table.note(
            f"{name!r} is 0 in {counted(zeros, 'row')}, which so count in no estimate.",
            Caveat(f"The estimates exclude {counted(zeros, 'row')} with a weight of 0."),
        )
    # Only their ratios matter, and their squares must stay in range.
    return replace(column, values=values / np.nanmax(values))
