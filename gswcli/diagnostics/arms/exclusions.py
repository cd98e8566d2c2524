"""Those whom --where takes out after randomization: how many in each arm, and whether the arms differ in that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import listing
from gswcli.base.fields import HIDDEN
from gswcli.base.fixes import Caveat, Message
from gswcli.diagnostics.arms.balance import joint_test
from gswcli.inference.data import MANY_REDRAWS, Redraws
from gswcli.inference.experiment import Experiment
from gswcli.trial.plan import observed_shares
from gswcli.trial.trial import Trial

_UNLIKELY = 0.05
_SHUFFLES, _MOST_CELLS = 1000, 10**8


@dataclass(frozen=True, eq=False)
class Excluded:
    """For each unit or cluster that was assigned: its `sizes`, and the `counts` of those whom each condition took out.

    They are the design's rows, unless the design was declared on the rest. Then they have their own `arm` and `strata`.
    """

    conditions: Sequence[str]
    counts: Ints
    sizes: Ints
    arm: Ints | None = None
    strata: Ints | None = None

    @property
    def wholly(self) -> Ints:
        """The rows of which nobody is left."""
        return np.flatnonzero((self.sizes > 0) & (self.counts.sum(axis=1) == self.sizes))


@dataclass(frozen=True)
class Exclusion:
    """Those in each arm who do not meet the `condition`, though they meet any before it."""

    condition: str
    n: dict[str, int]


@dataclass(frozen=True)
class Exclusions:
    """`of` counts each arm before any exclusion, and `clusters` those of which nobody is left.

    `p_value` tests that the share excluded is the same in every arm. They are `in_design` unless it was declared on
    the rest.
    """

    reasons: list[Exclusion]
    n: dict[str, int]
    of: dict[str, int]
    clusters: dict[str, int] | None
    p_value: float | None
    in_design: bool = field(metadata=HIDDEN)


def count_exclusions(excluded: Excluded, experiment: Experiment, trial: Trial, clustered: bool) -> Exclusions:
    arms, arm = trial.plan.arms, trial.arm if excluded.arm is None else excluded.arm

    def by_arm(counts: Ints) -> dict[str, int]:
        return dict(zip(arms, np.bincount(arm, counts, len(arms)).astype(int).tolist(), strict=True))

    reasons = [Exclusion(text, by_arm(own)) for text, own in zip(excluded.conditions, excluded.counts.T, strict=True)]
    clusters = by_arm(np.bincount(excluded.wholly, minlength=len(arm))) if clustered else None
    total = by_arm(excluded.counts.sum(axis=1))
    return Exclusions(
        reasons, total, by_arm(excluded.sizes), clusters, _p_value(excluded, experiment, trial), excluded.arm is None
    )


def _p_value(excluded: Excluded, experiment: Experiment, trial: Trial) -> float | None:
    counts = excluded.counts.sum(axis=1)
    beyond = counts - excluded.sizes * counts.sum() / excluded.sizes.sum()
    if excluded.arm is not None:
        arm, redraws = excluded.arm, shuffles(excluded.arm, excluded.strata, len(trial.plan.arms))
        comparable = redraws.probabilities.min(axis=1) > 0
        arm, beyond = arm[comparable], beyond[comparable]
        redraws = Redraws(redraws.arms[:, comparable], redraws.probabilities[comparable])
    elif experiment.count >= MANY_REDRAWS:
        arm, beyond, redraws = experiment.rows(trial.arm), experiment.rows(beyond), experiment.redraws
    else:
        return None
    joint = joint_test(beyond[:, None], arm, redraws) if beyond.any() else None
    return joint.p_value if joint else None


def shuffles(arm: Ints, strata: Ints | None, arms: int) -> Redraws:
    """The arms dealt again inside each stratum."""
    strata, rng = np.zeros(len(arm), dtype=int) if strata is None else strata, np.random.default_rng(0)
    draws = np.empty((np.clip(_MOST_CELLS // len(arm), MANY_REDRAWS, _SHUFFLES), len(arm)), dtype=np.int8)
    order = np.argsort(strata, kind="stable")
    for draw in draws:
        draw[order] = arm[np.argsort(strata + rng.random(len(arm)))]
    return Redraws(draws, observed_shares(strata, arm, arms))


def exclusion_notes(found: Exclusions) -> Iterator[str]:
    counts = listing((f"{found.n[arm]:,} of {found.of[arm]:,} in {arm}" for arm in found.n), most=8)
    rule = " and ".join(reason.condition for reason in found.reasons)
    statement = f"Excluded after randomization, for not meeting {rule}: {counts}."
    yield Message(
        f"{statement} They do not count as missing, which is sound only if the arm had no part in it. Anyone who "
        "refused or was not found should stay in, with blank outcomes.",
        Caveat(statement),
    )
    if found.p_value is not None and found.p_value < _UNLIKELY:
        finding = (
            f"The arms differ in the share that is excluded (p = {found.p_value:.2g}), so the arm may have decided "
            "who is, which would bias the estimates."
        )
        yield Message(finding, " Report the analysis of everyone too.", Caveat(finding))
