"""What an analysis is asked, once checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from gswcli.covariates.column import Column
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.estimators.controls import Controls, encode
from gswcli.inference.observations import Observations

ASSIGNED, COMPLIERS = "assigned", "compliers"
DIFFERENCE, RATIO = "difference", "ratio"


@dataclass(frozen=True)
class Subgroup:
    column: str
    level: str


@dataclass(frozen=True, eq=False)
class Questions:
    """Outcomes and columns have an entry for each of the `observations`. By default those are the trial's units.

    `lagged` has the outcomes' own baseline values, by the outcomes' names. With `shrink`, the columns in `adjust` are
    candidates. `expand` is as in the design's recipe. No record shows that the `unverified` columns predate treatment.
    """

    outcomes: tuple[Outcome, ...]
    contrasts: tuple[Contrast, ...]
    estimator: str = "hajek"
    intervals: tuple[str, ...] = ("redraw",)
    level: float = 0.95
    effect: str = DIFFERENCE
    by: tuple[Column, ...] = ()
    adjust: tuple[Column, ...] = ()
    take_up: Outcome | None = None
    observations: Observations | None = None
    lagged: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    shrink: bool = False
    expand: str | None = None
    unverified: tuple[Column, ...] = ()

    @property
    def measured(self) -> tuple[Outcome, ...]:
        """Take-up, and then the outcomes."""
        return (self.take_up, *self.outcomes) if self.take_up else self.outcomes

    @cached_property
    def controls(self) -> Controls | None:
        if not self.adjust:
            return None
        return encode(self.adjust, len(self.adjust[0].values), self.expand, absorb=not self.shrink)


@dataclass(frozen=True)
class Target:
    """One effect to estimate."""

    outcome: Outcome
    subgroup: Subgroup | None
    estimand: str
    contrast: Contrast
    effect: str
