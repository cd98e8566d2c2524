"""What was surveyed: any number of observations in each row of the design, with weights and rounds."""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import Column
from gswcli.inference.data import Assignment
from gswcli.trial.plan import Plan


@dataclass(frozen=True, eq=False)
class Observations:
    """`clusters` says in which row of the design each lies. The simplest case is one for each unit.

    `cluster` names the rows, if they are more than one unit. `weights` are sample weights, NaN for someone who has no
    row in the file. `by_cluster` counts each cluster once in each round.

    `all_listed` says that everyone who should have been observed is here, if only with missing values, and
    `recruited` that the observations were not fixed before the draw.
    """

    clusters: Clusters
    cluster: str | None = None
    weights: Column | None = None
    rounds: Column | None = None
    by_cluster: bool = False
    all_listed: bool = True
    recruited: bool = False

    def __len__(self) -> int:
        return self.clusters.units

    @property
    def row_noun(self) -> str:
        return "cluster" if self.cluster else "unit"

    def inside(self, rows: Bools) -> Ints | slice:
        """The observations in these rows of the design."""
        return slice(None) if rows.all() else np.flatnonzero(self.clusters.spread(rows))

    def under(self, arm: Ints, probabilities: Floats, rows: Bools | None = None) -> Assignment:
        """The whole trial's assignment, on all its rows or only on these."""
        rows = np.full(len(arm), True) if rows is None else rows
        kept, clusters = self.inside(rows), self.clusters
        if not rows.all():
            arm, probabilities = arm[rows], probabilities[rows]
            codes = None if clusters.codes is None else (np.cumsum(rows) - 1)[clusters.codes[kept]]
            clusters = Clusters(len(arm if codes is None else codes), codes, len(arm))
        weights, rounds = (None if column is None else column.values[kept] for column in (self.weights, self.rounds))
        return Assignment(arm, probabilities, clusters, weights, rounds, self.by_cluster)


def units_observed(plan: Plan) -> Observations:
    cluster = plan.units.cluster
    return Observations(plan.units.clusters, cluster.name if cluster else None)
