"""Power, and the design that `diagnose` recommends."""

import math
from collections.abc import Iterator

from gswcli.base.errors import listing
from gswcli.designs.settings import NOT_MET
from gswcli.diagnostics.description import Description
from gswcli.diagnostics.diagnosis import DiagnosisResult
from gswcli.diagnostics.planning.advice import FIXED_SIZES, OVER_BUDGET, Gain, Recommendation
from gswcli.diagnostics.planning.small_trials import ShortlistAdvice
from gswcli.intake.baseline.recorded_options import NO_FILE
from gswcli.report.document import Block, Heading, Text, point
from gswcli.report.numbers import fixed, number, percent
from gswcli.report.views.design import raised_budget
from gswcli.report.views.shortlist import shortlist_recommendation

# A baseline with so few rows may well list villages or clinics.
_COULD_BE_PLACES = 100


def advice(result: DiagnosisResult) -> Iterator[Block]:
    yield Heading("Advice")
    yield from advice_points(result)
    if command := result.advice.command:
        yield Text(command, "lead")


def advice_points(result: DiagnosisResult) -> Iterator[Text]:
    """Without the command, which a terminal prints itself, since a line that is wrapped cannot be pasted."""
    yield from detectable_effects(result)
    if shortlist := result.advice.shortlist:
        yield point(" ".join(_shortlist(shortlist, result)))
    elif recommended := result.advice.recommended:
        yield point(" ".join(_recommendation(recommended, result)))


def detectable_effects(result: DiagnosisResult) -> Iterator[Text]:
    aims = result.advice.power
    conditions = [f"{percent(aims.power)} power", f"two-sided {percent(1 - aims.level)} test"]
    if aims.take_up < 1:
        conditions.append(f"{percent(aims.take_up)} take-up")
    if aims.attrition:
        conditions.append(f"{percent(aims.attrition)} attrition")
    lead, effects = f"Smallest detectable effect ({', '.join(conditions)}):", list(_each_effect(result))
    if len(effects) == 1:
        yield point(f"{lead} {effects[0]}.")
    else:
        yield point(lead)
        yield from (Text(f"{effect}.") for effect in effects)
    if all(effect.outcome is None for effect in result.advice.detectable_effects) and result.design.cluster:
        yield point("That ICC is supposed. --outcome measures it, as gsw power does in a pilot.")
    elif not result.design.cluster and result.design.n <= _COULD_BE_PLACES:
        yield point("That is for one outcome from each unit. For people surveyed in them, use gsw power.")


def _each_effect(result: DiagnosisResult) -> Iterator[str]:
    illustrative = {effect.contrast: effect for effect in result.advice.illustrative_effects}
    for effect in result.advice.detectable_effects:
        contrast = f"{effect.contrast}: " if len(result.design.arms) > 2 or result.design.has_two_stages else ""
        if math.isinf(effect.in_sd):
            yield f"{contrast}none{f' in {effect.outcome}' if effect.outcome else ''}: the trial is too small"
            continue
        if (rate := effect.control_rate) is not None:
            reached = rate + math.copysign(effect.in_units or 0.0, 0.5 - rate)
            basis = f"that is from {number(100 * rate, 3)}% to {number(100 * reached, 3)}% in {effect.outcome}"
        elif effect.r2 is None:
            basis = f"that is {number(effect.in_units)} in {effect.outcome}"
        else:
            basis = _supposing(effect.r2, effect.cluster_r2)
        if effect.cluster_r2 is not None:
            basis += f", and the ICC is {result.advice.power.icc:g} (--icc)"
        if other := illustrative.get(effect.contrast):
            basis += f"; {number(other.in_sd, 3)} if they explain {percent(other.r2 or 0.0)}"
        yield f"{contrast}{number(effect.in_sd, 3)} standard deviations, {basis}"


def _supposing(r2: float, cluster_r2: float | None) -> str:
    text = f"if the covariates explain {percent(r2)} of the outcome (--r2)"
    if cluster_r2 == r2:
        return text.replace("--r2", "--r2, --cluster-r2")
    if cluster_r2 is not None:
        text += f" inside clusters and {percent(cluster_r2)} between them (--cluster-r2)"
    return text


def _shortlist(shortlist: ShortlistAdvice, result: DiagnosisResult) -> Iterator[str]:
    walk = result.advice.recommended
    assert walk is not None
    yield shortlist_recommendation(shortlist)
    if walk.less_precise == OVER_BUDGET:
        yield _why_less_precise(walk, fixed(result.measured.robustness_relative))
    if shortlist.command:
        yield from _how_to_run(walk.file, from_record=False)


