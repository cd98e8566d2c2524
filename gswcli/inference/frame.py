"""An analysis's observations: for each, its row of the design, its weight, and its cell of arm and round."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import Column
from gswcli.inference.data import ratio
from gswcli.trial.plan import Plan


@dataclass(frozen=True, eq=False)
class Frame:
    """`arm` and `probabilities` have an entry for each row of the design, and arm 0 is the reference.

    `clusters` says in which row each observation lies, and `cluster` names the rows if they are more than one unit.
    `weights` are sample weights, NaN for someone who has no line in the file. `by_cluster` counts each cluster once in
    each round. `all_listed` says that everyone who should have been observed is here, if only with missing values, and
    `recruited` that the observations were not fixed before the draw. Those `excluded` after it are in no sample.
    `error_clusters` has for each row the wider group on which a regression's errors are clustered, if any.

    A part of a frame has its observations' `places` in the whole. It has `one_each` if the whole had one observation
    in every row.
    """

    arm: Ints
    probabilities: Floats
    clusters: Clusters
    cluster: str | None = None
    weights: Column | None = None
    rounds: Column | None = None
    by_cluster: bool = False
    all_listed: bool = True
    recruited: bool = False
    places: Ints | None = None
    one_each: bool = False
    excluded: Bools | None = None
    error_clusters: Column | None = None

    @classmethod
    def of_units(cls, plan: Plan, arm: Ints) -> "Frame":
        """One observation of each of the trial's units."""
        cluster = plan.units.cluster
        return cls(arm, plan.probabilities, plan.units.clusters, cluster.name if cluster else None)

    def __len__(self) -> int:
        return self.clusters.units

    def take(self, values: Floats) -> Floats:
        """This frame's part of something with an entry for each observation of the whole."""
        return values if self.places is None else values[self.places]

    def place(self, observations: Ints) -> Ints:
        """Where these of its observations stand in the whole."""
        return observations if self.places is None else self.places[observations]

    def subset(self, chosen: Ints) -> "Frame":
        """These observations, in order. Every row stays, though some may now have none."""
        if len(chosen) == len(self):
            return self
        weights, rounds = (column and column.take(chosen) for column in (self.weights, self.rounds))
        clusters = Clusters(len(chosen), self.row[chosen], len(self.arm))
        return replace(
            self, clusters=clusters, weights=weights, rounds=rounds, places=self.place(chosen),
            one_each=not self.is_grouped, excluded=None if self.excluded is None else self.excluded[chosen],
        )  # fmt: skip

    def among(self, rows: Bools) -> "Frame":
        """These rows of the design alone, with their observations."""
        if rows.all():
            return self
        part = self.subset(np.flatnonzero(rows[self.row]))
        codes = None if self.clusters.codes is None else (np.cumsum(rows) - 1)[part.row]
        clusters = Clusters(len(part), codes, int(rows.sum()))
        wider = self.error_clusters and self.error_clusters.take(np.flatnonzero(rows))
        return replace(
            part, arm=self.arm[rows], probabilities=self.probabilities[rows], clusters=clusters, error_clusters=wider
        )

    def by_error_cluster(self, influences: Floats) -> Floats:
        """The rows' influences, added up in any wider groups."""
        if (wider := self.error_clusters) is None:
            return influences
        return Clusters(len(self.arm), wider.values, len(wider.levels)).totals(influences)

    @cached_property
    def by_round(self) -> dict[int, tuple[Ints, "Frame"]]:
        """For each round that occurs, its observations, and they as a frame."""
        assert self.rounds is not None
        return {code: (own, self.subset(own)) for code, own in members_by_code(self.rounds.values).items()}

    @property
    def arms(self) -> int:
        return self.probabilities.shape[1]

    @property
    def row_noun(self) -> str:
        return "cluster" if self.cluster else "unit"

    @property
    def is_grouped(self) -> bool:
        """Whether a row can hold several observations."""
        return self.clusters.codes is not None and not self.one_each

    @property
    def is_simple(self) -> bool:
        """Whether each row is one observation, and all weigh the same."""
        return not self.is_grouped and self.weights is None

    @cached_property
    def row(self) -> Ints:
        """Each observation's."""
        return self.clusters.spread(np.arange(len(self.arm)))

    @cached_property
    def unit_arm(self) -> Ints:
        """Each observation's."""
        return self.clusters.spread(self.arm)

    @cached_property
    def counts(self) -> Ints:
        """Each arm's rows."""
        return np.bincount(self.arm, minlength=self.arms)

    def responding(self, outcome: Floats) -> Ints:
        """How many rows of each arm have an observation of this outcome."""
        return np.bincount(self.arm[self.clusters.totals(~np.isnan(outcome)) > 0], minlength=self.arms)

    @cached_property
    def received(self) -> Floats:
        """Each row's probability of the arm it is in."""
        return self.probabilities[np.arange(len(self.arm)), self.arm]

    @cached_property
    def inverse_probability(self) -> Floats:
        return self.clusters.spread(1 / self.received)

    @cached_property
    def visit(self) -> Ints:
        """For each observation, a code for its row and round together."""
        if self.rounds is None or not len(self):
            return self.row
        later = self.rounds.values - self.rounds.values.min()
        return self.row * (int(later.max()) + 1) + later

    def sample_weights(self, seen: Bools) -> Floats:
        """What each of the observations `seen` stands for, and 0 for the others."""
        weights = seen * 1.0 if self.weights is None else np.where(seen, self.weights.values, 0.0)
        return ratio(weights, np.bincount(self.visit, weights)[self.visit]) if self.by_cluster else weights

    @cached_property
    def is_followed(self) -> Bools:
        return np.full(len(self), True) if self.excluded is None else ~self.excluded

    @cached_property
    def is_counted(self) -> Bools:
        """A weight of zero takes someone out of the sample. One that is unknown leaves them in it, as missing."""
        return self.is_followed if self.weights is None else self.is_followed & (self.weights.values != 0)

    @cached_property
    def has_weight(self) -> Bools:
        return np.full(len(self), True) if self.weights is None else self.weights.values > 0

    @cached_property
    def sizes(self) -> Floats:
        """How much of the population each row stands for."""
        return self.clusters.totals(self.sample_weights(self.has_weight))

    @cached_property
    def noise_sizes(self) -> Floats:
        """The variance of each row's weighted total, up to a factor, were observations independent and alike."""
        return self.sizes**2 if self.by_cluster else self.clusters.totals(self.sample_weights(self.has_weight) ** 2)


def members_by_code(codes: Ints) -> dict[int, Ints]:
    """The places, in order, at which each code from 0 up occurs."""
    order = np.argsort(codes, kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    return {code: own for code, own in zip(found.tolist(), np.split(order, starts[1:]), strict=False) if code >= 0}
