"""Reasons to doubt an estimate or its interval. Each is said once, with the results that it applies to."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gswcli.base.errors import counted, listing
from gswcli.base.fixes import Caveat, Message
from gswcli.diagnostics.checks.design_warnings import VALIDATED_ARM_SIZE
from gswcli.inference.compliers import WEAK
from gswcli.inference.results import LeftOut, Result
from gswcli.inference.variance.assumptions import PAPER_INTERVALS


def result_warnings(results: Sequence[Result], kind: str, reference: str, arm_is_small: bool) -> Iterator[str]:
    """`kind` is what was randomized: unit, or cluster. `arm_is_small` says that the design has been warned of."""
    estimated = [result for result in results if result.default.spread is not None]
    yield from left_out_notes(results, kind)
    if flat := _names(result for result in estimated if result.default.interval.std_error == 0):
        yield (
            f"There is no variation within the arms in {flat}, so the interval has no width. That does not make the "
            "effect certain: rarer values may have gone unseen."
        )
    if pooled := _names(result for result in estimated if result.common_slopes):
        yield (
            f"An arm has too few {kind}s for a regression of its own on the controls for {pooled}, so the arms share "
            "their slopes there, as in one ordinary regression."
        )
    if weightless := [result for result in estimated if result.n_weightless]:
        most = max(result.n_weightless for result in weightless)
        bound = "up to " if any(result.n_weightless < most for result in weightless) else ""
        yield Message(
            f"For {_names(weightless)}, the regression gives no weight to {bound}{counted(most, 'observation')} "
            "counted in n, since everyone in their stratum or category is in one arm. The estimate is of the effect "
            "on the rest. The default estimator counts everyone, unless it adjusts for that category."
        )
    if few := _names(result for result in estimated if result.carried_by_few):
        yield (
            f"A few {kind}s with large or rare values dominate {few}. An arm may hold none like them, so the interval "
            "may cover less often than it says. Check those values, and any weights. --interval fisher gives a test "
            "of no effect that allows for them; for the size of an effect, also report it with --winsorize, or for a "
            "more common form of the outcome."
        )
    if not arm_is_small and (thin := _names(result for result in estimated if _is_thin(result))):
        yield (
            f"An arm has fewer than {VALIDATED_ARM_SIZE} {kind}s with values of {thin}, so the interval may cover less "
            "often than it says."
        )
    if weak := _names(result for result in estimated if result.first_stage and result.first_stage.weak):
        yield (
            f"Take-up is weak for {weak}: assignment barely moves it (first-stage F below {WEAK}), so the estimate for "
            "compliers is unreliable. The default interval allows for that, and --interval neyman does not."
        )
    if fallen := _names(result for result in estimated if lowers_take_up(result, reference)):
        yield (
            f"Take-up is lower than in {reference!r} for {fallen}, which contradicts the assumption that assignment "
            "puts nobody off it. If 1 means not taking up, the effect on compliers is reversed: recode it."
        )
    if lossy := _names(result for result in results if result.estimator == "ht" and result.n_missing):
        finding = "Horvitz-Thompson assumes that the arms respond alike, so any gap in response passes for an effect."
        yield Message(
            f"{finding} For {lossy}, which some lack, report the default estimator and interval instead.",
            Caveat(finding),
        )
    several = len({result.contrast for result in results}) > 1
    for result in estimated:
        yield from _narrow_paper_interval(result)
        if result.attrition and result.attrition.p_value is not None and result.attrition.p_value < 0.05:
            p = "< 0.001" if result.attrition.p_value < 0.001 else f"= {result.attrition.p_value:.2g}"
            where = f" of {result.contrast}" * several
            yield (
                f"{result.outcome!r} is missing at different rates in the arms{where} (p {p}), "
                "so the estimate may be biased." + " See the Lee bounds." * bool(result.attrition.lee_bounds)
            )


def left_out_notes(results: Sequence[Result], kind: str) -> Iterator[str]:
    """What had no chance of an arm cannot be compared with it."""
    cases: dict[tuple[str, LeftOut], list[Result]] = {}
    for result in results:
        if result.left_out and result.subgroup is None:
            cases.setdefault((result.contrast, result.left_out), []).append(result)
    alike: dict[tuple[LeftOut, str], list[str]] = {}
    for (contrast, left_out), own in cases.items():
        alike.setdefault((left_out, _names(own)), []).append(contrast)
    for (left_out, outcomes), contrasts in alike.items():
        count = counted(left_out.n, "unit" if kind == "unit" else "observation")
        why = "whose arm was not left to chance"
        if left_out.strata:
            why = f"in {counted(left_out.strata, 'stratum', 'strata')} lacking one of those arms"
        yield f"Left out of {listing(contrasts)} for {outcomes}: {count} {why}."


def lowers_take_up(result: Result, reference: str) -> bool:
    stage = result.first_stage
    return stage is not None and stage.estimate < 0 and not stage.weak and result.arms[0].arm == reference


def _is_thin(result: Result) -> bool:
    return min(arm.rows for arm in result.arms) < VALIDATED_ARM_SIZE


def _names(results: Iterable[Result]) -> str:
    """An outcome's subgroups go without saying if the whole of it is named."""
    samples = dict.fromkeys((result.outcome, result.subgroup) for result in results)
    return listing([
        f"{outcome!r} where {group.column} = {group.level}" if group else repr(outcome)
        for outcome, group in samples
        if group is None or (outcome, None) not in samples
    ], most=6)  # fmt: skip


def _width_over_default(result: Result) -> float:
    found, default = result.found, result.default.interval
    if result.interval in PAPER_INTERVALS and found.ci and default.ci and default.std_error:
        return float(np.ptp(found.ci) / np.ptp(default.ci))
    return 1.0


def is_narrow_paper_interval(result: Result) -> bool:
    return _width_over_default(result) < 0.85


def _narrow_paper_interval(result: Result) -> Iterator[str]:
    if is_narrow_paper_interval(result):
        yield (
            f"The {result.interval} interval for {_names([result])} is {1 - _width_over_default(result):.0%} narrower "
            "than the default interval, and probably covers less often than it says."
        )
