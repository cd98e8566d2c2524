"""Whether a small trial would do better with the shortlist than with the recommended walk."""

from dataclasses import dataclass, fields, replace

from gswcli.base.errors import GswError
from gswcli.designs.options import SHORTLIST, MethodOptions
from gswcli.diagnostics.performance.columns import own_columns
from gswcli.diagnostics.performance.measure import column_balance
from gswcli.diagnostics.planning.command import AssignCommand
from gswcli.inference.data import Redraws
from gswcli.trial.plan import Plan

# Past this size the walk leaves little imbalance, and less would buy little precision.
MOST_ROWS = 30
_WALK_DRAWS = 1000


@dataclass(frozen=True)
class ShortlistAdvice:
    """Each imbalance is the average covariate's, against coin tosses. `command` is None if there is nothing to run."""

    command: str | None
    as_diagnosed: bool
    imbalance: float
    walk_imbalance: float
    worst_case: float


def prefer_shortlist(plan: Plan, walk: Plan, asked: AssignCommand | None, drawn: bool) -> ShortlistAdvice | None:
    """A shortlist being diagnosed is kept if it balances better. Otherwise one is tried only before the draw."""
    as_diagnosed = plan.listed is not None
    if not as_diagnosed and (drawn or plan.rows > MOST_ROWS or plan.units.subgroups or plan.units.outcome_scale):
        return None
    rival = plan if as_diagnosed else _as_shortlist(walk)
    try:
        listed = rival.listed
    except GswError:
        return None
    assert listed is not None and rival.known_variance.worst is not None
    columns = own_columns(walk).values
    own = column_balance(Redraws(listed, plan.probabilities), columns)
    other = column_balance(Redraws(walk.redraws(0, _WALK_DRAWS), plan.probabilities), columns)
    if own is None or other is None:
        return None
    if own.mean.value > other.mean.value - (0 if as_diagnosed else 2 * other.mean.error):
        return None
    if asked is not None and not as_diagnosed:
        others = {each.name: None for each in fields(MethodOptions) if each.name not in rival.method.owns}
        asked = asked.changed(**(others | {"method": SHORTLIST, "exact": None}))
    command = None if asked is None or drawn else str(asked)
    return ShortlistAdvice(command, as_diagnosed, own.mean.value, other.mean.value, rival.known_variance.worst)


def _as_shortlist(walk: Plan) -> Plan:
    assert walk.settings.phi_auto is not None
    budget = {"max_robustness": walk.settings.phi_auto.max_robustness}
    return Plan(walk.units, replace(walk.settings, method=SHORTLIST, parameters=budget, exact=True, phi_auto=None))
