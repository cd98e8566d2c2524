"""What an analysis is asked, once checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gswcli.base.arrays import Bools
from gswcli.covariates.column import Column
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.fits.controls import Controls, encode
from gswcli.inference.options import estimator_named, interval_named, scale_named
from gswcli.inference.rollout.schedule import Schedule
from gswcli.inference.scales.scale import Scale
from gswcli.inference.two_stage.stages import Stages

if TYPE_CHECKING:
    from gswcli.inference.intervals.method import IntervalMethod

ASSIGNED, COMPLIERS = "assigned", "compliers"


@dataclass(frozen=True)
class Subgroup:
    column: str
    level: str


@dataclass(frozen=True, eq=False)
class Questions:
    """Outcomes and columns have an entry for each observation of the analysis's frame.

    `lagged` has the outcomes' own baseline values, by the outcomes' names. `expand` is as in the design's recipe. No
    record shows that the `unverified` columns predate treatment. A rollout has a `schedule`, and a trial of
    saturations has `stages`.
    """

    outcomes: tuple[Outcome, ...] = ()
    contrasts: tuple[Contrast, ...] = ()
    estimator: Estimator = field(default_factory=estimator_named)
    intervals: tuple[IntervalMethod, ...] = field(default_factory=lambda: (interval_named(),))
    level: float = 0.95
    scale: Scale = field(default_factory=scale_named)
    by: tuple[Column, ...] = ()
    adjust: tuple[Column, ...] = ()
    take_up: Outcome | None = None
    lagged: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    expand: str | None = None
    unverified: tuple[Column, ...] = ()
    common_slopes: bool = False
    complete_cases: bool = False
    is_population: bool = False
    schedule: Schedule | None = None
    stages: Stages | None = None

    @property
    def measured(self) -> tuple[Outcome, ...]:
        """Take-up, and then the outcomes."""
        return (self.take_up, *self.outcomes) if self.take_up else self.outcomes

    @property
    def answered(self) -> Bools:
        """The observations that have any outcome. Take-up counts only where it is all that was measured."""
        return np.any([~np.isnan(each.values) for each in self.outcomes or self.measured], axis=0)

    def controls(self, observations: int) -> Controls:
        """The columns in `adjust`, as numbers."""
        return self._encoded if self.adjust else Controls.none(observations)

    @cached_property
    def _encoded(self) -> Controls:
        absorb = not self.estimator.is_tuned and self.schedule is None
        return encode(self.adjust, len(self.adjust[0].values), self.expand, absorb=absorb)


@dataclass(frozen=True)
class Target:
    """One effect to estimate."""

    outcome: Outcome
    subgroup: Subgroup | None
    estimand: str
    contrast: Contrast
    scale: Scale
