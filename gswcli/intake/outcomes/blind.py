"""--blind: another draw of the design in place of the true one, and nothing that would give the true one away."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, listing
from gswcli.base.fixes import Caveat, Fix, Message
from gswcli.covariates.column import Column
from gswcli.designs.redraws import draw_many
from gswcli.diagnostics.arms.balance import measures
from gswcli.diagnostics.arms.exclusions import Excluded, shuffles
from gswcli.inference.data import Outcome
from gswcli.intake import where
from gswcli.tables.table import Table
from gswcli.trial.trial import Trial

BLIND = "BLIND: the arms are another draw of the design, not the true ones, so no estimate means anything."
NOTE = Message(BLIND, " When the code and tables are settled, leave out ", Fix(blind=None), ".", Caveat(BLIND))
_CANDIDATES, _FIRST_DRAW = 20, 2**42
# A column gives the arms away if they explain this share of it,
_EXPLAINED = 0.8
# or if an arm of this many has one value throughout, which under half of another has, as with take-up.
_FEWEST = 10
# So does a filter, if the shares that it keeps of the arms are this far apart.
_UNEVEN = 0.4


def blinded(trial: Trial) -> Trial:
    """Of a few draws, the one least like the truth or its mirror image, so that no effect shows through.

    The seed and the pick are withheld too, since they would give the truth again.
    """
    arms, draws = len(trial.plan.arms), draw_many(trial.plan.design, trial.seed, _FIRST_DRAW, _CANDIDATES)

    def likeness(draw: Ints) -> int:
        together = np.bincount(draw.astype(int) * arms + trial.arm, minlength=arms**2).reshape(arms, arms)
        return int(((together * len(draw) - np.outer(together.sum(axis=1), together.sum(axis=0))) ** 2.0).sum())

    return replace(trial, arm=min(draws, key=likeness), seed=0, pick=None, slot=None, is_blind=True)


def check_filter(table: Table, treatment: Sequence[str], kept: Ints, expected: Floats) -> None:
    """Each true arm has so many rows `kept` by --where, of about so many `expected`."""
    conditions = where.in_order(table, where.items(table.reading.where))
    names_arms = any(table.lookup(each.column) in treatment or each.column in treatment for each in conditions)
    if conditions and (names_arms or not kept.all() or np.ptp(kept / expected) > _UNEVEN * (kept / expected).max()):
        raise GswError(
            "--where keeps much more of one arm than of another, which gives the true arms away. In a blind analysis, "
            "choose arms with --contrast."
        )


def blinded_exclusions(excluded: Excluded, arms: int) -> Excluded:
    if excluded.arm is None:
        return excluded
    return replace(excluded, arm=shuffles(excluded.arm, excluded.strata, arms).arms[0])


def gives_away(values: Floats, arm: Ints) -> bool:
    """`arm` is each observation's true one. Having a value at all may be what tells."""
    seen = ~np.isnan(values)
    if seen.any() and len(np.unique(arm[seen])) < len(np.unique(arm)):
        return True
    return _tells(1.0 * seen, arm) or _tells(values[seen], arm[seen])


def _tells(values: Floats, arm: Ints) -> bool:
    if not len(values) or not np.ptp(values):
        return False
    groups = [values[arm == k] for k in np.unique(arm)]
    if sum(len(each) * each.var() for each in groups) < (1 - _EXPLAINED) * len(values) * values.var():
        return True
    for group in (each for each in groups if len(each) >= _FEWEST):
        shares = [np.mean(each == np.median(group)) for each in (group, *groups)]
        if shares[0] == 1 and min(shares) < 0.5:
            return True
    return False


def withheld(outcomes: Sequence[Outcome], arm: Ints, listed: Ints) -> list[str]:
    """`listed` are the observations that have a row in the file."""
    return [each.name for each in outcomes if gives_away(each.values[listed], arm[listed])]


def check_columns(columns: Sequence[Column], arm: Ints, listed: Ints) -> None:
    telling = [
        repr(column.name)
        for column in columns
        if any(gives_away(values[listed], arm[listed]) for _, _, values, _ in measures([column]))
    ]
    if telling:
        raise GswError(
            f"{listing(telling)} would give the true arms away, so a blind analysis cannot use it. A column that "
            "differs so much by arm seldom predates treatment. Take it out of the command."
        )
