"""The effect on compliers, which is one effect of assignment over another.

As a ratio it is their mean with the treatment over their mean without it, which needs take-up of 0 or 1.

- They are found only against the first arm, which must have the weight −1. Between two active arms, the quotient would
  mean something only if both offered one and the same treatment.
- The default interval is Anderson and Rubin's: every τ for which y − τ·take-up shows no effect. It is not symmetric,
  and its p-value is that of the effect of assignment. If the effect on take-up could be zero, it is unbounded, and says
  so. A ratio has no upper end if the compliers' mean without the treatment could be zero.

Units with no take-up value are left out of the effect on compliers, unless `COL=VALUE` names the answer that is
take-up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gswcli.inference.comparison import Fitted
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval, Outcome, Spread
from gswcli.inference.findings import Finding, FirstStage, beyond_rounding, undefined
from gswcli.inference.means import Means
from gswcli.inference.questions import Subgroup, Target
from gswcli.inference.reasons import Reason
from gswcli.inference.scales.scale import Scale
from gswcli.inference.variance.index_scales import index_bias, with_bias
from gswcli.inference.variance.quotients import Quotient, inverted, lower_end
from gswcli.inference.variance.vcov import Vcov

# Take-up is weak when its effect's squared t statistic is below this: Staiger and Stock's rule of thumb.
WEAK = 10
UNBOUNDED = Reason("unbounded, since the effect on take-up could be zero")
_NO_UPPER_END = "no upper end, since the compliers' mean without the treatment could be zero"


@dataclass(frozen=True, eq=False)
class _Terms:
    """Over the units that have both the outcome and take-up. The effect on compliers is `top`'s over `bottom`'s."""

    outcome: Means
    take_up: Means
    top: Means
    bottom: Means
    rounding: float
    all_or_nothing: bool

    def serving(self, contrast: Contrast) -> "_Terms":
        outcome, take_up, top, bottom = (
            each.serving(contrast) for each in (self.outcome, self.take_up, self.top, self.bottom)
        )
        return replace(self, outcome=outcome, take_up=take_up, top=top, bottom=bottom)

    def why_undefined(self, target: Target) -> str | None:
        contrast = target.contrast
        if reason := self.outcome.why_undefined(contrast):
            return reason
        share = contrast.of(self.take_up.values)
        if abs(share) < 1e-10:
            return "take-up is the same in the arms, so there are no compliers"
        if not target.scale.is_ratio:
            return None
        if not self.all_or_nothing:
            return "a ratio for compliers needs take-up of 0 or 1"
        lowest = min(contrast.of(means.values) / share for means in (self.top, self.bottom))
        return None if lowest > self.rounding else "a ratio needs compliers' means above zero"


def _terms(vcov: Vcov, outcome: Outcome, subgroup: Subgroup | None, scale: Scale) -> _Terms:
    take_up = vcov.comparison.asked.take_up
    assert take_up is not None and scale.complier_terms is not None
    sample = vcov.comparison.sample(outcome, subgroup, needing=take_up)
    values, took = sample.values, np.where(sample.seen, sample.frame.take(take_up.values), np.nan)
    of_outcome, of_take_up = vcov.means(sample), vcov.means(sample.of(took))
    top, bottom = of_outcome, of_take_up
    if scale.is_ratio:
        top, bottom = (vcov.means(sample.of(term.values(values, took))) for term in scale.complier_terms)
    if subgroup:
        of_outcome = replace(of_outcome, binary=False)
    return _Terms(of_outcome, of_take_up, top, bottom, sample.rounding, not ((took > 0) & (took < 1)).any())


def effects_on_compliers(vcov: Vcov, wanted: Sequence[Target]) -> dict[Target, Finding]:
    comparison, terms_of, findings, defined = vcov.comparison, cache(_terms), {}, {}
    for target in wanted:
        if reason := _why_no_compliers(target, comparison.experiment.plan.arms[0]):
            findings[target] = Finding(Interval(note=reason))
            continue
        terms = terms_of(vcov, target.outcome, target.subgroup, target.scale).serving(target.contrast)
        if reason := terms.why_undefined(target):
            findings[target] = undefined(comparison, target, reason)
        else:
            defined[target] = terms
    quotients = [
        Quotient(terms.top, terms.bottom, target.contrast, _bias(vcov, target)) for target, terms in defined.items()
    ]
    linearized = [_linearized(quotient, target.scale) for target, quotient in zip(defined, quotients, strict=True)]
    spreads = vcov.spreads([
        (means, target.contrast)
        for (target, terms), own in zip(defined.items(), linearized, strict=True)
        for means in (own, terms.outcome, terms.take_up)
    ])  # fmt: skip
    ends = inverted(vcov, quotients, comparison.asked.level) if vcov.inverts else []
    for k, (target, terms) in enumerate(defined.items()):
        spread, of_outcome, of_take_up = spreads[3 * k : 3 * k + 3]
        finding = _by_standard_error(vcov, target, terms, quotients[k], linearized[k], spread)
        finding = replace(finding, first_stage=_first_stage(target.contrast.of(terms.take_up.values), of_take_up))
        if vcov.inverts:
            finding = _with_test_of_assignment(finding, vcov, target, terms, of_outcome)
            finding = _with_ends(finding, vcov, target, quotients[k], ends[k], of_take_up)
        findings[target] = finding
    return findings


def _bias(vcov: Vcov, target: Target) -> float:
    return index_bias(vcov.comparison, target.outcome, target.contrast) if vcov.inverts else 0.0


def _linearized(quotient: Quotient, scale: Scale) -> Means:
    means = quotient.linearized()
    return means.scaled(1 / quotient.estimate) if scale.is_ratio else means


def _by_standard_error(
    vcov: Vcov, target: Target, terms: _Terms, quotient: Quotient, linearized: Means, spread: Spread
) -> Finding:
    comparison, scale = vcov.comparison, target.scale
    least = scale.rounding(terms.rounding / abs(quotient.divisor))
    linear, spread = beyond_rounding(scale.contrast(quotient.estimate), spread, least, linearized.on(target.contrast))
    interval = scale.shown_interval(spread.interval(linear, comparison.asked.level))
    fitted = Fitted(comparison, comparison.estimator(target.outcome.name), terms.top.parts, terms.bottom.parts)
    return Finding(interval, linear, linearized, spread, null=spread, fitted=fitted)


def _with_test_of_assignment(finding: Finding, vcov: Vcov, target: Target, terms: _Terms, spread: Spread) -> Finding:
    """No effect on compliers is no effect of assignment, so the two share their test."""
    effect, influence = target.contrast.of(terms.outcome.values), terms.outcome.on(target.contrast)
    effect, spread = beyond_rounding(effect, spread, terms.rounding, influence)
    spread = with_bias(spread, vcov.comparison, target.outcome, target.contrast)
    p_value = spread.interval(effect, vcov.comparison.asked.level).p_value
    return replace(finding, interval=replace(finding.interval, p_value=p_value), null=spread)


def _with_ends(
    finding: Finding, vcov: Vcov, target: Target, quotient: Quotient, ends: tuple[float, float] | None, take_up: Spread
) -> Finding:
    level, is_ratio = vcov.comparison.asked.level, target.scale.is_ratio
    assert finding.first_stage is not None
    if ends:
        interval = replace(finding.interval, ci=(max(ends[0], 0.0), ends[1]) if is_ratio else ends)
    elif is_ratio and abs(finding.first_stage.estimate) > take_up.radius(level):
        note = Reason(_NO_UPPER_END, f"an interval with {_NO_UPPER_END}")
        ci = lower_end(vcov, quotient, level), math.inf
        interval = replace(finding.interval, std_error=None, df=None, ci=ci, note=note)
    else:
        interval = replace(finding.interval, std_error=None, df=None, ci=None, note=UNBOUNDED)
    return replace(finding, interval=interval)


def _why_no_compliers(target: Target, reference: str) -> str | None:
    """Dividing by the effect on take-up gives a mean effect of the treatment only against an arm that lacks it."""
    contrast, scale = target.contrast, target.scale
    if reason := scale.why_undefined(target.outcome):
        return reason
    if scale.complier_terms is None:
        return f"effects on compliers are not found as {scale.nouns.plural}"
    if (contrast.vector[1:] < 0).any():
        lead = f"compliers are found only against {reference!r}, since"
        rest = "that other arms offer one and the same treatment; the effect of assignment stands"
        return Reason(f"{lead} gsw cannot know {rest}", f"undefined: {lead} it is not known {rest}")
    if abs(contrast.weights[0] + 1) > 1e-9:
        return f"compliers need a contrast that gives {reference!r} the weight -1"
    if scale.is_ratio and contrast.pair is None:
        return f"a ratio for compliers compares one arm with {reference!r}"
    return None


def _first_stage(estimate: float, spread: Spread) -> FirstStage:
    f_statistic = estimate**2 / spread.variance if spread.variance else math.inf
    return FirstStage(estimate, f_statistic, bool(f_statistic < WEAK))
