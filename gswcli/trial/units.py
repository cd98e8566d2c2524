"""The units of a trial, sorted by wave and then by ID, with every column that the design reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Ints
from gswcli.covariates.clusters import Clusters, by_first_appearance
from gswcli.covariates.column import CATEGORY, Column
from gswcli.tables.keys import join_key, key_parts, shown_key

ID_LABELS, LABEL_SUFFIX = "id_labels", "_label"
WAVE = "wave"
# A smaller qᵢ would cost the kernel its precision. Raising one only gives that unit more protection.
SMALLEST_SCALE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class Units:
    """`position` is each unit's place in the input. Without `has_ids`, the IDs are row numbers from 1.

    `numbers` gives, for a cluster or stratum column that the input held as numbers, the number of each level. It is
    for writing such a column back, and is not recorded. `subgroups` are categories, and may be covariates as well.
    `id_labels` has, for an ID column that holds the codes of value labels, each code's label.

    Only a trial that enrols in waves has `wave`, or columns `waiting`: recorded, but left out until they vary or prove
    to be categories. Its `position` is the order of enrolment.
    """

    id_names: tuple[str, ...]
    has_ids: bool
    ids: pa.Array
    position: Ints
    covariates: tuple[Column, ...] = ()
    cluster_columns: tuple[Column, ...] = ()
    strata: tuple[Column, ...] = ()
    subgroups: tuple[Column, ...] = ()
    probability: Column | None = None
    outcome_scale: Column | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    wave: Column | None = None
    waiting: tuple[Column, ...] = ()
    numbers: dict[str, list[float]] = field(default_factory=dict)
    id_labels: dict[str, dict[str, str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def id_name(self) -> str:
        """The ID as --id names it."""
        return ",".join(self.id_names)

    def id_columns(self, rows: Ints) -> dict[str, pa.Array]:
        """The IDs of these units, each column under its own name."""
        return dict(zip(self.id_names, key_parts(self.ids.take(rows)), strict=True))

    def shown_id(self, unit: int) -> str:
        return shown_key(self.ids, unit) if not self.id_labels else shown_key(join_key(self.shown_parts([unit])), 0)

    def shown_parts(self, rows: Sequence[int] | Ints) -> list[pa.Array]:
        """These units' ID columns as the baseline showed them: with labels in place of their codes."""
        parts = []
        for name, codes in self.id_columns(np.asarray(rows)).items():
            labels = self.id_labels.get(name, {})
            parts.append(pa.array([labels.get(code, code) for code in codes.to_pylist()], pa.string()))
        return parts

    @cached_property
    def cluster(self) -> Column | None:
        """The cluster as one column, with a level for each combination if it has several."""
        columns = self.cluster_columns
        if len(columns) < 2:
            return columns[0] if columns else None
        codes = _combinations(columns)
        first = np.unique(codes, return_index=True)[1]
        levels = tuple(", ".join(column.shown(row) for column in columns) for row in first)
        return Column(",".join(column.name for column in columns), CATEGORY, codes.astype(np.int32), levels)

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
        return _combinations(self.strata) if self.strata else None

    @property
    def wave_codes(self) -> Ints:
        """Each unit's wave, from 0."""
        return np.zeros(len(self), dtype=np.int32) if self.wave is None else self.wave.values

    @cached_property
    def wave_ends(self) -> Ints:
        """How many units there are after each wave."""
        return np.bincount(self.wave_codes).cumsum()

    def recorded(self) -> list[tuple[str, Column]]:
        """Every column of the user's whose values the record keeps, with its role."""
        given = [(role, column) for role, column in self.roles() if role != WAVE]
        return [*given, *(("waiting", column) for column in self.waiting)]

    def roles(self) -> list[tuple[str, Column]]:
        """Every column besides the ID, with its role."""
        single = {WAVE: self.wave, "probability": self.probability, "outcome scale": self.outcome_scale}
        return [
            *(("cluster", column) for column in self.cluster_columns),
            *((role, column) for role, column in single.items() if column),
            *(("strata", column) for column in self.strata),
            *(("subgroup", column) for column in self.subgroups),
            *(("covariate", column) for column in self.covariates),
        ]


def wave_column(sizes: Sequence[int] | Ints) -> Column:
    codes = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    return Column(WAVE, CATEGORY, codes, tuple(str(number + 1) for number in range(len(sizes))))


def _combinations(columns: tuple[Column, ...]) -> Ints:
    codes = by_first_appearance(columns[0].values)
    for column in columns[1:]:
        codes = by_first_appearance(codes * len(column.levels) + column.values)
    return codes


def merged_labels(sources: Iterable[Mapping[str, Any]]) -> dict[str, dict[str, str]]:
    """The `id_labels`, from what a record says of each file that it read."""
    merged: dict[str, dict[str, str]] = {}
    for source in sources:
        for name, labels in source.get(ID_LABELS, {}).items():
            merged.setdefault(name, {}).update(labels)
    return merged
