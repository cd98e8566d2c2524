"""What is known exactly of a design that is a list of equally likely assignments."""

from dataclasses import dataclass, field

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.fields import HIDDEN
from gswcli.trial.plan import Plan

# A pair is named if it is together, or apart, in less than this share of the times that chance would give.
_RARELY = 0.2


@dataclass(frozen=True)
class TiedPair:
    rows: tuple[str, str]
    together: float


@dataclass(frozen=True)
class ListFacts:
    """`together` is the least and the most that two rows share an arm. `tied` pairs nearly always or never do.

    `smallest_p` is the least that a test of no effect in any arm can give.
    """

    size: int
    worst_case: float
    smallest_p: float
    together: tuple[float, float]
    tied: list[TiedPair]
    row_noun: str = field(metadata=HIDDEN)


def list_facts(plan: Plan) -> ListFacts | None:
    listed, worst = plan.listed, plan.known_variance.worst
    if listed is None or worst is None:
        return None
    members = np.vstack([listed == arm for arm in range(len(plan.arms))]).astype(float)
    together = members.T @ members / len(listed)
    first, second = np.triu_indices(plan.rows, 1)
    shares = together[first, second]
    tied = [
        TiedPair((_name(plan, first[k]), _name(plan, second[k])), float(shares[k]))
        for k in np.flatnonzero(_is_tied(plan, first, second, shares))
    ]
    span = float(shares.min()), float(shares.max())
    return ListFacts(len(listed), worst, _smallest_p(listed), span, tied, plan.row_noun)


def _is_tied(plan: Plan, first: Ints, second: Ints, shares: Floats) -> np.ndarray:
    """The rows of a stratum no larger than the number of arms are apart because the user asked for it."""
    chance = float((plan.probabilities[0] ** 2).sum())
    strata = np.zeros(plan.rows, dtype=np.int64) if plan.strata is None else plan.strata
    asked = (strata[first] == strata[second]) & (np.bincount(strata)[strata[first]] <= len(plan.arms))
    return ((shares < _RARELY * chance) & ~asked) | (1 - shares < _RARELY * (1 - chance))


def _name(plan: Plan, row: int) -> str:
    units = plan.units
    unit = int(units.clusters.shared(np.arange(len(units)))[row])
    return "/".join(column.shown(unit) for column in units.cluster_columns) or units.shown_id(unit)


def _smallest_p(listed: Ints) -> float:
    """A two-sided test of two arms cannot tell an assignment from its mirror image."""
    if listed.max() == 1:
        listed = listed ^ listed[:, :1]
    return float(np.unique(listed, axis=0, return_counts=True)[1].max() / len(listed))
