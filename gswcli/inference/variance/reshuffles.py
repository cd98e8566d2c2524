"""The assignments against which a randomization test judges a comparison of two arms.

With only those two arms, they are the design's redraws. With more, "these two are the same" says nothing of what the
other arms' units would have shown, so the two arms' rows alone swap labels, inside the groups where the design treats
rows alike. That is exact if the design is a lottery inside those groups. If it also balances covariates, it cannot be
drawn with the other arms held fixed. Then the p-value is the larger of that one and the one among the design's own
redraws, with the other arms' estimated effects taken off, and it is approximate.
"""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.inference.data import Redraws
from gswcli.inference.experiment import Experiment
from gswcli.trial.plan import Plan
from gswcli.walk.streams import Stream

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Reshuffles:
    """`swaps` move only the two arms' rows, and `redraws` every row."""

    swaps: Redraws | None
    redraws: Redraws | None

    @property
    def is_exact(self) -> bool:
        return self.swaps is None or self.redraws is None


def reshuffles(experiment: Experiment, arm: Ints, pair: tuple[int, int]) -> Reshuffles:
    """`arm` has an entry for each of the experiment's rows."""
    plan, probabilities = experiment.plan, experiment.rows(experiment.plan.probabilities)
    if not np.delete(probabilities, pair, axis=1).any():
        return Reshuffles(None, experiment.redraws)
    moved = np.flatnonzero(np.isin(arm, pair))
    cell = experiment.rows(_alike(plan))[moved]
    moved, cell = moved[np.argsort(cell, kind="stable")], np.sort(cell)
    swaps, stream = np.tile(arm.astype(np.int8), (experiment.count, 1)), Stream(experiment.seed, "fisher")
    step = max(1, _CELLS_AT_ONCE // len(moved))
    for first in range(0, len(swaps), step):
        batch = swaps[first : first + step]
        order = np.argsort(cell + stream.uniforms(first, len(batch), len(moved)) / 2, axis=1)
        batch[:, moved] = arm[moved][order]
    return Reshuffles(Redraws(swaps, probabilities), None if is_lottery(plan) else experiment.redraws)


def is_lottery(plan: Plan) -> bool:
    """Whether the design treats alike all the rows that share a block, a wave and their probabilities."""
    has_covariates = bool(plan.units.covariates or plan.units.subgroups) or bool(np.ptp(plan.units.clusters.sizes))
    return not (plan.method.balances and has_covariates) or plan.method.makes_groups or plan.settings.phi == 1


def _alike(plan: Plan) -> Ints:
    keys = [plan.probabilities]
    if plan.blocks is not None:
        keys.append(plan.blocks)
    if plan.enrolment is not None:
        keys.append(plan.units.clusters.shared(plan.units.wave_codes))
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
