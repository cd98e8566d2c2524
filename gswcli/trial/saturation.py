"""The second stage of a trial of saturations: in each cluster, its share of the units is treated.

Each saturation has a draw of its own among the units of its clusters, which are that draw's strata. It is the walk at
φ = 0.5 if the first stage balances covariates, and a lottery otherwise.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.text import fold
from gswcli.designs.settings import Settings
from gswcli.trial.options import percent
from gswcli.trial.plan import Plan
from gswcli.walk.streams import Stream

SATURATION = "saturation"
_PHI = 0.5


def shares_of(plan: Plan) -> Floats:
    """Each arm's share treated."""
    return np.array([float(Fraction(share)) for share in plan.settings.saturations])


def check_units(plan: Plan) -> None:
    """Any cluster may get any saturation, and must then have units on both sides."""
    written = *plan.units.id_names, *(each.name for each in (*plan.units.cluster_columns, *plan.units.strata))
    if plan.settings.saturations and SATURATION in map(fold, written):
        raise GswError(f"The assignment table needs the name {SATURATION!r} for a column of its own. Rename yours.")
    mixed = [share for share in map(Fraction, plan.settings.saturations) if 0 < share < 1]
    if not mixed:
        return
    tightest, cluster = min(mixed, key=lambda share: min(share, 1 - share)), plan.units.cluster
    assert cluster is not None
    least = math.ceil(1 / min(tightest, 1 - tightest))
    if len(small := np.flatnonzero(plan.clusters.sizes < least)):
        first = plan.clusters.shared(np.arange(len(plan.units)))
        shown = listing(
            (f"{quoted(cluster.shown(first[k]))} ({plan.clusters.sizes[k]:.0f})" for k in small), len(small)
        )
        raise GswError(
            f"A saturation of {percent(tightest)} needs at least {least} units in a cluster, to be sure of some "
            f"treated and some not. Too small: {counted(len(small), 'cluster')}, {shown}. Merge them with their "
            "neighbours, leave them out with --where, or choose shares nearer a half."
        )


def draw_units(plan: Plan, arm: Ints, seed: int) -> Ints:
    """1 for each unit that is treated, given the clusters' arms."""
    unit_arm, treated = plan.clusters.spread(arm), np.zeros(len(plan.units), dtype=np.int8)
    for code, share in enumerate(map(Fraction, plan.settings.saturations)):
        members = np.flatnonzero(unit_arm == code)
        if 0 < share < 1 and len(members):
            design = _inside(plan, members, share).design
            treated[members] = design.draw(Stream(seed, f"second stage/{code}"), 0, 1)[0]
        else:
            treated[members] = share == 1
    return treated


def _inside(plan: Plan, members: Ints, share: Fraction) -> Plan:
    units = plan.units
    assert units.cluster is not None
    covariates = tuple(column.take(members) for column in units.covariates) if plan.method.balances else ()
    own = replace(
        units, ids=units.ids.take(members), position=np.arange(len(members)), covariates=covariates,
        cluster_columns=(), strata=(units.cluster.take(members),), subgroups=(), outcome_scale=None,
    )  # fmt: skip
    method, parameters = ("gsw", {"phi": _PHI}) if covariates else ("complete", {})
    shares = str(1 - share), str(share)
    return Plan(own, Settings(method, parameters, shares=shares, exact=True, recipe=plan.settings.recipe))
