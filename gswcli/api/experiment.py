"""A trial as inference sees it: the rows that were really randomized, and the design's redraws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.designs.redraws import affordable, draw_many
from gswcli.inference.data import Assignment, Redraws
from gswcli.inference.redraw import RedrawModel
from gswcli.plan import Plan
from gswcli.settings import whole


def redraw_count(plan: Plan, asked: int | None, default: int, least: int = 0) -> int:
    return max(affordable(plan.design, default), least) if asked is None else whole(asked, "--redraws", 4)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Redraws are draws 1 to `count` of the seed. Rows with a probability of 0 or 1 are taken out of everything."""

    plan: Plan
    seed: int
    count: int

    def rows(self, values: Floats) -> Floats:
        """The randomized part of something with a row for each cluster."""
        return self.plan.at_random(values)

    def units(self, values: Floats) -> Floats:
        """The randomized part of something with a row for each unit."""
        return values if self.plan.randomized.all() else values[self.plan.units.clusters.spread(self.plan.randomized)]

    @cached_property
    def clusters(self) -> Clusters:
        whole_trial = self.plan.units.clusters
        return whole_trial.within(self.units(np.arange(whole_trial.units)))

    @cached_property
    def draws(self) -> Ints:
        return draw_many(self.plan.design, self.seed, 1, self.count)

    @cached_property
    def redraws(self) -> Redraws:
        return Redraws(self.rows(self.draws.T).T, self.rows(self.plan.probabilities))

    @cached_property
    def model(self) -> RedrawModel:
        blocks = self.plan.blocks
        return RedrawModel(
            self.redraws, self.rows(self.plan.standardized), None if blocks is None else self.rows(blocks)
        )

    def assignment(self, arm: Ints) -> Assignment:
        return Assignment(self.rows(arm), self.rows(self.plan.probabilities), self.clusters)
