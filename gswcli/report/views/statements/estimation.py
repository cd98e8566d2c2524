"""How the effects were estimated, and what they average over."""

from collections.abc import Iterator

from gswcli.base.errors import counted, listing
from gswcli.base.values import grouped
from gswcli.diagnostics.notes.note import METHOD
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.results import Averaging, Result
from gswcli.report.numbers import percent
from gswcli.report.views.estimates import Estimates
from gswcli.report.views.statements.labels import TableLabels, joined

_MOST_CONTROLS = 15
_ONE_REGRESSION = "Subgroups' effects come from one regression, with the arms interacted and the controls not."
_PLAIN_CODINGS = ("yes = 1, no = 0", "true = 1, false = 0", "1 = 1, 0 = 0")


def _main(estimates: Estimates) -> Estimator:
    """The one that was asked for, unless no result is by it."""
    used, asked = [result.estimated_by for result in estimates.results], estimates.analysis.effects.estimator
    return next((each for each in used if each.name == asked.name), used[0])


def estimator_on_screen(estimates: Estimates) -> Iterator[str]:
    if not all(result.estimated_by.description.goes_without_saying for result in estimates.results):
        yield " ".join(estimator_in_paper(TableLabels(estimates)))


def estimator_in_details(estimates: Estimates) -> Iterator[str]:
    kinds = estimates.examples
    for estimator, own in grouped(kinds, lambda name: kinds[name].estimated_by).items():
        label = f"Estimate for {', '.join(own)}" if len(kinds) > 1 else "Estimate"
        yield f"{label}: {estimator.description.noun}{_controls_in_details(estimates) if estimator.adjusts else ''}."


def _controls_in_details(estimates: Estimates) -> str:
    effects = estimates.analysis.effects
    parts = [listing(effects.adjusted_for, most=8)] if effects.adjusted_for else []
    if lagged := _lagged(estimates):
        pairs = (f"{listing(columns)} for {outcome}" for outcome, columns in lagged.items())
        parts.append(f"the outcome's baseline value ({listing(pairs, len(lagged))})")
    if effects.sample.fixed_effects:
        parts.append(f"fixed effects for {' and '.join(effects.sample.fixed_effects)}")
    return f", with {'; '.join(parts)}" if parts else ""


def _lagged(estimates: Estimates) -> dict[str, list[str]]:
    return {result.outcome: result.lagged for result in estimates.results if result.lagged}


def estimator_in_paper(labels: TableLabels) -> Iterator[str]:
    estimates, main = labels.estimates, _main(labels.estimates)
    effects, results, controls = estimates.analysis.effects, estimates.results, []
    if effects.adjusted_for:
        controls.append(
            main.description.controls.format(joined(map(labels.column, effects.adjusted_for), _MOST_CONTROLS))
        )
    if lagged := _lagged(estimates):
        where = "" if len(lagged) == len(estimates.by_outcome) else f" (for {labels.outcomes(lagged)})"
        controls.append(f"the outcome's baseline value{where}")
    text = f"Effects are estimated {main.description.paper}"
    if fixed := effects.sample.fixed_effects:
        text += f"{'' if main.by_evenness else ','} with fixed effects for {joined(map(labels.column, fixed))}"
    yield text + (f", adjusting for {', and for '.join(controls)}." if controls else ".")
    if main.description.weighting:
        yield main.description.weighting
    if effects.sample.by_evenness and estimates.analysis.design.strata:
        yield "A stratum counts for more the more evenly its observations fall among the arms."
    elif stratified := {result.outcome for result in results if result.auto and result.auto.stratified}:
        yield f"For {labels.outcomes(stratified)}, the arms are compared within strata, each weighted by its size."
    if main.adjusts and any(result.subgroup and result.exposure is None for result in results):
        yield _ONE_REGRESSION if effects.sample.common_slopes else "Each subgroup has a regression of its own."
    others = [result for result in results if result.estimator != main.name]
    if plain := {result.outcome for result in others if not result.method.is_papers}:
        yield f"There is no adjustment for {labels.outcomes(plain)}."
    if paper := [result.interval for result in others if result.method.is_papers]:
        yield f"The {joined(paper)} intervals are around the unadjusted Horvitz-Thompson estimate."
    yield from labels.notes(METHOD)


