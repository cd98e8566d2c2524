"""A plan with its seed and the assignment that they gave."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Floats, Ints
from gswcli.tables.write import NUMBERS_KEY
from gswcli.trial.enrolment import WaveEntry
from gswcli.trial.plan import Plan
from gswcli.trial.units import LABEL_SUFFIX, WAVE


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """`arm` holds a code into `plan.arms` for each cluster, or each unit.

    `seed_origin` is "given", "system", or "declared" for an assignment made elsewhere, whose seed only drives redraws.
    It is "picked" if the assignment is number `pick` of the plan's list, and then too the seed only drives redraws.
    `provenance` says when, from what and by which software; it has no bearing on the assignment.
    A trial in waves has an entry in `waves` for each, and for each row a `slot`: its part of its arm.
    """

    plan: Plan
    arm: Ints
    seed: int
    seed_origin: str
    provenance: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    waves: tuple[WaveEntry, ...] = ()
    slot: Ints | None = None
    pick: int | None = None

    def __repr__(self) -> str:
        origin = f"seed {self.seed}" if self.pick is None else f"pick {self.pick}"
        drawn = "in waves" if self.waves else origin
        return f"<Trial of {len(self.plan.units):,} units, method {self.plan.settings.method}, {drawn}>"

    @property
    def declared(self) -> bool:
        return self.seed_origin == "declared"

    @property
    def slots(self) -> Ints:
        return self.arm if self.slot is None else self.slot

    @cached_property
    def unit_arm(self) -> Ints:
        return self.plan.units.clusters.spread(self.arm)

    @property
    def unit_probability(self) -> Floats:
        """Each unit's probability of the arm it received."""
        return self.plan.units.clusters.spread(self.plan.probabilities[np.arange(self.plan.rows), self.arm])

    def table(self, rows: Ints | None = None) -> pa.Table:
        """The assignment table of these units, or of all in the input's row order."""
        plan, units = self.plan, self.plan.units
        rows = units.input_order if rows is None else rows
        arm = self.unit_arm[rows]
        columns = units.id_columns(rows)
        for name, shown in zip(units.id_names, units.shown_parts(rows), strict=True) if units.id_labels else ():
            if any(code != label for code, label in units.id_labels.get(name, {}).items()):
                columns[name + LABEL_SUFFIX] = shown
        columns["arm"] = pa.DictionaryArray.from_arrays(arm, plan.arms)
        if len(plan.arms) == 2:
            columns["treated"] = arm
        columns["probability"] = self.unit_probability[rows]
        numbers = {}
        for column in (*units.cluster_columns, *units.strata):
            if column.name not in columns:
                used = np.flatnonzero(np.bincount(column.values[rows]))
                codes = np.searchsorted(used, column.values[rows]).astype(np.int32)
                columns[column.name] = pa.DictionaryArray.from_arrays(codes, [column.levels[k] for k in used])
                if column.name in units.numbers:
                    numbers[column.name] = [units.numbers[column.name][k] for k in used]
        if units.wave is not None:
            columns[WAVE] = units.wave.values[rows] + 1
        return pa.table(columns, metadata={NUMBERS_KEY: json.dumps(numbers)} if numbers else None)
