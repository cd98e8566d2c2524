"""The rows of a file as observations, and the baseline's columns as those observations have them."""

from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.inference.fits.controls import is_nested
from gswcli.inference.frame import Frame
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial


@dataclass(frozen=True, eq=False)
class Placement:
    """`places` is the observation of each row of the file. `unit` is the baseline's unit of each observation, or −1.

    Those who should have had a row, and have none, are observations too. `people` tells the file's rows apart by
    their own IDs, where they are not the baseline's.
    """

    plan: Plan
    frame: Frame
    places: Ints
    unit: Ints
    people: Ints | None = None

    @property
    def person(self) -> Ints:
        """For each row of the file, a code that is the same in all of someone's rounds, or −1 if that is unknown."""
        return self.unit[self.places] if self.people is None else self.people

    @property
    def row(self) -> Ints:
        """Each observation's row of the design."""
        return self.frame.row

    def placed(self, values: Floats, blank: float = np.nan) -> Floats:
        """A value for each observation, from one for each row of the file."""
        placed = np.full(len(self.unit), blank, dtype=values.dtype)
        placed[self.places] = values
        return placed

    def from_file(self, column: Column) -> Column:
        return replace(column, values=self.placed(column.values, _blank(column)))

    def from_baseline(self, column: Column) -> Column | None:
        """None if it varies inside clusters, and no observation is known to be a unit of the baseline."""
        clusters = self.plan.units.clusters
        if self.unit.min() >= 0:
            return column.take(self.unit)
        if self._is_shared(column):
            return replace(column, values=clusters.shared(column.values)[self.row])
        if self.unit.max() < 0:
            return None
        return replace(column, values=np.where(self.unit < 0, _blank(column), column.values[self.unit]))

    def _is_shared(self, column: Column) -> bool:
        codes = self.plan.units.clusters.codes
        return codes is None or is_nested(codes, np.nan_to_num(column.values, nan=np.inf))

    def lacks(self, column: Column) -> bool:
        """Whether some observations are newcomers, whose own value of this column the baseline cannot give."""
        return bool(self.unit.min() < 0) and not self._is_shared(column)

    def cluster_means(self, column: Column) -> list[Column]:
        """A baseline column's mean in each observation's cluster. A category gives the share of each level."""
        clusters = self.plan.units.clusters
        counts = clusters.totals(~column.missing)
        counts[counts == 0] = np.nan
        return [
            Column(name, NUMBER, (clusters.totals(np.nan_to_num(values)) / counts)[self.row])
            for name, values in _as_numbers(column).items()
        ]

    def own_or_cluster_means(self, column: Column) -> list[Column]:
        """As `cluster_means`, but the baseline's units keep their own values."""
        return [
            replace(means, values=np.where(self.unit < 0, means.values, own[self.unit]))
            for means, own in zip(self.cluster_means(column), _as_numbers(column).values(), strict=True)
        ]


def _as_numbers(column: Column) -> dict[str, Floats]:
    if column.kind != CATEGORY:
        return {column.name: column.values}
    return {
        f"{column.name} = {level}": np.where(column.missing, np.nan, column.values == k)
        for k, level in enumerate(column.levels)
    }


def _blank(column: Column) -> float:
    return -1 if column.kind == CATEGORY else np.nan


def of_units(trial: Trial, unit: Ints, rounds: Column | None) -> Placement:
    """Every unit is observed once in each round. `unit` and `rounds` are those of the file's rows."""
    plan = trial.plan
    count, frame = len(plan.units), Frame.of_units(plan, trial.arm)
    if rounds is None:
        return Placement(plan, frame, unit, np.arange(count))
    round_of, unit_of = np.divmod(np.arange(count * len(rounds.levels)), count)
    row = plan.units.clusters.spread(np.arange(plan.rows))[unit_of]
    frame = replace(frame, clusters=Clusters(len(row), row, plan.rows), rounds=replace(rounds, values=round_of))
    return Placement(plan, frame, rounds.values.astype(np.int64) * count + unit, unit_of)


def empty_cells(row: Ints, rows: int, rounds: Column | None) -> Ints:
    """Each of the design's `rows` once for every round in which no row of the file lies in it."""
    count, round_of = (1, 0) if rounds is None else (len(rounds.levels), rounds.values)
    return np.flatnonzero(np.bincount(row * count + round_of, minlength=rows * count) == 0) // count


def in_clusters(
    trial: Trial, cluster: str, row: Ints, unit: Ints, person: Ints | None, rounds: Column | None
) -> Placement:
    """The file's rows lie in these rows of the design.

    If some are a `unit` of the baseline, all those are expected in every round. So is every `person`, if any is seen
    twice.
    """
    plan = trial.plan
    places, count = np.arange(len(row)), len(plan.units)
    round_of = np.zeros(len(row), dtype=np.int64) if rounds is None else rounds.values.astype(np.int64)
    linked = bool(unit.max() >= 0)
    if person is not None and (linked or person.max() + 1 < len(person)):
        # The baseline's units keep their numbers, and everyone else comes after them.
        who = np.where(unit >= 0, unit, count + person)
        home = np.full(who.max(initial=count) + 1, -1)
        if linked:
            home[:count] = plan.units.clusters.spread(np.arange(plan.rows))
        home[who] = row
        expected = np.tile(home >= 0, (round_of.max() + 1, 1))
        expected[round_of, who] = False
        absent_round, absent = np.nonzero(expected)
        row, round_of = np.concatenate([row, home[absent]]), np.concatenate([round_of, absent_round])
        unit = np.concatenate([unit, np.where(absent < count, absent, -1)])
    clusters = Clusters(len(row), row, plan.rows)
    placed_rounds = None if rounds is None else replace(rounds, values=round_of)
    frame = Frame(
        trial.arm,
        plan.probabilities,
        clusters,
        cluster,
        rounds=placed_rounds,
        all_listed=not len(empty_cells(row, plan.rows, placed_rounds)),
        recruited=bool(unit.min() < 0),
    )
    return Placement(plan, frame, places, unit, person)
