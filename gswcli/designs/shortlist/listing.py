"""Make a plan's list, or say which limit prevents it and what would do."""

import math
from collections.abc import Sequence

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, counted
from gswcli.base.fixes import Fix, Message
from gswcli.designs.method import Rows
from gswcli.designs.phi_search import default_budget
from gswcli.designs.shortlist.candidates import Candidates, find_candidates
from gswcli.designs.shortlist.gaps import Limit, measure_limits
from gswcli.designs.shortlist.selection import FEWEST, select
from gswcli.designs.shortlist.slots import Slots
from gswcli.walk.streams import Stream


def make_list(rows: Rows) -> Ints:
    """(assignments, rows), with each split's turns side by side."""
    parameters, slots = rows.settings.parameters, Slots.of(list(rows.settings.live_arms.values()))
    budget = parameters.get("max_robustness") or default_budget(rows)
    found = find_candidates(rows.uncapped, slots, rows.strata)
    limits = measure_limits(parameters, rows.covariates, rows.clusters, slots, found.splits)
    splits = _within(found, limits, slots, budget)
    if splits is None:
        raise _what_binds(found, limits, slots, budget)
    # They were taken best first. Shuffled, no part of the list differs from the rest.
    order = np.argsort(Stream(0, "shortlist/order").uniforms(0, 1, len(splits))[0], kind="stable")
    return slots.assignments(splits[order])


def _used(found: Candidates, limits: Sequence[Limit]) -> Floats:
    """For each candidate, the largest share of any limit that it takes."""
    return np.max([np.zeros(len(found)), *(limit.used for limit in limits)], axis=0)


def _is_enough(allowed: Candidates, found: Candidates) -> bool:
    return len(allowed) > 0 and allowed.variety >= min(FEWEST, found.variety)


def _within(found: Candidates, limits: Sequence[Limit], slots: Slots, budget: float) -> Ints | None:
    allowed = found.among(_used(found, limits) <= 1)
    if not _is_enough(allowed, found):
        return None
    selection = select(allowed, found.variety, slots, budget)
    return selection.splits if selection.fits(budget) else None


def _what_binds(found: Candidates, limits: Sequence[Limit], slots: Slots, budget: float) -> GswError:
    """Each suggestion has been tried."""
    used = _used(found, limits)
    allowed = found.among(used <= 1)
    wider = _wider_limits(found, limits, slots, budget) if limits else None
    if _is_enough(allowed, found):
        reached = _rounded_up(select(allowed, found.variety, slots, budget).worst_case, 3)
        return GswError(
            f"No list {'within --max-gap ' if limits else ''}keeps the worst-case variance within {budget:g} times "
            f"that of coin tosses. The most robust has {reached:g}. Accept that with ",
            Fix(max_robustness=f"{reached:g}"),
            Message(", or widen the gap to ", _as_fix(wider, limits)) if wider else "",
            ".",
        )
    tightest = min(limits, key=lambda limit: int((limit.used <= 1).sum()))
    lead = (
        f"--max-gap {tightest.as_option(tightest.most)} is too tight. Of {counted(len(found), 'split')} examined, "
        f"{len(allowed):,} meet the limits, which is too few for a randomization test. "
    )
    if wider is None:
        return GswError(
            lead, f"Nor does a wider gap give a worst case within {budget:g}. Leave out ", Fix(max_gap=None), "."
        )
    return GswError(lead, "In place of what you gave, use ", _as_fix(wider, limits), ".")


def _as_fix(wider: Sequence[Limit], given: Sequence[Limit]) -> Fix:
    new, old = (",".join(limit.as_option(limit.most) for limit in limits) for limits in (wider, given))
    return Fix(max_gap=new).without(max_gap=old)


def _wider_limits(found: Candidates, limits: Sequence[Limit], slots: Slots, budget: float) -> list[Limit] | None:
    """Limits that admit ever more of the candidates that come nearest, until a list fits."""
    used = _used(found, limits)
    nearest, count = np.argsort(used, kind="stable"), max(FEWEST, 2 * int((used <= 1).sum()))
    while True:
        needed = (float(limit.gaps[nearest[:count]].max()) for limit in limits)
        wider = [
            Limit(limit.column, _rounded_up(gap, 2) if gap > limit.most else limit.most, limit.gaps)
            for limit, gap in zip(limits, needed, strict=True)
        ]
        if _within(found, wider, slots, budget) is not None:
            return wider
        if count >= len(found):
            return None
        count *= 2


def _rounded_up(value: float, digits: int) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.ceil(value / step - 1e-8) * step:.{digits}g}")
