"""The flow of participants: who was assigned, observed and analyzed, and whether those observed are still alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.covariates.column import Column
from gswcli.diagnostics.arms.balance import joint_test
from gswcli.diagnostics.arms.exclusions import Exclusions
from gswcli.inference.data import MANY_REDRAWS, Outcome
from gswcli.inference.experiment import Experiment
from gswcli.inference.fits.controls import encode
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.results import Result
from gswcli.inference.rollout.missing import effect_on_missing

# A category with more levels than this names groups, such as villages, and describes nobody.
_MOST_LEVELS = 30
_NO_REASON = "No reason given"


@dataclass(frozen=True)
class Count:
    """Observations, and the rows of the design that they lie in."""

    n: int
    clusters: int


@dataclass(frozen=True)
class ArmFlow:
    """Those `assigned` leave out any who were excluded. Those `observed` are not `analyzed` if they have no weight,
    or no comparison can use them. `listed` counts the clusters whose members are known.
    """

    arm: str
    assigned: Count
    observed: Count
    analyzed: Count
    listed: int


@dataclass(frozen=True)
class OutcomeFlow:
    """`arms` adds up the `rounds`. `balance_p` tests that those observed are alike at baseline."""

    outcome: str
    arms: list[ArmFlow]
    rounds: dict[str, list[ArmFlow]]
    equal_rates_p: float | None
    balance_p: float | None


@dataclass(frozen=True)
class Flow:
    """`anyone` counts those who have any outcome, and `took_up` each arm's takers, if take-up is yes or no.

    `recruited` says that those in the clusters were listed after the draw. `baseline` names the columns tested.
    Those in the `exclusions` are in no other count. `reasons` has each arm's number with no outcome at all.
    """

    outcomes: list[OutcomeFlow]
    anyone: OutcomeFlow
    took_up: list[int] | None
    clustered: bool
    recruited: bool
    round: str | None
    baseline: list[str]
    exclusions: Exclusions | None
    reasons: dict[str, list[int]]


def participant_flow(
    experiment: Experiment,
    frame: Frame,
    asked: Questions,
    baseline: Callable[[], Sequence[Column]],
    results: Sequence[Result],
    exclusions: Exclusions | None = None,
    reasons: Column | None = None,
) -> Flow:
    """`baseline` gives the columns from before treatment, with an entry for each observation."""
    columns = [
        column for column in {each.name: each for each in baseline()}.values() if len(column.levels) <= _MOST_LEVELS
    ]
    assigned = frame.counts
    if exclusions and exclusions.in_design:
        assigned = assigned - [*(exclusions.clusters or exclusions.n).values()]
    counter = _Counter(experiment, asked, frame, columns, assigned.tolist())
    take_up = asked.take_up
    tested = {result.outcome: result.attrition.p_value for result in results if result.attrition}
    outcomes = [counter.tested(each, tested.get(each.name)) for each in asked.measured]
    seen = asked.answered
    took_up = None
    if take_up and not frame.rounds and not ((take_up.values > 0) & (take_up.values < 1)).any():
        took_up = [count.n for count in counter.counts(take_up.values == 1)]
    return Flow(
        outcomes, OutcomeFlow("", *counter.flows(seen), None, None), took_up, frame.cluster is not None,
        frame.recruited, frame.rounds.name if frame.rounds else None,
        [column.name for column in columns], exclusions, counter.reasons(seen, reasons) if reasons else {},
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class _Counter:
    experiment: Experiment
    asked: Questions
    frame: Frame
    baseline: Sequence[Column]
    # A cluster that has no row in the file was assigned all the same.
    assigned: list[int]

    @cached_property
    def _usable(self) -> Bools:
        plan, weights = self.experiment.plan, self.frame.weights
        used = np.zeros(plan.rows, dtype=bool)
        for contrast in self.asked.contrasts:
            compared = (contrast.vector[self.frame.arm] != 0) | self.asked.estimator.by_evenness
            used |= self.asked.estimator.rows_used(plan, contrast) & compared
        return self.frame.clusters.spread(used) & (True if weights is None else weights.values != 0)

    @cached_property
    def _covariates(self) -> Floats:
        return encode(self.baseline, len(self.frame), absorb=False).x

    def counts(self, chosen: Bools) -> list[Count]:
        sizes, arms = self.frame.clusters.totals(chosen * 1.0), len(self.experiment.plan.arms)
        n, rows = np.bincount(self.frame.arm, sizes, arms), np.bincount(self.frame.arm[sizes > 0], minlength=arms)
        return [Count(int(each), int(clusters)) for each, clusters in zip(n, rows, strict=True)]

    def _members(self, seen: Bools) -> Bools:
        """Nobody is missing from a round that did not ask the question."""
        rounds, followed = self.frame.rounds, self.frame.is_followed
        return followed if rounds is None else followed & (np.bincount(rounds.values, seen) > 0)[rounds.values]

    def reasons(self, seen: Bools, given: Column) -> dict[str, list[int]]:
        """The commonest first."""
        lost = self._members(seen) & ~seen
        counts = np.bincount(given.values[lost & ~given.missing], minlength=len(given.levels))
        found = {given.levels[k]: lost & (given.values == k) for k in np.argsort(-counts, kind="stable") if counts[k]}
        if (unexplained := lost & given.missing).any():
            found[_NO_REASON] = found.get(_NO_REASON, False) | unexplained
        return {reason: [count.n for count in self.counts(chosen)] for reason, chosen in found.items()}

    def flows(self, seen: Bools) -> tuple[list[ArmFlow], dict[str, list[ArmFlow]]]:
        """Over all rounds, and in each."""
        arms, rounds = self.experiment.plan.arms, self.frame.rounds

        def among(members: Bools) -> list[ArmFlow]:
            listed = self.counts(members)
            assigned = [Count(count.n, rows) for count, rows in zip(listed, self.assigned, strict=True)]
            stages = assigned, self.counts(members & seen), self.counts(members & seen & self._usable)
            return [ArmFlow(*each) for each in zip(arms, *stages, [count.clusters for count in listed], strict=True)]

        by_round = {}
        if rounds is not None:
            by_round = {
                rounds.levels[k]: among(self.frame.is_followed & (rounds.values == k))
                for k in np.unique(rounds.values[seen])
            }
        return among(self._members(seen)), by_round

    def tested(self, outcome: Outcome, of_pair: float | None) -> OutcomeFlow:
        """With two arms, the test of equal rates is the one that the results carry."""
        seen = ~np.isnan(outcome.values)
        members, equal_rates, balance = self._members(seen), None, None
        if (members & ~seen).any():
            equal_rates = (
                of_pair if len(self.experiment.plan.arms) == 2 else self._p_value(seen[:, None] * 1.0, members)
            )
            if self.asked.schedule and (gap := effect_on_missing(self.experiment, self.frame, self.asked, outcome)):
                equal_rates = gap.p_value
            balance = self._p_value(self._covariates, seen) if self.baseline else None
        return OutcomeFlow(outcome.name, *self.flows(seen), equal_rates, balance)

    def _p_value(self, values: Floats, among: Bools) -> float | None:
        """That the arms have the same means of these columns. It is exact if the arm decides nobody's response."""
        experiment, clusters = self.experiment, self.frame.clusters
        among = among & clusters.spread(experiment.kept)
        if experiment.count < MANY_REDRAWS or not among.any():
            return None
        values = values[:, np.ptp(values[among], axis=0) > 0]
        if not values.shape[1]:
            return None
        totals = clusters.totals((values - values[among].mean(axis=0)) * among[:, None])
        joint = joint_test(experiment.rows(totals), experiment.rows(self.frame.arm), experiment.redraws)
        return joint.p_value if joint else None
