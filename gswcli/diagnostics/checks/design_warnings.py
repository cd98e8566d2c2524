"""What anyone who draws, diagnoses or analyzes this design should be told."""

from collections.abc import Iterator

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import counted, listing
from gswcli.base.fixes import Caveat, Message
from gswcli.diagnostics.performance.compare import Performance
from gswcli.inference.estimators.ols import varies_inside_blocks
from gswcli.inference.frame import Frame
from gswcli.inference.rollout.schedule import FEWEST_ROWS
from gswcli.inference.small_arms import VALIDATED_ARM_SIZE, VALIDATED_EQUAL_ARM_SIZE, are_too_few, least_arm_size
from gswcli.inference.sparse_outcomes import FEWEST
from gswcli.trial.enrolment import why_no_lean
from gswcli.trial.levels import rows_needed, small_levels
from gswcli.trial.plan import Plan

# Coverage is measured up to a cluster that holds this share of an arm's units.
HEAVY_CLUSTER = 0.25
# A group with less than this share of the rows moves an estimate little, even if an arm misses it.
SMALL_SHARE = 0.02
# Strata whose shares of an arm differ by less than this get nearly the same weight in a regression.
_UNEQUAL_SHARES = 0.05


def compared_sizes(plan: Plan, arm: Ints | None) -> Floats:
    """Each arm's rows that had a chance of some other arm, or before the draw, how many it expects."""
    by_chance = plan.randomized if plan.randomized.all() else plan.probabilities.max(axis=1) < 1
    if arm is None:
        return plan.probabilities[by_chance].sum(axis=0)
    return np.bincount(arm[by_chance], minlength=len(plan.arms))


def design_warnings(plan: Plan, arm: Ints | None, frame: Frame | None = None, is_tested: bool = False) -> Iterator[str]:
    """An analysis gives its `frame`, and says for itself what each estimate leaves out.

    It `is_tested` if it has a randomization test already.
    """
    kind = plan.row_noun if frame is None else frame.row_noun
    if plan.method.balances and not plan.units.covariates and not plan.units.subgroups:
        yield "There are no covariates to balance, so this is plain randomization."
    if frame is None and (certain := int((~plan.randomized).sum())):
        yield (
            f"{counted(certain, kind)} with a probability of 0 or 1 cannot be compared across all the arms, and so "
            "stay out of the estimates for an arm that they had no chance of."
        )
    sizes = compared_sizes(plan, arm)
    if small := are_too_few(sizes):
        counts = [
            f"{name!r} has {size:.0f}"
            for name, size in zip(plan.arms, sizes, strict=True)
            if size < least_arm_size(sizes)
        ]
        text = (
            f"There are few {kind}s: {listing(counts)}. With fewer than {VALIDATED_EQUAL_ARM_SIZE} in each of equal "
            f"arms, or {VALIDATED_ARM_SIZE} in unequal ones, the default interval may cover less often than it says."
        )
        if not (is_tested or plan.settings.saturations):
            text += " The test of no effect from --interval fisher needs no large sample."
        if frame is None and len(plan.arms) > 2 and plan.rows >= FEWEST_ROWS and not plan.settings.saturations:
            text += f" For a rollout, analyzed with --start, {FEWEST_ROWS} in all will do."
        yield text
    elif plan.randomized.any() and (share := _heaviest_share(plan, frame)) > HEAVY_CLUSTER:
        by_weight = frame is not None and frame.weights is not None
        yield Message(
            f"One {kind} is {share:.0%} of an arm's expected {'weight' if by_weight else 'size'}. Its outcome in "
            "the other arms is never seen, so the default interval may cover less often than it says."
            + (" If you can, split it or sample fewer of its units." if not by_weight else ""),
            Caveat(f"One {kind} makes up {share:.0%} of an arm, so the intervals may be too narrow."),
        )
    if not small and plan.probabilities_vary and plan.randomized.any():
        yield from _seldom_assigned(plan)
    if plan.units.covariates:
        yield from plan.method.cautions(plan.settings)
        yield from _small_levels(plan)


