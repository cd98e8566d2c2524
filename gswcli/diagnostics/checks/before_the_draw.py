"""What `assign` and `diagnose` say of a design that does not do what its user expects. An analysis cannot mend it."""

from collections.abc import Iterator

import numpy as np

from gswcli.base.errors import counted, listing
from gswcli.base.fixes import Fix, Message
from gswcli.diagnostics.performance.lottery import LEVEL, FewAssignments, WeakBalance, few_assignments, weak_balance
from gswcli.trial.plan import Plan

# From here up, φ is itself a reason for weak balance.
_HIGH_PHI = 0.8


def planning_warnings(plan: Plan) -> Iterator[str]:
    if weak := weak_balance(plan):
        yield _barely_beats_lottery(plan, weak)
    yield from _strata_of_one(plan)
    if few := few_assignments(plan):
        yield _cannot_reach_level(plan, few)


def _barely_beats_lottery(plan: Plan, weak: WeakBalance) -> str:
    lead = f"This design barely beats a lottery: it leaves about {min(weak.left, 1):.0%} of a lottery's imbalance."
    if weak.blamed:
        verb, pronoun = ("takes", "it") if len(weak.blamed) == 1 else ("take", "them")
        return Message(
            f"{lead} {listing(map(repr, weak.blamed))} {verb} up most of its effort, and without {pronoun} the rest "
            f"would keep {weak.left_without:.0%}. If nobody has been told an arm, add ",
            Fix(exclude=list(weak.blamed)),
            ".",
        )
    if plan.settings.phi_auto is None and (plan.settings.phi or 0.0) >= _HIGH_PHI:
        return Message(f"{lead} A phi this high asks for little balance. For more, use ", Fix(phi="auto"), ".")
    if plan.settings.recipe.weights:
        return f"{lead} That is over all the covariates, and --weight favours some at the cost of the rest."
    names = listing(repr(column.name) for column in plan.units.covariates)
    return (
        f"{lead} The covariates ({names}) make {counted(plan.standardized.shape[1], 'column')} for "
        f"{counted(plan.rows, plan.row_noun)}. Keep the few that best predict the outcome, with --covariates."
    )


def _strata_of_one(plan: Plan) -> Iterator[str]:
    if plan.strata is None or plan.enrolment is not None:
        return
    alone, noun = int((np.bincount(plan.strata) == 1).sum()), plan.row_noun
    if 2 * alone < plan.rows:
        return
    if alone == plan.rows:
        finding = f"Each of the {alone:,} strata holds one {noun}, so the strata fix nothing."
    else:
        finding = f"{alone:,} of the {plan.rows:,} {noun}s are alone in their strata, which fix nothing for them."
    if len(plan.units.strata) == 1:
        yield f"{finding} Merge the levels of {plan.units.strata[0].name!r}, or leave out --strata."
    else:
        yield (
            f"{finding} There is a stratum for each combination of "
            f"{listing(repr(column.name) for column in plan.units.strata)}. Stratify on fewer columns, and let the "
            "walk balance the others as covariates, with --categorical if they are codes."
        )


def _cannot_reach_level(plan: Plan, few: FewAssignments) -> str:
    lead = f"This design has too few likely assignments for an exact test to reach p = {LEVEL:g}"
    if few.share > 0.9:
        finding = f"{lead}, however large the effect: p may be no lower than {few.smallest_p:.2g}."
    else:
        finding = f"{lead} in about {few.share:.0%} of its draws, however large the effect."
    remedies = [f"more {plan.row_noun}s"]
    if plan.strata is not None:
        remedies.append("fewer strata")
    if plan.method.balances and plan.units.covariates:
        remedies.append("less balance")
    return f"{finding} It needs {', or '.join(remedies)}."
