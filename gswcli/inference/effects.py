"""Each target's estimate and interval, by one way of finding variances."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.compliers import WEAK, Quotient, inverted, lower_end
from gswcli.inference.data import Interval, Outcome, Spread
from gswcli.inference.estimators.estimator import Estimator, too_few
from gswcli.inference.estimators.means import Means, rounding
from gswcli.inference.questions import ASSIGNED, COMPLIERS, DIFFERENCE, RATIO, Questions, Subgroup, Target
from gswcli.inference.variance.index_scales import allowing_for_scales
from gswcli.inference.variance.vcov import Vcov

UNBOUNDED = "unbounded, since the effect on take-up could be zero"
NO_UPPER_END = "no upper end, since the compliers' mean without the treatment could be zero"
NO_VARIATION = "the outcome does not vary within the arms or their strata, so its error cannot be estimated"


@dataclass(frozen=True)
class FirstStage:
    """The effect on take-up among the units that have the outcome, and its squared t statistic."""

    estimate: float
    f_statistic: float
    weak: bool


@dataclass(frozen=True, eq=False)
class Finding:
    """The contrast of `means` has the error of `linear`, which is the estimate, or for a ratio its log.

    `spread` is that error's, and `null` is the spread of the statistic behind the p-value. `thin` says that there is
    no figure because an arm has under two rows in the sample.
    """

    interval: Interval
    linear: float = math.nan
    means: Means | None = None
    spread: Spread | None = None
    null: Spread | None = None
    first_stage: FirstStage | None = None
    thin: bool = False


def targets(asked: Questions) -> Iterator[Target]:
    """In the order of the results: take-up, then each outcome overall and in each subgroup."""
    subgroups = [None, *(Subgroup(column.name, level) for column in asked.by for level in column.levels)]
    estimands = (ASSIGNED, COMPLIERS) if asked.take_up else (ASSIGNED,)
    wanted = [(asked.take_up, (ASSIGNED,), DIFFERENCE)] if asked.take_up else []
    for outcome, kinds, effect in [*wanted, *((outcome, estimands, asked.effect) for outcome in asked.outcomes)]:
        for contrast in asked.contrasts:
            for estimand in kinds:
                yield from (Target(outcome, subgroup, estimand, contrast, effect) for subgroup in subgroups)


def find_effects(vcov: Vcov, wanted: Sequence[Target]) -> dict[Target, Finding]:
    assigned = [target for target in wanted if target.estimand == ASSIGNED]
    compliers = [target for target in wanted if target.estimand == COMPLIERS]
    found = _assigned(vcov, assigned) | _compliers(vcov, compliers)
    for target, finding in found.items():
        # Six events in six against six in six do not show that a subgroup's effect is exactly zero.
        if target.subgroup and finding.spread and not finding.spread.variance:
            found[target] = Finding(Interval(finding.interval.estimate, note=NO_VARIATION))
        elif target.outcome.is_index and finding.spread:
            interval = allowing_for_scales(finding.interval, finding.spread, vcov.estimator, target)
            found[target] = replace(finding, interval=interval)
    return {target: found[target] for target in wanted}


def _assigned(vcov: Vcov, wanted: Sequence[Target]) -> dict[Target, Finding]:
    @cache
    def means_of(outcome: Outcome, subgroup: Subgroup | None) -> tuple[Means, float]:
        values = vcov.estimator.sample(outcome.values, subgroup)
        means = vcov.means(values, outcome.name)
        # A subgroup's rows outside the level would pass for degrees of freedom, were kurtosis not consulted.
        return replace(means, binary=False) if subgroup else means, rounding(values)

    logs, findings, defined = cache(Means.logs), {}, {}
    for target in wanted:
        means, least = means_of(target.outcome, target.subgroup)
        means = means.serving(target.contrast)
        if target.effect == RATIO:
            means = logs(means, least)
        if reason := _why_no_ratio(target) or means.why_undefined(target.contrast):
            findings[target] = _undefined(vcov.estimator, target, reason)
        else:
            defined[target] = means
    spreads = vcov.spreads([(means, target.contrast) for target, means in defined.items()])
    for (target, means), spread in zip(defined.items(), spreads, strict=True):
        least = 1e-12 if target.effect == RATIO else means_of(target.outcome, target.subgroup)[1]
        linear, spread = beyond_rounding(target.contrast.of(means.values), spread, least, means.on(target.contrast))
        interval = on_scale(spread.interval(linear, vcov.estimator.asked.level), target.effect)
        findings[target] = Finding(interval, linear, means, spread, spread)
    return findings


def beyond_rounding(estimate: float, spread: Spread, least: float, influence: Floats) -> tuple[float, Spread]:
    """Where the strata or a shared fit account for all the variation, specks are left, whose ratio is no statistic."""
    least = max(least, 1e-9 * float(np.linalg.norm(influence)))
    if spread.variance > least**2:
        return estimate, spread
    return 0.0 if abs(estimate) <= least else estimate, replace(spread, variance=0.0)


def _undefined(estimator: Estimator, target: Target, reason: str) -> Finding:
    """Rows that no comparison can use are out of the sample, but the user sees them, so the reason counts them."""
    values, arms = estimator.sample(target.outcome.values, target.subgroup), target.contrast.arms
    if estimator.assignment.responding(values)[arms].min() >= 2:
        return Finding(Interval(note=reason))
    responding = estimator.whole_trial_sizes(target.outcome.values, target.subgroup) > 0
    counts = np.bincount(estimator.trial_arm[responding], minlength=estimator.assignment.arms)
    arm = arms[counts[arms].argmin()]
    reason = too_few(counts[arm], estimator.observations.row_noun, estimator.experiment.plan.arms[arm])
    if counts[arm] >= 2:
        reason = f"too few of its {estimator.observations.row_noun}s had a chance of each of these arms"
    return Finding(Interval(note=reason), thin=True)


def _compliers(vcov: Vcov, wanted: Sequence[Target]) -> dict[Target, Finding]:
    @cache
    def parts_of(outcome: Outcome, subgroup: Subgroup | None) -> _Parts:
        return _parts(vcov, outcome, subgroup)

    findings, defined, level = {}, {}, vcov.estimator.asked.level
    for target in wanted:
        parts = parts_of(target.outcome, target.subgroup).serving(target)
        if reason := _why_no_ratio(target) or _why_no_compliers(vcov.estimator, target):
            findings[target] = Finding(Interval(note=reason))
        elif reason := parts.why_undefined(target):
            findings[target] = _undefined(vcov.estimator, target, reason)
        else:
            defined[target] = parts
    quotients = [Quotient(parts.top, parts.bottom, target.contrast) for target, parts in defined.items()]
    linearized = [
        quotient.linearized().scaled(1 / quotient.estimate) if target.effect == RATIO else quotient.linearized()
        for target, quotient in zip(defined, quotients, strict=True)
    ]
    spreads = vcov.spreads([
        (means, target.contrast)
        for (target, parts), own in zip(defined.items(), linearized, strict=True)
        for means in (own, parts.outcome, parts.take_up)
    ])  # fmt: skip
    ends = inverted(vcov, quotients, level) if vcov.inverts else []
    for k, (target, parts) in enumerate(defined.items()):
        spread, of_outcome, of_take_up = spreads[3 * k : 3 * k + 3]
        linear = math.log(quotients[k].estimate) if target.effect == RATIO else quotients[k].estimate
        least = 1e-12 if target.effect == RATIO else parts.rounding / abs(quotients[k].divisor)
        linear, spread = beyond_rounding(linear, spread, least, linearized[k].on(target.contrast))
        offered, influence = target.contrast.of(parts.outcome.values), parts.outcome.on(target.contrast)
        offered, of_outcome = beyond_rounding(offered, of_outcome, parts.rounding, influence)
        interval, null = on_scale(spread.interval(linear, level), target.effect), spread
        stage = _first_stage(target.contrast.of(parts.take_up.values), of_take_up)
        if vcov.inverts:
            # No effect on compliers is no effect of assignment, so the two share their test.
            p_value = of_outcome.interval(offered, level).p_value
            interval, null = replace(interval, p_value=p_value), of_outcome
            if own := ends[k]:
                interval = replace(interval, ci=(max(own[0], 0.0), own[1]) if target.effect == RATIO else own)
            elif target.effect == RATIO and abs(stage.estimate) > of_take_up.radius(level):
                ci = lower_end(vcov, quotients[k], level), math.inf
                interval = replace(interval, std_error=None, df=None, ci=ci, note=NO_UPPER_END)
            else:
                interval = replace(interval, std_error=None, df=None, ci=None, note=UNBOUNDED)
        findings[target] = Finding(interval, linear, linearized[k], spread, null, stage)
    return findings


def _why_no_compliers(estimator: Estimator, target: Target) -> str | None:
    """Dividing by the effect on take-up gives a mean effect of the treatment only against an arm that lacks it."""
    contrast, reference = target.contrast, estimator.experiment.plan.arms[0]
    if (contrast.vector[1:] < 0).any():
        return (
            f"compliers are found only against {reference!r}, since gsw cannot know that other arms offer one and the "
            "same treatment; the effect of assignment stands"
        )
    if abs(contrast.weights[0] + 1) > 1e-9:
        return f"compliers need a contrast that gives {reference!r} the weight -1"
    if target.effect == RATIO and contrast.pair is None:
        return f"a ratio for compliers compares one arm with {reference!r}"
    return None


@dataclass(frozen=True, eq=False)
class _Parts:
    """Over the units that have both the outcome and take-up. The effect on compliers is `top`'s over `bottom`'s."""

    outcome: Means
    take_up: Means
    top: Means
    bottom: Means
    rounding: float
    all_or_nothing: bool

    def serving(self, target: Target) -> "_Parts":
        served = (each.serving(target.contrast) for each in (self.outcome, self.take_up, self.top, self.bottom))
        return _Parts(*served, self.rounding, self.all_or_nothing)  # type: ignore[call-arg, arg-type]

    def why_undefined(self, target: Target) -> str | None:
        contrast = target.contrast
        if reason := self.outcome.why_undefined(contrast):
            return reason
        share = contrast.of(self.take_up.values)
        if abs(share) < 1e-10:
            return "take-up is the same in the arms, so there are no compliers"
        if target.effect == DIFFERENCE:
            return None
        if not self.all_or_nothing:
            return "a ratio for compliers needs take-up of 0 or 1"
        lowest = min(contrast.of(means.values) / share for means in (self.top, self.bottom))
        return None if lowest > self.rounding else "a ratio needs compliers' means above zero"


def _parts(vcov: Vcov, outcome: Outcome, subgroup: Subgroup | None) -> _Parts:
    estimator, asked = vcov.estimator, vcov.estimator.asked
    assert asked.take_up is not None
    values, took = estimator.sample(outcome.values, subgroup), estimator.sample(asked.take_up.values)
    lacking = np.isnan(values) | np.isnan(took)
    values, took = np.where(lacking, np.nan, values), np.where(lacking, np.nan, took)
    of_outcome, of_take_up = top, bottom = vcov.means(values, outcome.name), vcov.means(took, outcome.name)
    if subgroup:
        of_outcome = replace(of_outcome, binary=False)
    if asked.effect == RATIO:
        # Over the effect on take-up, these are the compliers' means with the treatment and without it.
        top, bottom = vcov.means(values * took, outcome.name), vcov.means(values * (took - 1), outcome.name)
    return _Parts(of_outcome, of_take_up, top, bottom, rounding(values), not ((took > 0) & (took < 1)).any())


def _first_stage(estimate: float, spread: Spread) -> FirstStage:
    f_statistic = estimate**2 / spread.variance if spread.variance else math.inf
    return FirstStage(estimate, f_statistic, bool(f_statistic < WEAK))


def on_scale(interval: Interval, effect: str) -> Interval:
    """A ratio's estimate and ends come back from logs. Its standard error stays there."""
    if effect == DIFFERENCE or interval.estimate is None or interval.ci is None:
        return interval
    estimate, low, high = np.exp(np.minimum([interval.estimate, *interval.ci], 700.0)).tolist()
    return replace(interval, estimate=estimate, ci=(low, high))


def _why_no_ratio(target: Target) -> str | None:
    return (
        "an index has no ratio, since its zero is arbitrary"
        if target.effect == RATIO and target.outcome.is_index
        else None
    )
