"""What an assignment table holds for the field team. None of it bears on the draw, or is in the record."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Ints
from gswcli.trial.plan import Plan
from gswcli.walk.streams import Stream

RANK = "rank"
# Why the record says that such a column was not balanced.
KEPT = "kept for the field list"


@dataclass(frozen=True, eq=False)
class FieldList:
    """The `kept` columns have an entry for each unit."""

    kept: dict[str, pa.Array] = field(default_factory=dict)
    per_cluster: bool = False
    ranked: bool = False

    @property
    def extra_names(self) -> list[str]:
        return [*self.kept, RANK] if self.ranked else [*self.kept]


def ranks(plan: Plan, arm: Ints, seed: int, pick: int | None) -> Ints:
    """Each row's place, from 1, in a random order of its arm in its stratum. It has a stream of its own."""
    tickets = Stream(seed, f"rank/{pick or 0}").uniforms(0, 1, plan.rows)[0]
    group = arm.astype(np.int64) + (0 if plan.strata is None else plan.strata.astype(np.int64) * len(plan.arms))
    order = np.lexsort((tickets, group))
    found = np.empty(plan.rows, dtype=np.int64)
    found[order] = np.arange(plan.rows) - np.searchsorted(group[order], group[order]) + 1
    return found
