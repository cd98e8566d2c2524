"""An analysis in plain sentences, one topic to a function."""

from collections.abc import Iterator

from gswcli.base.errors import counted, listing
from gswcli.base.values import grouped
from gswcli.inference.questions import ASSIGNED
from gswcli.inference.results import Result
from gswcli.inference.two_stage.stages import OVERALL
from gswcli.report.numbers import decimals, from_to, number, percent
from gswcli.report.views.estimates import Estimates, reportable
from gswcli.report.views.statements.labels import joined

_MOST_OUTCOMES = 3


def _overall(estimates: Estimates) -> list[Result]:
    """Each outcome's effect of assignment in each contrast, by the first interval."""
    whole = (each for each in estimates.results if each.is_overall)
    return [own[0] for own in grouped(whole, lambda each: (each.outcome, each.contrast)).values()]


def headline(estimates: Estimates) -> Iterator[str]:
    """The first effect on the first outcome, if it has an interval. Take-up is passed over."""
    result = next((each for each in _overall(estimates) if not estimates.is_take_up(each.outcome)), None)
    if result is None or (found := reportable(result)).estimate is None or found.ci is None:
        return
    style, places = estimates.style, estimates.places(result.outcome, result.effect)
    # Straight quotation marks, which every terminal has.
    outcome = f'"{label}"' if " " in (label := style.column(result.outcome)) else label
    is_ratio = result.scale.is_ratio
    interval = f"({percent(result.level)} CI {from_to(found.ci, places).replace('∞', 'inf')})"
    if pair := result.weights.pair:
        labels = dict(zip(result.weights.arms.tolist(), (style.arm(arm.arm) for arm in result.arms), strict=True))
        # The sign stays, so that the estimate lies inside the interval beside it.
        verb = "raised" if found.ci[0] > 0 else "changed"
        if is_ratio:
            verb = result.scale.nouns.verb
        mean = decimals(result.control_mean, estimates.places(result.outcome))
        text = f"Assignment to {labels[pair[0]]} {verb} {outcome} by an estimated {decimals(found.estimate, places)}"
        text += f" {interval}, against a mean of {mean} in {labels[pair[1]]}."
    else:
        contrast = estimates.contrast(result.contrast, result.effect, minus="-")
        text = f"For {outcome}, {contrast} is an estimated {decimals(found.estimate, places)} {interval}."
    if found.ci[0] <= result.scale.null <= found.ci[1]:
        text += f" The interval includes {result.scale.null or 'zero'}."
    yield text


def auto_adjustment(estimates: Estimates) -> Iterator[str]:
    """What --adjust auto used for each outcome, and what that saved in the first contrast."""
    adjusted = (each for each in _overall(estimates) if each.auto)
    firsts = [own[0] for own in grouped(adjusted, lambda each: each.outcome).values()]
    if not firsts:
        return
    fixed = estimates.analysis.effects.sample.fixed_effects
    parts = [f"{joined(each.outcome for each in own)} {how}" for how, own in grouped(firsts, how_adjusted).items()]
    lead = f"Adjusted for {joined(fixed)};" if fixed else "Adjusted:"
    contrasts = joined(each.contrast for each in firsts)
    yield f"{lead} {'; '.join(parts)}." + (f" That is for {contrasts}." if len(estimates.contrasts) > 1 else "")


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
        return f"{text} (the interval is {(1 - saved) ** 0.5 - 1:.0%} wider)"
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
            counts = (f"{a.n_missing:,} of {a.n + a.n_missing:,} in {estimates.style.arm(a.arm)}" for a in ordered)
            lost[outcome] = total, joined(counts)
    alike = list(grouped(sorted(lost, key=lambda name: -lost[name][0]), lambda name: lost[name][1]).items())
    parts = [f"{joined(names, most=5)} for {shares}" for shares, names in alike[:_MOST_OUTCOMES]]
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
    for result in _overall(estimates):
        if (found := result.attrition) and found.is_uneven and found.lee_bounds:
            where = f" on {result.outcome}" if len(lost) > 1 else ""
            where += f" ({result.contrast})" if len(estimates.contrasts) > 1 else ""
            ends = estimates.lee_bounds(result)
            kind = "unadjusted " if found.unadjusted else ""
            yield f"Lee bounds{where}, for those who would respond in either arm: an {kind}effect of {ends}."


def paper_estimates(estimates: Estimates) -> Iterator[str]:
    """The bound's square root is left to --details, where it cannot be taken for the table's standard error."""
    several, parts = len(estimates.contrasts) > 1, []
    for result in estimates.results:
        if paper := result.horvitz_thompson:
            name = f"{result.outcome} ({result.contrast})" if several else result.outcome
            estimate = decimals(paper.estimate, estimates.places(result.outcome))
            most = number(paper.variance_bound if paper.std_error is not None else None)
            parts.append(f"{name} {estimate} with bound {most}")
    if parts:
        kind = "estimate of the difference" if estimates.has_ratios else "estimate"
        is_lossy = any(each.horvitz_thompson and each.n_missing for each in estimates.results)
        gaps = ", which missing outcomes distort" if is_lossy else ""
        yield (
            f"For reference: the Horvitz-Thompson {kind}{gaps}, and its large-sample bound on n times its "
            f"variance: {listing(dict.fromkeys(parts), most=4)}."
        )
