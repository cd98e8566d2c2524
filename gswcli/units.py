"""The units of a trial, sorted by ID, with every column that the design reads."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from gswcli.arrays import Ints
from gswcli.covariates.clusters import Clusters, by_first_appearance
from gswcli.covariates.column import Column


@dataclass(frozen=True, eq=False, kw_only=True)
class Units:
    """`position` is each unit's place in the input. Without `has_ids`, the IDs are row numbers from 1."""

    id_name: str
    has_ids: bool
    ids: pa.Array
    position: Ints
    covariates: tuple[Column, ...] = ()
    cluster: Column | None = None
    strata: tuple[Column, ...] = ()
    probability: Column | None = None
    outcome_scale: Column | None = None
    left_out: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def input_order(self) -> Ints:
        """The units in the order of the input's rows."""
        order = np.empty(len(self), dtype=np.int64)
        order[self.position] = np.arange(len(self))
        return order

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters(len(self), None if self.cluster is None else by_first_appearance(self.cluster.values))

    @cached_property
    def stratum(self) -> Ints | None:
        """Each unit's stratum: one code for each combination of the strata columns."""
        codes = None
        for column in self.strata:
            codes = by_first_appearance(column.values if codes is None else codes * len(column.levels) + column.values)
        return codes

    def roles(self) -> list[tuple[str, Column]]:
        """Every column besides the ID, with its role."""
        single = {"cluster": self.cluster, "probability": self.probability, "outcome scale": self.outcome_scale}
        return [
            *((role, column) for role, column in single.items() if column),
            *(("strata", column) for column in self.strata),
            *(("covariate", column) for column in self.covariates),
        ]
