"""--treatment A,B,C: arms that are written as a yes/no column for each treatment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError, UsageError
from gswcli.base.values import Names
from gswcli.covariates.column import CATEGORY, DATE
from gswcli.tables.table import Table
from gswcli.tables.values.columns import read_column
from gswcli.trial.options import DesignOptions

_REFERENCE = "control"


def as_one_column(table: Table, given: Names, design: DesignOptions) -> tuple[Table, str, DesignOptions]:
    """The table, the name of its column of arms, and the design with those arms."""
    columns = table.find_all(given, "--treatment")
    if not columns:
        raise UsageError("--treatment needs the name of a column.")
    if len(columns) == 1:
        return table, columns[0], design
    table, name, arms = _with_arm_column(table, columns)
    return table, name, replace(design, arms=design.arms or arms)


def _with_arm_column(table: Table, names: Sequence[str]) -> tuple[Table, str, list[str]]:
    """The table with one column in place of these, its name, and its arms: the rows with no yes come first."""
    answers = np.column_stack([_yes(table, name) for name in names])
    combinations, codes = np.unique(answers, axis=0, return_inverse=True)
    chosen = [np.flatnonzero(combination).tolist() for combination in combinations]
    nothing = "none" if _REFERENCE in names else _REFERENCE
    arms = [" & ".join(names[k] for k in each) or nothing for each in chosen]
    in_order = [arms[k] for k in sorted(range(len(arms)), key=lambda k: (len(chosen[k]), chosen[k]))]
    if all(chosen):
        table.note(f"Every row has a yes in some column of --treatment, so {in_order[0]!r} is the reference arm.")
    name, column = "+".join(names), pa.array(arms, pa.string()).take(codes.ravel())
    others = {each: array for each, array in table.arrays.items() if each not in names}
    return replace(table, arrays=others | {name: column}), name, in_order


def _yes(table: Table, name: str) -> Bools:
    column = read_column(table, name)
    table.check_filled(
        name, column.missing, "yes or no", "If a blank means no, fill in 0. If they were not randomized,"
    )
    if len(odd := np.flatnonzero((column.kind in (CATEGORY, DATE)) | ~np.isin(column.values, (0, 1)))):
        raise GswError(
            f"With several columns in --treatment, each must be yes or no, or 1 or 0, but {name!r} of {table.source} "
            f"has {table.examples(name, odd)}. Recode it, or name the one column that holds the arms."
        )
    return column.values == 1
