"""Signs that a file in rounds does not hold what its flags say: a baseline among the rounds, or columns that lag."""

from collections.abc import Sequence

import numpy as np

from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError, quoted
from gswcli.base.fixes import Fix
from gswcli.covariates.column import CATEGORY, Column
from gswcli.inference.data import Outcome
from gswcli.intake.survey.placement import Placement
from gswcli.tables.table import Table

# So many equal values, not all the same, are no coincidence.
_ENOUGH = 20


def check_constant(placement: Placement, table: Table, lagged: Column) -> None:
    """Last round's outcome carries the effect so far, and adjusting for it would take that out."""
    own = lagged.take(placement.places)
    rows = np.flatnonzero(~own.missing & (placement.person >= 0))
    _, first, person = np.unique(placement.person[rows], return_index=True, return_inverse=True)
    earlier = rows[first[person]]
    if len(odd := np.flatnonzero(~np.isclose(own.values[rows], own.values[earlier], rtol=1e-6, atol=0))):
        examples = table.examples(lagged.name, [earlier[odd[0]], rows[odd[0]]])
        raise GswError(
            f"{lagged.name!r} changes between the rounds of one unit of {table.source} ({examples}), so it is no "
            "baseline value. An earlier round's outcome follows treatment, and adjusting for it would hide the "
            "effect. Give --lagged a column with each unit's value from before treatment."
        )


def check_follows_treatment(rounds: Column, outcome: Outcome, controls: Sequence[Column]) -> None:
    for control in (each for each in controls if each.kind != CATEGORY):
        both = ~np.isnan(outcome.values) & ~control.missing
        differs = both & ~np.isclose(outcome.values, control.values, rtol=1e-6, atol=0)
        counts, differences = (np.bincount(rounds.values, each) for each in (both, differs))
        for code in np.flatnonzero((counts >= _ENOUGH) & (differences == 0)):
            if differences.any() and np.ptp(outcome.values[both & (rounds.values == code)]):
                level = rounds.levels[code]
                raise GswError(
                    f"Where {rounds.name!r} is {quoted(level)}, {outcome.name!r} equals {control.name!r} in every row, "
                    "so that round is the baseline. Pooling it in would shrink the effect. Leave it out with ",
                    *(Fix(where=f"{rounds.name}!={level}"), "."),
                )


def check_take_up_in_each_round(placement: Placement, table: Table, name: str, blank: Bools) -> None:
    """For take-up whose `blank` rows would count as no."""
    rounds = placement.frame.rounds
    if rounds is None or not blank.any():
        return
    unasked = np.flatnonzero(np.bincount(rounds.values[placement.places], ~blank) == 0)
    if len(unasked):
        raise GswError(
            f"{name!r} is blank throughout {rounds.name} {rounds.levels[unasked[0]]} of {table.source}, which would "
            "count as no take-up and inflate the effect on compliers. If take-up was written down only once, copy "
            "each unit's answer to all its rounds. If nobody had taken up by that round, fill in a no."
        )