def _recommendation(recommended: Recommendation, result: DiagnosisResult) -> Iterator[str]:
    design, auto = result.design, recommended.phi_auto
    if recommended.barely_beats_lottery:
        yield (
            "No design is recommended: on so many covariates, even --phi auto barely beats a lottery. Choose the few "
            "that best predict the outcome, with --covariates, and diagnose again."
        )
        return
    if recommended.as_diagnosed:
        yield "This is the recommended design."
    else:
        yield _headline(recommended)
    if recommended.excluded:
        yield f"It leaves out {listing(recommended.excluded)}, which would undo the balance of the rest."
    if auto.follows_fixed_sizes and design.phi_auto is None:
        yield raised_budget(auto)
    if recommended.sizes_stray is not None:
        yield (
            f"Without --exact, one time in 20 an arm misses its size by {number(recommended.sizes_stray, 3)} "
            f"{'clusters' if design.cluster else 'units'} or more."
        )
    if recommended.equivalent_n_usual is not None:
        yield (f"Against strata and a regression, it is worth {_extra(recommended.equivalent_n_usual, design)}.")
    for gain in recommended.gains:
        yield _gain(gain, design, recommended.as_diagnosed, result.advice.power.attrition)
    if recommended.less_precise:
        yield _why_less_precise(recommended, fixed(result.measured.robustness_relative))
    if recommended.held_out:
        yield f"The command also balances {listing(recommended.held_out)}, held out here, so its phi may differ."
    if recommended.command:
        yield from _how_to_run(recommended.file, from_record=design.seed is not None)


def _headline(recommended: Recommendation) -> str:
    auto = recommended.phi_auto
    flags = "--phi auto" if recommended.sizes_stray is None else "--phi auto with --exact"
    lead = f"Recommended: {flags}, which here is phi {recommended.phi:g}"
    if auto.robustness is None:
        return f"{lead}, by rule and not by measurement."
    if auto.how == NOT_MET:
        lead += f", as none is clearly within the budget of {auto.max_robustness:g}"
    return f"{lead}. That design's worst-case variance measures {fixed(auto.robustness, 1)}."


def _why_less_precise(recommended: Recommendation, worst: str) -> str:
    budget = f"the budget of {recommended.phi_auto.max_robustness:g}"
    if recommended.less_precise == OVER_BUDGET:
        return (
            f"Your design is more precise, but its worst case, {worst}, is over {budget}. To accept that, raise "
            "--max-robustness."
        )
    if recommended.less_precise == FIXED_SIZES:
        return (
            f"Your design is more precise here, since fixed sizes use up part of {budget}. Keep it if you can "
            "accept uneven arms."
        )
    return f"You may keep your design: it measures as more precise, and its worst case, {worst}, fits {budget}."


def _how_to_run(file: str | None, from_record: bool) -> Iterator[str]:
    if file == "-":
        yield "Pipe the same data into:"
    elif from_record:
        # A record holds its file's name, and no folder.
        step = f"put your file in place of {NO_FILE}" if file == NO_FILE else f"give the path to {file}"
        yield f"Keep an assignment that is already in use. For a new one, {step}, and add a new --design and -o:"
    elif file == NO_FILE:
        yield f"Put your file in place of {NO_FILE}:"


def _gain(gain: Gain, design: Description, as_diagnosed: bool, attrition: float) -> str:
    basis = f"for {gain.outcome}" if gain.r2 is None else _supposing(gain.r2, gain.cluster_r2)
    if attrition:
        basis += f", with {percent(attrition)} attrition"
    sentence = f"Against a lottery with no controls, it is worth {_extra(gain.equivalent_n, design)}, {basis}"
    if not as_diagnosed:
        sentence += f"; yours, {_extra(gain.equivalent_n_as_diagnosed, design)}"
    return sentence + "."


def _extra(equivalent: int | None, design: Description) -> str:
    """In what is randomized, and to two digits, which is all that the redraws can tell."""
    noun, count = ("cluster", design.cluster.count) if design.cluster else ("unit", design.n)
    if equivalent is None:
        return f"any number of {noun}s"
    extra = round(count * (equivalent / design.n - 1))
    if extra == 0:
        return f"no more {noun}s"
    shown = float(f"{abs(extra):.2g}")
    return f"about {shown:,.0f} {'more' if extra > 0 else 'fewer'} {noun if shown == 1 else noun + 's'}"
