"""The design to use on these units, and what it buys."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.fields import HIDDEN
from gswcli.base.values import names
from gswcli.designs.options import DEFAULT, MethodOptions
from gswcli.designs.phi_search import default_budget
from gswcli.designs.settings import MEASURED, NOT_MET, PhiAuto
from gswcli.diagnostics.performance.compare import Performance, equivalent_n
from gswcli.diagnostics.performance.lottery import weak_balance, without_columns
from gswcli.diagnostics.performance.proxies import Proxy
from gswcli.diagnostics.planning.command import AssignCommand
from gswcli.diagnostics.planning.power import DetectableEffect, PowerSettings, Prospect
from gswcli.diagnostics.planning.small_trials import ShortlistAdvice, prefer_shortlist
from gswcli.diagnostics.planning.usual_design import sample_against_usual
from gswcli.inference.experiment import Experiment
from gswcli.trial.plan import Plan

# What the covariates are supposed to explain when the user has not said.
ILLUSTRATIVE_R2 = 0.5
# An arm of units strays if it misses its expected size by more than this share.
_STRAY = 0.05
# Without a proxy, a gain is an average over columns, which settles in few draws.
_DRAWS_FOR_AVERAGE = 200
# Why a recommended design may be less precise than the one diagnosed.
OVER_BUDGET, FIXED_SIZES, WITHIN_BUDGET = "over budget", "fixed sizes", "within budget"


@dataclass(frozen=True)
class SuggestedPhi:
    phi: float
    r2: float | None
    reason: str


@dataclass(frozen=True)
class Gain:
    """The units that complete randomization would need to match the recommended design, and the one diagnosed.

    Measured on the proxy `outcome`, or else worked out from `r2` and `cluster_r2`. Both suffer the same attrition.
    """

    equivalent_n: int | None
    equivalent_n_as_diagnosed: int | None
    outcome: str | None = None
    r2: float | None = None
    cluster_r2: float | None = None


@dataclass(frozen=True)
class Recommendation:
    """The walk at --phi auto, with the user's other options. `command` is None if there is nothing to run.

    `sizes_stray` is how far an arm of the diagnosed design misses its size one time in 20, if that calls for --exact.
    `less_precise` is set if any gain is below the diagnosed design's: that one is over the budget, or lacks the fixed
    sizes that use up part of it, or is within it and may as well be kept.
    `equivalent_n_usual` is what strata would need to match it, if both were analyzed by a regression on the covariates.
    `excluded` are columns that would undo the balance of the rest. If it `barely_beats_lottery` even so, there is no
    command.
    `held_out` are the proxies that the command balances, though they were not balanced while measuring.
    `file` is what the command reads.
    """

    command: str | None
    as_diagnosed: bool
    phi: float
    phi_auto: PhiAuto
    exact: bool
    sizes_stray: float | None
    gains: list[Gain]
    equivalent_n_usual: int | None
    less_precise: str | None
    excluded: list[str]
    barely_beats_lottery: bool
    held_out: list[str] = field(metadata=HIDDEN)
    file: str | None = field(metadata=HIDDEN)


def recommend(
    prospect: Prospect, own: Performance, asked: AssignCommand | None, drawn: bool, proxies: Sequence[Proxy],
    r2: float | None,
) -> tuple[Recommendation, ShortlistAdvice | None]:  # fmt: skip
    """The best walk, and a shortlist if that is better still. `asked` holds the user's own file and flags."""
    experiment = prospect.experiment
    plan, stray = experiment.plan, _stray(experiment)
    best = _recommended_plan(plan, exact=plan.settings.exact or stray is not None)
    weak = weak_balance(best)
    excluded = weak.blamed if weak else ()
    if excluded:
        best = _retuned(without_columns(best, excluded))
    is_weak = weak is not None and not excluded
    settings = best.settings
    assert settings.phi is not None and settings.phi_auto is not None
    same = not excluded and replace(settings, phi_auto=None) == replace(plan.settings, phi_auto=None)
    count = experiment.count if proxies else min(experiment.count, _DRAWS_FOR_AVERAGE)
    tried = prospect if same else Prospect(Experiment(best, experiment.seed, count), prospect.aims)
    gains = _gains(tried, prospect, proxies, r2)
    usual, held_out = sample_against_usual(tried.experiment), []
    if asked is not None and asked.options.get("covariates") is None:
        held_out = [proxy.name for proxy in proxies if plan.units.left_out.get(proxy.name) == "an outcome proxy"]
    walk = Recommendation(
        command=None if asked is None or is_weak or (drawn and same) else str(_command(asked, best, excluded)),
        as_diagnosed=same,
        phi=settings.phi,
        phi_auto=settings.phi_auto,
        exact=settings.exact,
        sizes_stray=stray,
        gains=gains,
        equivalent_n_usual=None if usual is None else round(len(plan.units) * usual),
        less_precise=_why_less_precise(plan, best, own) if any(map(_is_loss, gains)) else None,
        excluded=list(excluded),
        barely_beats_lottery=is_weak,
        held_out=held_out,
        file=None if asked is None else asked.file,
    )
    return walk, None if weak else prefer_shortlist(plan, best, asked, drawn)


def _is_loss(gain: Gain) -> bool:
    """None stands for no error at all."""
    new, old = gain.equivalent_n, gain.equivalent_n_as_diagnosed
    return new is not None and (old is None or new < old)


