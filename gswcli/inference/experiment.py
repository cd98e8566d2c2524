"""A trial as inference sees it: the rows that were really randomized, and the design's redraws."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.base.values import whole
from gswcli.covariates.clusters import Clusters
from gswcli.designs.redraws import affordable
from gswcli.inference.data import MANY_REDRAWS, Redraws
from gswcli.inference.frame import Frame
from gswcli.inference.variance.periods import period_columns
from gswcli.inference.variance.redraw import RedrawModel
from gswcli.trial.plan import Plan

_UNLIKELY = 0.02


@dataclass(frozen=True, eq=False)
class Experiment:
    """Redraws are draws 1 to `count` of the seed, unless they are `listed`.

    Rows with no chance of some arm are taken out of everything, unless this is the `part` of another experiment.
    Unless it `has_covariates`, the variance makes no use of the plan's.
    """

    plan: Plan
    seed: int
    count: int
    scaled_down: bool = False
    part: "tuple[Experiment, Bools] | None" = None
    listed: Ints | None = None
    has_covariates: bool = True

    @property
    def kept(self) -> Bools:
        return self.plan.randomized if self.part is None else self.part[1]

    def among(self, rows: Bools) -> "Experiment":
        """The same redraws, on these rows of the plan."""
        return self if np.array_equal(rows, self.kept) else replace(self, part=(self, rows))

    def rows(self, values: Floats) -> Floats:
        """The kept part of something with a row for each cluster."""
        return values if self.kept.all() else values[self.kept]

    def units(self, values: Floats) -> Floats:
        """The kept part of something with a row for each unit."""
        return values if self.kept.all() else values[self.plan.units.clusters.spread(self.kept)]

    @cached_property
    def clusters(self) -> Clusters:
        whole_trial = self.plan.units.clusters
        return whole_trial.within(self.units(np.arange(whole_trial.units)))

    @cached_property
    def draws(self) -> Ints:
        if self.listed is not None:
            return self.listed
        return self.plan.redraws(self.seed, self.count) if self.part is None else self.part[0].draws

    @cached_property
    def redraws(self) -> Redraws:
        return Redraws(
            self.draws if self.kept.all() else self.draws.compress(self.kept, axis=1),
            self.rows(self.plan.probabilities),
        )

    @cached_property
    def model(self) -> RedrawModel:
        units, blocks = self.plan.units, self.plan.blocks
        explaining = self.rows(self.plan.standardized)[:, : None if self.has_covariates else 0]
        if self.plan.enrolment is not None:
            # A cluster belongs to the wave that opened it.
            opened = self.rows(units.clusters.shared(units.wave_codes))
            explaining = np.hstack([explaining, period_columns(opened)])
        return RedrawModel(self.redraws, explaining, None if blocks is None else self.rows(blocks))

    def frame(self, arm: Ints) -> Frame:
        return Frame(self.rows(arm), self.rows(self.plan.probabilities), self.clusters)


def as_declared(experiment: Experiment, arm: Ints) -> Experiment:
    """Without a record, the clusters' sizes are those of the survey, which may have taken more in some arms.

    As a covariate they would then mimic the arms, and inflate the variance. A lottery loses nothing without them.
    """
    from scipy.special import fdtrc

    plan, sizes = experiment.plan, experiment.plan.clusters.sizes
    arms, free = len(plan.arms), plan.rows - len(plan.arms)
    if plan.method.balances or free < 1 or not np.ptp(sizes):
        return experiment
    means = (np.bincount(arm, sizes) / np.bincount(arm).clip(1))[arm]
    between, inside = ((means - sizes.mean()) ** 2).sum() / (arms - 1), ((sizes - means) ** 2).sum() / free
    follows_arm = not inside or fdtrc(arms - 1, free, between / inside) < _UNLIKELY
    return replace(experiment, has_covariates=False) if follows_arm else experiment


def plan_redraws(
    plan: Plan,
    seed: int,
    asked: int | None,
    default: int,
    fewest: int = 0,
    drawn: Ints | None = None,
    share: float = 1.0,
) -> Experiment:
    """Unless a number was `asked` for, a large trial gets as many of the `default` as its `share` of the budget buys.

    A design that is a list gives all of it. For an analysis, a short list is repeated, which changes no share, and the
    assignment `drawn` is left out once, since every test counts that for itself.
    """
    if (listed := plan.listed) is not None:
        if drawn is not None:
            listed = np.tile(listed, (MANY_REDRAWS // len(listed) + 1, 1))
            listed = np.delete(listed, (listed == drawn).all(axis=1).argmax(), axis=0)
        return Experiment(plan, seed, len(listed), listed=listed)
    if asked is not None:
        return Experiment(plan, seed, whole(asked, "--redraws", 4))
    count = max(affordable(plan.design, default, share), fewest)
    return Experiment(plan, seed, count, scaled_down=count < default)
