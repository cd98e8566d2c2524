"""A column whose groups each lie wholly in one arm, as they would had the groups been what was randomized."""

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, listing
from gswcli.base.fixes import Caveat, Fix
from gswcli.covariates.roles import is_code_name
from gswcli.inference.fits.controls import is_nested
from gswcli.intake.long_form import groups
from gswcli.tables.table import Table
from gswcli.tables.values.cells import UnusableColumn, as_text, missing_cells
from gswcli.trial.trial import Trial

_GLANCE, _HEAD = 60, 2000
_HARDLY_EVER = 1e-6
# With so few groups in an arm, the column may only spell the arms out, as it does the cells of a factorial design.
_SUSPECT, _PLAIN = 2, 5


def check_not_clustered(table: Table, trial: Trial, row: Ints, skipped: list[str]) -> None:
    """`row` is the design's row for each row of the file."""
    plan, found = trial.plan, {}
    arm, known = trial.arm[row], {*skipped, *(column.name for column in plan.units.cluster_columns)}
    strata = [column.name for column in plan.units.strata]
    block = np.zeros(len(row), dtype=np.int64) if plan.strata is None else plan.strata[row]
    for name in table.arrays.keys() - known:
        if _splits_a_value(table.arrays[name], block, arm):
            continue
        # Villages may be numbered afresh in each stratum.
        keys = [(name,), (*strata, name)] if strata and name not in strata else [(name,)]
        key, codes = next(
            ((key, codes) for key in keys if (codes := _single_armed(table, key, arm)) is not None), ((), None)
        )
        if codes is None or not is_nested(row, codes) or missing_cells(table, name, as_text(table, name)).any():
            continue
        group = np.zeros(plan.rows, dtype=np.int64)
        group[row] = codes
        fewest = _fewest_groups(group, trial.arm, plan.probabilities)
        if len(key) > 1 and plan.strata is not None and codes.max() < len(plan.arms) * (plan.strata.max() + 1):
            continue
        if fewest >= _SUSPECT:
            found[name] = fewest, int(codes.max()) + 1, ",".join(key)
    if not found:
        return
    found = {name: found[name] for name in table.arrays if name in found}
    name = min(found, key=lambda name: (found[name][0] < _PLAIN, not _is_label(table, name), found[name][1]))
    parts = (
        f"Each of the {found[name][1]:,} values of {found[name][2]!r} has all its rows in one arm, which assigning "
        f"{plan.row_noun}s one by one would hardly ever do. If whole groups were assigned, errors that ignore them are "
        "far too small: give ",
        Fix(cluster=found[name][2]),
        f". If {listing(map(repr, found))} only followed from the arm, give ",
        Fix(exclude=list(found)),
        ".",
    )
    if found[name][0] >= _PLAIN:
        raise GswError(*parts)
    table.note(*parts, Caveat("The arm is constant within each value of {}, which the errors do not allow for.", name))


def _splits_a_value(array: pa.Array, stratum: Ints, arm: Ints) -> bool:
    """Whether two of the first rows of a stratum have the same cell and different arms. That is quick to see."""
    if not pa.types.is_string(array.type):
        return False
    cells = array[:_GLANCE].to_pylist()
    first: dict[tuple[str, int], int] = {}
    return any(
        first.setdefault((cell, own), given) != given for cell, own, given in zip(cells, stratum, arm, strict=False)
    )


def _single_armed(table: Table, key: tuple[str, ...], arm: Ints) -> Ints | None:
    """Each row's group, if every group lies in one arm. The first rows rule most columns out."""
    try:
        if not is_nested(groups(table, key, _HEAD), arm[:_HEAD]):
            return None
        codes = groups(table, key)
    except UnusableColumn:
        return None
    return codes if is_nested(codes, arm) else None


def _fewest_groups(group: Ints, arm: Ints, probabilities: Floats) -> int:
    """The least, over the arms, of their groups with several rows; 0 if chance could well have kept those together."""
    sizes, logs = np.bincount(group), np.log(probabilities.clip(1e-300))
    together = np.logaddexp.reduce([np.bincount(group, each) for each in logs.T], axis=0)
    if together[sizes > 0].sum() > np.log(_HARDLY_EVER):
        return 0
    group_arm = np.zeros(len(sizes), dtype=np.intp)
    group_arm[group] = arm
    return int(np.bincount(group_arm[sizes > 1], minlength=probabilities.shape[1]).min())


def _is_label(table: Table, name: str) -> bool:
    return is_code_name(name) or not pa.types.is_floating(table.arrays[name].type)
