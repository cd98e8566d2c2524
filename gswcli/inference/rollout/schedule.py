"""When each arm of a rollout starts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Ints

EXPOSURE = "exposure"
WAITING, STARTED = "not yet started", "started"
# Coverage is measured from this many clusters up.
FEWEST_ROWS = 8


@dataclass(frozen=True, eq=False)
class Schedule:
    """`start` has each arm's first treated round, as a place in `rounds`. For never, it is their number."""

    start: Ints
    rounds: tuple[str, ...]

    @cached_property
    def starts(self) -> Ints:
        """The different ones, in order. The arms that share one are a cohort."""
        return np.unique(self.start)

    @cached_property
    def cohort(self) -> Ints:
        """Each arm's place in `starts`."""
        return np.searchsorted(self.starts, self.start)

    @property
    def compared(self) -> int:
        """How many rounds have a cohort that is still waiting."""
        return int(self.starts[-1])

    @cached_property
    def exposure(self) -> Ints:
        """(cohorts, rounds): the rounds since the start, which are negative before it."""
        return np.arange(len(self.rounds)) - self.starts[:, None]