def averaging_on_screen(estimates: Estimates) -> str:
    """What was averaged, over how many rows and clusters."""
    sample = estimates.analysis.effects.sample
    weights = [sample.sample_weights] if sample.sample_weights else []
    if sample.by_probability:
        weights.append("the inverse of each one's probability of its arm")
    weighted = f", weighted by {' and by '.join(weights)}" if weights else ""
    text = f"Averages over {_counted(sample, estimates.results)}{weighted}."
    if sample.round and not estimates.analysis.effects.rollout:
        text += f" They pool {sample.round} {listing(sample.rounds, most=12)}, all taken to follow treatment."
    return text


def _counted(sample: Averaging, results: list[Result]) -> str:
    sizes = [each.n for each in results if each.subgroup is None]
    sizes = [] if results[0].saturation is not None else sizes
    if not sizes or len({each.outcome for each in results}) == 1:
        sizes = [sample.observations]
    rows = counted(max(sizes), "observation" if sample.cluster or sample.round else "unit")
    if min(sizes) < max(sizes):
        rows = f"between {min(sizes):,} and {rows}"
    if sample.clusters is None:
        return rows
    clusters = f"{counted(sample.clusters, 'cluster')} ({sample.cluster})"
    return f"{clusters}, each counted once, from {rows}" if sample.average == "clusters" else f"{rows} in {clusters}"


def averaging_in_paper(labels: TableLabels) -> Iterator[str]:
    sample = labels.estimates.analysis.effects.sample
    weights = [labels.column(sample.sample_weights)] if sample.sample_weights else []
    if sample.by_probability:
        weights.append("the inverse of the probability of the assigned arm")
    if weights:
        yield f"Estimates and percentages are weighted by {' and by '.join(weights)}; counts are unweighted."
    if any(result.weights.is_pooled for result in labels.estimates.results):
        yield "“Any treatment” averages the treatment arms' effects, in proportion to their shares in the design."
    if sample.average == "clusters":
        yield "Each cluster counts once, whatever its size."
    if sample.round and not labels.estimates.analysis.effects.rollout:
        yield f"Overall effects pool the rounds ({labels.column(sample.round)}: {joined(sample.rounds, 12)})."


def _correlations(estimates: Estimates) -> dict[str, str]:
    """Each outcome's ICC, with its interval."""
    shown = {}
    for result in estimates.results:
        if result.is_overall and result.icc is not None and result.icc_ci:
            low, high = result.icc_ci
            shown[result.outcome] = f"{result.icc:.3f} ({percent(result.level)} CI {low:.3f} to {high:.3f})"
    return shown


def correlations_in_details(estimates: Estimates) -> Iterator[str]:
    if found := _correlations(estimates):
        yield f"Correlation inside clusters (ICC): {'; '.join(f'{name} {icc}' for name, icc in found.items())}."


def correlations_in_paper(labels: TableLabels) -> Iterator[str]:
    found = _correlations(labels.estimates)
    if each := [f"{icc} for {labels.outcomes([name])}" for name, icc in found.items()]:
        yield f"The intraclass correlation, by REML, is {joined(each, _MOST_CONTROLS)}."


def _codings(estimates: Estimates) -> dict[str, str]:
    return {name: results[0].coding for name, results in estimates.by_outcome.items() if results[0].coding}


def codings_on_screen(estimates: Estimates) -> Iterator[str]:
    for outcome, coding in _codings(estimates).items():
        yield f"{outcome}: {coding}."


def codings_in_paper(labels: TableLabels) -> Iterator[str]:
    codings = _codings(labels.estimates)
    for coding, names in grouped(codings, codings.__getitem__).items():
        if coding.lower() not in _PLAIN_CODINGS:
            is_phrase = coding.startswith(("the ", "capped", "not capped", "time "))
            yield f"For {labels.outcomes(names)}, {'the values are' if is_phrase else 'the coding is'} {coding}."


def scale_on_screen(estimates: Estimates) -> Iterator[str]:
    if estimates.scale.is_ratio:
        text = f"Estimates are {estimates.scale.nouns.plural}, so 1 is no effect. Standard errors are of their logs."
        has_take_up = any(result.is_take_up for result in estimates.results)
        yield f"{text} The effect on take-up is a difference." if has_take_up else text
