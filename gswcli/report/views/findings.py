"""An analysis in plain sentences, one topic to a function."""

import math
from collections.abc import Iterator

from gswcli.base.errors import counted
from gswcli.base.values import grouped
from gswcli.inference.questions import ASSIGNED
from gswcli.inference.results import Result
from gswcli.inference.two_stage.stages import OVERALL
from gswcli.report.numbers import decimals, from_to, number, percent
from gswcli.report.views.estimates import Estimates, reportable
from gswcli.report.views.statements.labels import joined

_MOST_OUTCOMES, _MOST_SENTENCES = 3, 3


def _overall(estimates: Estimates) -> list[Result]:
    """Each outcome's effect of assignment in each contrast, by the first interval."""
    whole = (each for each in estimates.results if each.is_overall)
    return [own[0] for own in grouped(whole, lambda each: (each.outcome, each.contrast)).values()]


def headline(estimates: Estimates, by_name: bool = False) -> Iterator[str]:
    """Every effect on the first outcome that has an interval, in a sentence each if they are few. Not take-up's."""
    overall = [each for each in _overall(estimates) if not estimates.is_take_up(each.outcome)]
    results = [each for each in overall if each.outcome == overall[0].outcome and reportable(each).ci]
    if not results:
        return
    outcome = results[0].outcome if by_name else estimates.style.column(results[0].outcome)
    # Straight quotation marks, which every terminal has.
    outcome = f'"{outcome}"' if " " in outcome else outcome
    if len(results) <= _MOST_SENTENCES and estimates.lowest_saturation is None:
        yield from (_sentence(estimates, result, outcome) for result in results)
        return
    clear = [estimates.contrast(each.contrast, each.effect, minus="-") for each in results if _is_clear(each)]
    if len(clear) in (0, len(results)):
        yield f"On {outcome}, {'each' if clear else 'none'} of the {len(results)} comparisons is significant by itself."
    else:
        yield f"On {outcome}, of {len(results)} comparisons, these are significant by themselves: {joined(clear, 6)}."


def _is_clear(result: Result) -> bool:
    low, high = result.found.ci or (-math.inf, math.inf)
    return not low <= result.scale.null <= high


def _sentence(estimates: Estimates, result: Result, outcome: str) -> str:
    found, places = result.found, estimates.places(result.outcome, result.effect)
    assert found.ci is not None
    ends = from_to(found.ci, places).replace("∞", "inf")
    figures = f"{decimals(found.estimate, places)} ({percent(result.level)} CI {ends})"
    if not (result.weights.pair and result.weights.pair[1] == 0):
        contrast = estimates.contrast(result.contrast, result.effect, minus="-")
        return f"For {outcome}, {contrast} is {figures}{'' if _is_clear(result) else ': no clear effect'}."
    arm, is_rollout = estimates.style.arm(result.arms[1].arm), estimates.analysis.effects.rollout is not None
    if not _is_clear(result):
        return f"No clear effect of {'starting' if is_rollout else arm} on {outcome}: {figures}."
    # The sign stays, so that the estimate lies inside the interval beside it.
    verb = "raised" if found.ci[0] > 0 else "changed"
    cause = "On average, starting" if is_rollout else f"Assignment to {arm}"
    return f"{cause} {result.scale.nouns.verb if result.scale.is_ratio else verb} {outcome} by {figures}."


def auto_adjustment(estimates: Estimates) -> Iterator[str]:
    """What --adjust auto used for the first outcome, and what that saved in the first contrast."""
    adjusted = [each for each in _overall(estimates) if each.auto and each.estimand in (ASSIGNED, OVERALL)]
    first = next((each for each in adjusted if not each.is_take_up), None)
    if first is not None:
        fixed = estimates.analysis.effects.sample.fixed_effects
        which = f"{first.outcome} is adjusted" if len(estimates.by_outcome) > 1 else "Adjusted"
        yield f"{which} {f'for {joined(fixed)}, and ' if fixed else ''}{how_adjusted(first)}."


