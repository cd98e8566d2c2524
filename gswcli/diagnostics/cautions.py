"""What anyone who draws, diagnoses or analyzes this design should be told."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gswcli.arrays import Ints
from gswcli.errors import counted, listing
from gswcli.inference.data import MANY_REDRAWS, Interval
from gswcli.plan import Plan

# The coverage of the default interval is measured down to this many units, or clusters, in an arm.
VALIDATED_ARM_SIZE = 15


def design_warnings(plan: Plan, arm: Ints | None) -> Iterator[str]:
    kind = plan.row_noun
    if plan.settings.method in ("gsw", "pairs", "rerandomize") and not plan.units.covariates:
        yield "There are no covariates to balance, so this is plain randomization."
    if certain := int((~plan.randomized).sum()):
        yield (
            f"{counted(certain, kind)} with a probability of 0 or 1 cannot be compared across arms, and so "
            "stay out of every estimate."
        )
    if arm is None:
        sizes = plan.probabilities[plan.randomized].sum(axis=0)
    else:
        sizes = np.bincount(arm[plan.randomized], minlength=len(plan.arms))
    small = [
        f"{name!r} has {size:.0f}" for name, size in zip(plan.arms, sizes, strict=True) if size < VALIDATED_ARM_SIZE
    ]
    if small:
        yield (
            f"There are few {kind}s: {listing(small)}. With fewer than {VALIDATED_ARM_SIZE} in an arm the default "
            "interval may cover less often than it says; compare it with --interval fisher."
        )
    if (
        plan.settings.method == "gsw"
        and plan.units.covariates
        and not plan.settings.recipe.intercept
        and not plan.settings.exact
    ):
        yield "With --intercept 0 and no --exact, nothing keeps the group sizes close to their expectation."


def analysis_warnings(
    results: list[dict[str, Any]], defaults: list[Interval], robustness: dict[str, Any], scaled_down: bool
) -> Iterator[str]:
    """`defaults` holds the redraw interval that goes with each of the `results`."""
    redraws = robustness["redraws"]
    if scaled_down:
        yield f"This design is slow to redraw at this size, so it was redrawn {redraws:,} times; --redraws sets more."
    elif redraws < MANY_REDRAWS:
        yield f"{redraws} redraws are too few to show how robust the design is. Use at least {MANY_REDRAWS}."
    if (robustness["balance_p_value"] or 1) < 0.002:
        yield "The covariates are less balanced than this design usually leaves them. Check that it is the one used."
    for result, default in zip(results, defaults, strict=True):
        name = repr(result["outcome"])
        if default.std_error == 0:
            yield f"{name} does not vary within the arms, so its interval has no width."
        elif (
            result["estimator"] == "ht"
            and result["interval"] not in ("redraw", "fisher")
            and result["ci"]
            and default.ci
        ):
            ratio = np.ptp(result["ci"]) / np.ptp(default.ci)
            if ratio < 0.85:
                yield (
                    f"The {result['interval']} interval for {name} is {1 - ratio:.0%} narrower than the redraw "
                    "interval, and probably covers less often than it says."
                )
        for arm in result["arms"]:
            if arm["n"] < VALIDATED_ARM_SIZE <= arm["n"] + arm["n_missing"]:
                yield f"{name} has only {arm['n']} values in arm {arm['arm']!r}; its interval may cover too seldom."
        if result["attrition"] and (result["attrition"].p_value or 1) < 0.05:
            yield (
                f"{name} is missing at different rates in the arms (p = {result['attrition'].p_value:.2g}), so the "
                "estimate may be biased. See the Lee bounds."
            )
