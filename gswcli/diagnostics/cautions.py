"""What anyone who draws, diagnoses or analyzes this design should be told."""

from collections.abc import Iterator

import numpy as np

from gswcli.arrays import Ints
from gswcli.errors import counted, listing
from gswcli.plan import Plan

# The coverage of the default interval is measured down to this many units, or clusters, in an arm.
VALIDATED_ARM_SIZE = 15


def design_warnings(plan: Plan, arm: Ints | None) -> Iterator[str]:
    kind = "cluster" if plan.units.cluster else "unit"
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
    small = [f"{name!r} has {size:.0f}" for name, size in zip(plan.arms, sizes, strict=True) if size < VALIDATED_ARM_SIZE]
    if small:
        yield (
            f"There are few {kind}s: {listing(small)}. With fewer than {VALIDATED_ARM_SIZE} in an arm the default "
            "interval may cover less often than it says; compare it with --interval fisher."
        )
    if plan.settings.method == "gsw" and plan.units.covariates and not plan.settings.recipe.intercept and not plan.settings.exact:
        yield "With --intercept 0 and no --exact, nothing keeps the group sizes close to their expectation."
