"""Whether a declared design could have drawn the assignment that it is said to have drawn."""

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.base.errors import GswError, counted, quoted
from gswcli.base.fixes import Fix, Message
from gswcli.designs.redraws import draw_many
from gswcli.designs.walking import splits
from gswcli.diagnostics.arms.balance import joint_test
from gswcli.inference.data import MANY_REDRAWS, Redraws
from gswcli.trial.plan import Plan, stratum_counts

ADJUSTING = Message(
    "If it was plain randomization and the covariates are regression controls, name them with --adjust instead, or "
    "add ",
    Fix(method="complete", estimator="lin"),
    ".",
)
IMPLAUSIBLE = 0.01
_OBSERVED = "With no --prob, --n-treated or weights in --arms, --method complete takes the sizes from the data."
_WITHIN_ONE = 1 - 1e-6
# In standard deviations of coin tosses: an arm's size draws a note past the first, and is refused past the second.
_UNLIKELY, _ABSURD = 3, 5


def check_possible(plan: Plan, arm: Ints, treatment: str) -> list[str]:
    """Refuse an assignment that the design cannot give. Returns notes on one that it seldom gives."""
    if not plan.probabilities[np.arange(plan.rows), arm].all():
        raise GswError(f"{treatment!r} puts some units in an arm that --prob-column gives them no chance of.")
    if reason := plan.method.why_impossible(plan, arm):
        raise GswError(f"{treatment!r} ", reason)
    notes = _check_probabilities(plan, arm, treatment)
    return notes + (_check_fixed_sizes if plan.settings.exact else _check_random_sizes)(plan, arm, treatment)


def check_walk_plausible(plan: Plan, arm: Ints, seed: int, redraws: Redraws, treatment: str) -> None:
    """Refuse an assignment whose covariates and group sizes are less balanced than the walk's redraws leave them."""
    if len(redraws) < MANY_REDRAWS:
        draws = draw_many(plan.design, seed, 1, MANY_REDRAWS)
        redraws = Redraws(plan.at_random(draws.T).T, redraws.probabilities)
    columns = plan.at_random(np.column_stack([plan.standardized, np.ones(plan.rows)]))
    joint = joint_test(columns, plan.at_random(arm), redraws)
    if joint is not None and joint.p_value is not None and joint.p_value < IMPLAUSIBLE:
        raise GswError(
            f"--covariates with no --method says that the walk drew {treatment!r}, but the walk would hardly ever "
            f"leave them so unbalanced (p = {joint.p_value:.2g}). ",
            ADJUSTING,
            " If it really was the walk, give ",
            Fix(method="gsw"),
            " and the options that were used.",
        )


def _check_probabilities(plan: Plan, arm: Ints, treatment: str) -> list[str]:
    """The totals can be right when the probabilities are not, as when a column holds those of the other arm."""
    if plan.varying_probability is None:
        return []
    chance = plan.at_random(plan.varying_probability)
    lean, variance = chance - chance.mean(), chance * (1 - chance)
    if np.ptp(chance) == 0:
        return []
    distance = abs(lean @ (plan.at_random(arm) - chance)) / np.sqrt(lean**2 @ variance)
    problem = f"{treatment!r} does not follow --prob-column, which must hold the probability of {plan.arms[1]!r}."
    if distance > _ABSURD:
        raise GswError(f"{problem} The declared design could not have drawn it. Correct the column, or --arms.")
    return [f"{problem} Check the column."] if distance > _UNLIKELY else []


def _check_random_sizes(plan: Plan, arm: Ints, treatment: str) -> list[str]:
    counts, chance = np.bincount(arm, minlength=len(plan.arms)), plan.probabilities
    expected = chance.sum(axis=0)
    distance = (np.abs(counts - expected) / np.sqrt((chance * (1 - chance)).sum(axis=0))).max()
    problem = (
        f"The arms of {treatment!r} have {_sizes(counts)} {plan.row_noun}s, where the declared design expects "
        f"{_sizes(expected)}."
    )
    fix = "Check --prob, --n-treated or --arms."
    if distance > _ABSURD:
        raise GswError(f"{problem} It could not have drawn that. {fix} {_OBSERVED}")
    return [f"{problem} That is unlikely. {fix}"] if distance > _UNLIKELY else []


def _check_fixed_sizes(plan: Plan, arm: Ints, treatment: str) -> list[str]:
    everyone, leftovers = np.zeros(plan.rows, dtype=np.intp), np.zeros(len(plan.arms))
    for groups in [everyone] if plan.strata is None else [plan.strata, everyone]:
        counts = stratum_counts(groups, arm, len(plan.arms))
        expected = np.column_stack([np.bincount(groups, chance) for chance in plan.probabilities.T])
        wrong = (np.abs(counts - expected) > _WITHIN_ONE).any(axis=1)
        if plan.strata is not None and len(plan.arms) > 2:
            wrong &= _off_at_some_split(plan, counts, expected)
        if groups is not everyone:
            leftovers = (expected % 1 * (1 - expected % 1)).sum(axis=0)
        elif wrong.any() and _is_by_coin_tosses(plan, counts - expected, leftovers):
            return [
                f"The arms' totals, {_sizes(counts[0])}, suggest that each stratum's odd {plan.row_noun}s were "
                "placed by chance. The redraws even the totals out, which matters only to --estimator ht."
            ]
        if wrong.any():
            first = int(wrong.argmax())
            place = "" if groups is everyone else f" in {_stratum_name(plan, first)}"
            extent = "" if groups is everyone else f" It fails in {counted(int(wrong.sum()), 'stratum', 'strata')}."
            raise GswError(
                f"The declared design could not have drawn {treatment!r}: the arms have {_sizes(counts[first])} "
                f"{plan.row_noun}s{place}, where it fixes them at {_sizes(expected[first])}.{extent} Correct the "
                f"design, and keep the rows of units with no outcome. {_OBSERVED}"
            )
    return []


def _is_by_coin_tosses(plan: Plan, excess: Floats, variance: Floats) -> bool:
    """Whether the totals are off by no more than other software's stratified randomization leaves them."""
    return plan.method.takes_observed_sizes and bool((np.abs(excess) <= _ABSURD * np.sqrt(variance)).all())


def _off_at_some_split(plan: Plan, counts: Ints, expected: Floats) -> Bools:
    """Several arms are drawn by halves, each within one, so an arm itself may be further off than that."""
    off = np.zeros(len(counts), dtype=bool)
    for low, middle, high in splits(list(plan.settings.live_arms.values())):
        both = expected[:, low:high].sum(axis=1)
        share = expected[:, middle:high].sum(axis=1) / np.where(both > 0, both, 1)
        off |= np.abs(counts[:, middle:high].sum(axis=1) - share * counts[:, low:high].sum(axis=1)) > _WITHIN_ONE
    return off


def _stratum_name(plan: Plan, stratum: int) -> str:
    unit = int(np.argmax(plan.units.stratum == stratum))
    return ", ".join(f"{column.name} {quoted(column.shown(unit))}" for column in plan.units.strata)


def _sizes(counts: Floats) -> str:
    return " : ".join(f"{count:.1f}".removesuffix(".0") for count in counts)