def _seldom_assigned(plan: Plan) -> Iterator[str]:
    """Rows whose chance of an arm is so far below the rest that the arm may well hold none like them."""
    for name, chances in zip(plan.arms, plan.at_random(plan.probabilities).T, strict=True):
        lowest = np.sort(chances)
        count = int(np.searchsorted(lowest.cumsum(), FEWEST))
        if count > SMALL_SHARE * len(lowest) and lowest[:count].mean() < lowest.mean() / 3:
            yield Message(
                f"The {counted(count, plan.row_noun)} least likely to get {name!r} have so little chance that fewer "
                f"than {FEWEST} of them usually do. Those few count for a lot, so the default interval may cover less "
                "often than it says. --interval fisher gives a test of no effect that allows for that.",
                Caveat(f"Some {plan.row_noun}s had very little chance of one arm, so the intervals may be too narrow."),
            )


def _small_levels(plan: Plan) -> Iterator[str]:
    small = [level for column in plan.units.subgroups for level in small_levels(plan, column)]
    if small:
        yield (
            f"Subgroups of fewer than {rows_needed(plan)} {plan.row_noun}s gain little from balance inside them, and "
            "they weaken balance overall, since their units are balanced against one another and not against the "
            f"rest: {listing([f'{level.name} ({level.rows})' for level in small])}. Before assigning, merge levels, or "
            "balance fewer covariates."
        )


def budget_warnings(plan: Plan, own: Performance) -> Iterator[str]:
    """The search has few draws, and fresh ones may show that it was lucky."""
    auto, worst, error = plan.settings.phi_auto, own.robustness_relative, own.robustness_relative_se
    if auto is not None and worst is not None and worst - 2 * (error or 0.0) > auto.max_robustness:
        yield (
            f"The worst-case variance measured here, {worst:.2f} times that of tossing coins, is clearly over the "
            f"budget of {auto.max_robustness:g} that --phi auto had (--max-robustness). If that matters and nobody is "
            f"assigned yet, try a larger --phi{', or larger strata' if plan.units.strata else ''}."
        )


def enrolment_notes(plan: Plan) -> Iterator[str]:
    """What to say at each wave. That the arms are small goes without saying while they fill."""
    if plan.arrivals.enrolment.lean and (reason := why_no_lean(plan.units, plan.settings)):
        yield (
            f"Each wave is balanced on its own, without correcting earlier waves, because {reason}. Everyone's chances "
            "stay exact, but small waves gain little balance."
        )
    if plan.lean and plan.in_waves.leans_from and len(plan.units.wave_ends) == 2:
        yield (
            "Later waves even out one another, but not the first: correcting a draw by gsw assign keeps "
            "everyone's chances exact only for two equal arms."
        )


def _heaviest_share(plan: Plan, frame: Frame | None) -> float:
    observed = Frame.of_units(plan, np.zeros(plan.rows, dtype=int)) if frame is None else frame
    sizes = plan.at_random(observed.sizes)
    return float(sizes.max() / ((sizes @ plan.at_random(plan.probabilities)).min() or np.inf))


def unequal_shares(plan: Plan) -> Iterator[str]:
    """What to say of one regression with fixed effects."""
    if plan.probabilities_vary and not varies_inside_blocks(plan):
        shares = plan.probabilities[plan.probabilities.max(axis=1) < 1]
        if np.ptp(shares, axis=0).max() > _UNEQUAL_SHARES:
            yield Message(
                "The arms' shares differ between strata, and one regression gives more weight to the strata in which "
                "they are most even. If the effect differs by stratum too, that is not the average effect. The default "
                "estimator gives the average.",
                Caveat("The regression gives more weight to strata in which the arms' shares are more even."),
            )