def _why_less_precise(plan: Plan, best: Plan, own: Performance) -> str:
    assert best.settings.phi_auto is not None and own.robustness_relative is not None
    if own.robustness_relative > best.settings.phi_auto.max_robustness:
        return OVER_BUDGET
    raised_phi = (best.settings.phi or 0.0) > (plan.settings.phi or 0.0)
    return FIXED_SIZES if raised_phi and best.settings.exact != plan.settings.exact else WITHIN_BUDGET


def _stray(experiment: Experiment) -> float | None:
    """A cluster costs so much that missing by two is worth preventing, however many there are."""
    if experiment.plan.settings.exact:
        return None
    redraws, share = experiment.redraws, 0.0 if experiment.plan.units.cluster else _STRAY
    misses = []
    for arm, expected in enumerate(redraws.probabilities.sum(axis=0)):
        miss = float(np.quantile(np.abs((redraws.arms == arm).sum(axis=1) - expected), 0.95, method="higher"))
        if miss > max(1 + 1e-6, share * expected):
            misses.append(miss)
    return max(misses, default=None)


def _recommended_plan(plan: Plan, exact: bool) -> Plan:
    auto = plan.settings.phi_auto
    if auto is not None and exact == plan.settings.exact:
        return plan
    settings = replace(plan.settings, method=DEFAULT, parameters={}, exact=exact, phi_auto=None)
    walk = replace(plan, settings=settings, recorded_groups=None, recorded_list=None)
    search = PhiAuto(
        auto.max_robustness if auto else plan.settings.parameters.get("max_robustness") or default_budget(walk)
    )
    return replace(walk, settings=replace(settings, phi_auto=search)).tuned()


def _retuned(plan: Plan) -> Plan:
    assert plan.settings.phi_auto is not None
    search = PhiAuto(plan.settings.phi_auto.max_robustness)
    return replace(plan, settings=replace(plan.settings, parameters={}, phi_auto=search)).tuned()


def _command(asked: AssignCommand, best: Plan, excluded: Sequence[str]) -> AssignCommand:
    if excluded:
        asked = asked.changed(exclude=[*names(asked.options.get("exclude")), *excluded])
    assert best.settings.phi_auto is not None
    budget = best.settings.phi_auto.max_robustness
    others = {each.name: None for each in fields(MethodOptions) if each.name not in best.method.owns}
    implied = bool(best.units.strata) or asked.options.get("n_treated") is not None
    return asked.changed(
        **others,
        phi="auto",
        max_robustness=None if budget == default_budget(best) else budget,
        exact=best.settings.exact and not implied,
    )


def _gains(best: Prospect, own: Prospect, proxies: Sequence[Proxy], r2: float | None) -> list[Gain]:
    plan, cluster_r2 = own.experiment.plan, own.aims.cluster_r2
    if proxies:
        return [
            Gain(equivalent_n(plan, best.proxy_error(proxy)), equivalent_n(plan, own.proxy_error(proxy)), proxy.name)
            for proxy in proxies
        ]
    if not plan.units.covariates:
        return []
    if _nothing_supposed(r2, own.aims):
        r2 = cluster_r2 = ILLUSTRATIVE_R2
    shares = (each.assumed_error(r2 or 0.0, cluster_r2) for each in (best, own))
    new_n, old_n = (round(len(plan.units) / share) if share > 1e-9 else None for share in shares)
    return [Gain(new_n, old_n, None, r2 or 0.0, cluster_r2 if plan.units.cluster else None)]


def _nothing_supposed(r2: float | None, aims: PowerSettings) -> bool:
    return r2 is None and not aims.cluster_r2


def illustrative_effects(prospect: Prospect, proxies: Sequence[Proxy], r2: float | None) -> list[DetectableEffect]:
    """The detectable effects on the supposition that the gain makes, if the user has made none."""
    if proxies or not prospect.experiment.plan.units.covariates or not _nothing_supposed(r2, prospect.aims):
        return []
    return prospect.assumed_effects(ILLUSTRATIVE_R2, ILLUSTRATIVE_R2)


def suggest_phi(
    experiment: Experiment, recommended: Recommendation | None, r2: float | None, proxies: Sequence[Proxy]
) -> SuggestedPhi:
    """`r2` is the user's, or else that of the proxy which the covariates explain least."""
    if r2 is None and proxies:
        covariates = experiment.rows(experiment.plan.plain_matrix.values)
        r2 = min(adjusted_r2(covariates, proxy.totals) for proxy in proxies)
    if recommended is None:
        plan = experiment.plan
        return SuggestedPhi(plan.method.phi_in_waves(plan.settings), r2, "a trial in waves keeps the phi it began with")
    auto = recommended.phi_auto
    if auto.how == MEASURED:
        reason = f"it gives the most balance whose measured worst case fits a budget of {auto.max_robustness:g}"
    elif auto.how == NOT_MET:
        reason = f"no phi was measured to fit a budget of {auto.max_robustness:g}, and this is the most robust tried"
    else:
        reason = f"the trial is too large to measure, and the rule is then 1 over the budget of {auto.max_robustness:g}"
    return SuggestedPhi(recommended.phi, r2, reason)


def adjusted_r2(covariates: Floats, outcome: Floats) -> float:
    """Of a centred outcome on centred covariates."""
    slopes, _, rank, _ = np.linalg.lstsq(covariates.T @ covariates, covariates.T @ outcome, rcond=1e-10)
    n, residuals = len(outcome), outcome - covariates @ slopes
    if n <= rank + 1 or not outcome.any():
        return 0.0
    return max(0.0, 1 - float(residuals @ residuals / (outcome @ outcome)) * (n - 1) / (n - 1 - int(rank)))
