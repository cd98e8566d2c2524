"""Each target's estimate and interval, by one way of finding variances."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from gswcli.inference.comparison import Fitted
from gswcli.inference.compliers import effects_on_compliers
from gswcli.inference.data import Interval, Outcome
from gswcli.inference.findings import Finding, beyond_rounding, undefined
from gswcli.inference.means import Means
from gswcli.inference.options import scale_named
from gswcli.inference.questions import ASSIGNED, COMPLIERS, Questions, Subgroup, Target
from gswcli.inference.scales.scale import Scale
from gswcli.inference.variance.index_scales import allowing_for_scales, with_bias
from gswcli.inference.variance.vcov import Vcov

NO_VARIATION = "the outcome does not vary within the arms or their strata, so its error cannot be estimated"


def targets(asked: Questions) -> Iterator[Target]:
    """In the order of the results: take-up, then each outcome overall and in each subgroup."""
    subgroups = [None, *(Subgroup(column.name, level) for column in asked.by for level in column.levels)]
    for outcome in asked.measured:
        is_take_up = outcome is asked.take_up
        estimands = (ASSIGNED, COMPLIERS) if asked.take_up and not is_take_up else (ASSIGNED,)
        scale = scale_named() if is_take_up else asked.scale
        for contrast in asked.contrasts:
            for estimand in estimands:
                yield from (Target(outcome, subgroup, estimand, contrast, scale) for subgroup in subgroups)


def find_effects(vcov: Vcov, wanted: Sequence[Target]) -> dict[Target, Finding]:
    assigned = [target for target in wanted if target.estimand == ASSIGNED]
    compliers = [target for target in wanted if target.estimand == COMPLIERS]
    found = _effects_of_assignment(vcov, assigned) | effects_on_compliers(vcov, compliers)
    for target, finding in found.items():
        # Six events in six against six in six do not show that a subgroup's effect is exactly zero.
        if target.subgroup and finding.spread and not finding.spread.variance:
            found[target] = Finding(Interval(finding.interval.estimate, note=NO_VARIATION), fitted=finding.fitted)
        elif target.outcome.is_index and finding.spread:
            interval = allowing_for_scales(finding.interval, finding.spread, vcov.comparison, target)
            found[target] = replace(finding, interval=interval)
    return {target: found[target] for target in wanted}


def _effects_of_assignment(vcov: Vcov, wanted: Sequence[Target]) -> dict[Target, Finding]:
    comparison = vcov.comparison

    @cache
    def means_of(outcome: Outcome, subgroup: Subgroup | None) -> tuple[Means, float]:
        """And their rounding."""
        sample = comparison.sample(outcome, subgroup)
        means = vcov.means(sample)
        # A subgroup's rows outside the level would pass for degrees of freedom, were kurtosis not consulted.
        return replace(means, binary=False) if subgroup else means, sample.rounding

    @cache
    def transformed(scale: Scale, means: Means, rounding: float) -> Means:
        return scale.transformed(means, rounding)

    findings, defined = {}, {}
    for target in wanted:
        means, rounding = means_of(target.outcome, target.subgroup)
        means = transformed(target.scale, means.serving(target.contrast), rounding)
        if reason := target.scale.why_undefined(target.outcome) or means.why_undefined(target.contrast):
            findings[target] = undefined(comparison, target, reason)
        else:
            defined[target] = means
    spreads = vcov.spreads([(means, target.contrast) for target, means in defined.items()])
    for (target, means), spread in zip(defined.items(), spreads, strict=True):
        least = target.scale.rounding(means_of(target.outcome, target.subgroup)[1])
        linear, spread = beyond_rounding(target.contrast.of(means.values), spread, least, means.on(target.contrast))
        spread = with_bias(spread, comparison, target.outcome, target.contrast)
        interval = target.scale.shown_interval(spread.interval(linear, comparison.asked.level))
        fitted = Fitted(comparison, comparison.estimator(target.outcome.name), means.parts)
        findings[target] = Finding(interval, linear, means, spread, null=spread, fitted=fitted)
    return findings