def how_adjusted(result: Result) -> str:
    """The gain is against no controls at all, so a --lagged column has its part in it."""
    assert result.auto is not None
    covariates, saved = result.auto.covariates, result.auto.saved
    if result.lagged:
        text = f"for {joined(result.lagged)}" + (f", then mostly {joined(covariates)}" if covariates else " alone")
    elif covariates:
        text = f"mostly for {joined(covariates)}"
    else:
        return "for no covariate, as none predicted it"
    if saved is None:
        return text
    if -0.011 < saved < 0.005:
        return f"{text} (no gain)"
    if saved > 0.95:
        return f"{text} (almost nothing is left to explain)"
    if saved < 0:
        return f"{text} (which widens the interval {(1 - saved) ** 0.5 - 1:.0%})"
    worth = "together worth" if result.lagged and covariates else "worth"
    return f"{text} ({worth} {saved / (1 - saved):.0%} more sample)"


def missing_outcomes(estimates: Estimates) -> Iterator[str]:
    """The outcomes that lost the most are named first."""
    analysis, lost = estimates.analysis, {}
    for outcome, results in grouped(_overall(estimates), lambda each: each.outcome).items():
        whole = [result for result in results if result.estimand in (ASSIGNED, OVERALL)]
        arms = {arm.arm: arm for result in reversed(whole) for arm in result.arms}
        if total := sum(arm.n_missing for arm in arms.values()):
            ordered = [arms[each.arm] for each in analysis.design.arms if each.arm in arms] or arms.values()
            shares = [each.n_missing / (each.n + each.n_missing) for each in ordered]
            if len(shares) > 2:
                lost[outcome] = total, f"{total:,}, from {min(shares):.0%} to {max(shares):.0%} of an arm"
            else:
                counts = (f"{a.n_missing:,} of {a.n + a.n_missing:,} in {estimates.style.arm(a.arm)}" for a in ordered)
                lost[outcome] = total, joined(counts)
    alike = list(grouped(sorted(lost, key=lambda name: -lost[name][0]), lambda name: lost[name][1]).items())
    parts = [f"{joined(names, most=5)} for {shares}" for shares, names in alike[:_MOST_OUTCOMES]]
    if len(alike) == 1 and len(lost) == len(estimates.by_outcome):
        parts = [alike[0][0]]
    if others := sum(len(names) for _, names in alike[_MOST_OUTCOMES:]):
        parts.append(f"as many or fewer in {counted(others, 'other outcome')}")
    design, seen, excluded = analysis.design, analysis.effects.sample.clusters, analysis.exclusions
    expected = design.cluster.count if design.cluster else design.n
    if excluded and excluded.in_design and excluded.clusters:
        expected -= sum(excluded.clusters.values())
    if seen is not None and expected > seen:
        parts.append(counted(expected - seen, "whole cluster"))
    yield f"Missing, so left out: {'; '.join(parts)}." if parts else "Missing outcomes: none."
    if excluded:
        yield f"Excluded after randomization: {sum(excluded.n.values()):,}."
    # These are the results that a warning sends to their bounds.
    uneven = [each for each in _overall(estimates) if each.attrition and each.attrition.is_uneven]
    for result in uneven[:_MOST_SENTENCES]:
        if (found := result.attrition) and found.lee_bounds:
            where = f" on {result.outcome}" if len(lost) > 1 else ""
            where += (
                f" ({estimates.contrast(result.contrast, result.effect, '-')})" if len(estimates.contrasts) > 1 else ""
            )
            ends = estimates.lee_bounds(result)
            kind = "unadjusted " if found.unadjusted else ""
            yield f"Lee bounds{where}, for those who would respond in either arm: an {kind}effect of {ends}."


def variance_bound(estimates: Estimates) -> Iterator[str]:
    """The first outcome's, in the first contrast. --details has the others, and the estimates that they belong to."""
    bounded = [each for each in estimates.results if each.horvitz_thompson and not each.is_take_up]
    if bounded and (paper := bounded[0].horvitz_thompson) and paper.std_error is not None:
        first = bounded[0]
        names = [first.outcome] if len(estimates.by_outcome) > 1 else []
        compared = first.arms[1].arm if estimates.against_reference else first.contrast
        names += [compared] if len(estimates.contrasts) > 1 else []
        names += ["the difference"] if estimates.has_ratios else []
        which = f" for {', '.join(names)}" if names else ""
        yield (
            f"Variance bound{which} (the paper's, no controls): {number(paper.std_error**2, 3)}, or s.e. "
            f"{number(paper.std_error, 3)}."
        )
