"""A plan with its seed and the assignment that they gave."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.column import CATEGORY, Column
from gswcli.designs.settings import Settings
from gswcli.tables.write import NUMBERS_KEY
from gswcli.trial.enrolment import WaveEntry
from gswcli.trial.field_list import RANK, FieldList, ranks
from gswcli.trial.plan import Plan
from gswcli.trial.saturation import SATURATION, shares_of
from gswcli.trial.units import LABEL_SUFFIX, WAVE


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """`arm` holds a code into `plan.arms` for each cluster, or each unit.

    `seed_origin` is "given", "system", or "declared" for an assignment made elsewhere, whose seed only drives redraws.
    It is "picked" if the assignment is number `pick` of the plan's list, and then too the seed only drives redraws.
    `provenance` says when, from what and by which software; it has no bearing on the assignment.
    A trial in waves has an entry in `waves` for each, and for each row a `slot`: its part of its arm.
    One that `is_blind` has another draw in place of the true `arm`.
    In two stages `arm` is each cluster's saturation, and `treated` is 1 for each unit that then got the treatment.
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
    field_list: FieldList = field(default_factory=FieldList)
    is_blind: bool = False
    treated: Ints | None = None

    def __repr__(self) -> str:
        origin = f"seed {self.seed}" if self.pick is None else f"pick {self.pick}"
        drawn = "in waves" if self.waves else origin
        return f"<Trial of {len(self.plan.units):,} units, method {self.plan.settings.method}, {drawn}>"

    @property
    def declared(self) -> bool:
        return self.seed_origin == "declared"

    @property
    def latest_source(self) -> dict[str, Any]:
        """What is recorded of the file that was read last: the newest wave's, or else the baseline's."""
        return self.waves[-1].source if self.waves else self.provenance.get("source", {})

    @property
    def slots(self) -> Ints:
        return self.arm if self.slot is None else self.slot

    @cached_property
    def unit_arm(self) -> Ints:
        return self.plan.units.clusters.spread(self.arm)

    @property
    def unit_probability(self) -> Floats:
        """Each unit's probability of what it received: in two stages, of its saturation and its own arm together."""
        chance = self.plan.units.clusters.spread(self.plan.probabilities[np.arange(self.plan.rows), self.arm])
        if self.treated is None:
            return chance
        return chance * np.where(self.treated, self.unit_saturation, 1 - self.unit_saturation)

    @property
    def unit_saturation(self) -> Floats:
        return shares_of(self.plan)[self.unit_arm]

    @property
    def own_arm(self) -> Column:
        """What the assignment table tells each unit."""
        if self.treated is None:
            return Column("arm", CATEGORY, self.unit_arm, tuple(self.plan.arms))
        return Column("arm", CATEGORY, self.treated, Settings.arms)

    @property
    def unit_rank(self) -> Ints:
        return self.plan.units.clusters.spread(ranks(self.plan, self.arm, self.seed, self.pick))

    @property
    def listed_units(self) -> Ints:
        """The unit behind each row of the assignment table, in the input's order. A cluster's first stands for it."""
        units = self.plan.units
        if not self.field_list.per_cluster or units.clusters.codes is None:
            return units.input_order
        return units.input_order[np.sort(np.unique(units.clusters.codes[units.input_order], return_index=True)[1])]

    def table(self, rows: Ints | None = None) -> pa.Table:
        """The assignment table of these units, or of all."""
        units, listing = self.plan.units, self.field_list
        rows = self.listed_units if rows is None else rows
        arm, groupings = self.own_arm.take(rows), (*units.cluster_columns, *units.strata)
        columns = {} if listing.per_cluster else self._ids(rows)
        levels, numbers = {}, {}
        for column in (column for column in groupings if column.name not in columns):
            used = np.flatnonzero(np.bincount(column.values[rows]))
            codes = np.searchsorted(used, column.values[rows]).astype(np.int32)
            levels[column.name] = pa.DictionaryArray.from_arrays(codes, [column.levels[k] for k in used])
            if column.name in units.numbers:
                numbers[column.name] = [units.numbers[column.name][k] for k in used]
        if listing.per_cluster:
            columns = {column.name: levels[column.name] for column in units.cluster_columns}
        columns |= {name: array.take(rows) for name, array in listing.kept.items()}
        columns["arm"] = pa.DictionaryArray.from_arrays(arm.values, list(arm.levels))
        if len(arm.levels) == 2:
            columns["treated"] = arm.values
        if self.treated is not None:
            columns[SATURATION] = self.unit_saturation[rows]
        columns["probability"] = self.unit_probability[rows]
        if listing.ranked:
            columns[RANK] = self.unit_rank[rows]
        columns |= levels
        if units.wave is not None:
            columns[WAVE] = units.wave.values[rows] + 1
        return pa.table(columns, metadata={NUMBERS_KEY: json.dumps(numbers)} if numbers else None)

    def _ids(self, rows: Ints) -> dict[str, pa.Array]:
        units = self.plan.units
        columns = units.id_columns(rows)
        for name, shown in zip(units.id_names, units.shown_parts(rows), strict=True) if units.id_labels else ():
            if any(code != label for code, label in units.id_labels.get(name, {}).items()):
                columns[name + LABEL_SUFFIX] = shown
        return columns
