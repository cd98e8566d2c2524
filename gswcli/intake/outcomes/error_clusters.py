"""--se-cluster: the wider group that each assigned unit or cluster lies in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.errors import GswError, counted
from gswcli.base.fixes import Caveat
from gswcli.covariates.column import CATEGORY, Column
from gswcli.inference.data import Outcome
from gswcli.intake.survey.levels import as_category
from gswcli.intake.survey.placement import Placement
from gswcli.tables.table import Table

# With fewer, Stata's clustered errors are known to be too small.
_MANY, _FOR_EACH_ARM = 30, 8


def error_clusters(
    table: Table, placement: Placement, columns: Sequence[Column], outcomes: Sequence[Outcome], is_stata: bool
) -> Column:
    """One for each row of the design. The `columns` have an entry for each observation."""
    frame, name = placement.frame, ",".join(column.name for column in columns)
    answered = np.any([~np.isnan(outcome.values) for outcome in outcomes], axis=0)
    codes = np.column_stack([as_category(column).values for column in columns])
    if len(blank := np.flatnonzero(((codes < 0).any(axis=1) & answered)[placement.places])):
        raise GswError(
            f"{name!r} (--se-cluster) is missing in {counted(len(blank), 'row')} of {table.source} that have outcomes, "
            f"such as row {table.lines[blank[0]]}. Fill it in, or drop those rows with --where."
        )
    group, row = np.unique(codes[answered], axis=0, return_inverse=True)[1].ravel(), frame.row[answered]
    of_row = np.zeros(len(frame.arm), dtype=np.int32)
    of_row[row] = group
    if (of_row[row] != group).any():
        raise GswError(
            f"{name!r} (--se-cluster) varies inside a {frame.row_noun} that was assigned as one. Errors can be "
            "clustered only on groups that hold those whole. Name a wider group, or leave it out."
        )
    if (count := int(group.max()) + 1) < 2:
        raise GswError(
            f"{name!r} (--se-cluster) has one value, and clustered errors need several. Name another column."
        )
    if count < max(_MANY, _FOR_EACH_ARM * frame.arms) and is_stata:
        finding = f"The errors are clustered on only {count} groups, so they may be too small."
        table.note(finding, " --interval neyman allows for that.", Caveat(finding))
    return replace(columns[0], name=name, kind=CATEGORY, values=of_row, levels=tuple(map(str, range(1, count + 1))))
