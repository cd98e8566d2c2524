"""--max-gap: how far apart two arms' means may be.

With clusters, a limit holds both for the mean of the clusters' means and for the mean over their units, since a
balance table may show either. A category counts as one share for each level. Missing values are left out of a mean.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import UsageError, listing, quoted
from gswcli.base.text import fold
from gswcli.base.values import Number, Weighted, names, within
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, Column
from gswcli.designs.shortlist.slots import Slots, in_batches
from gswcli.walk import portable

# The parameter for every covariate. That of one column is this, a colon and its name.
EVERY = "max_gap"
_BITS = 40


@dataclass(frozen=True, eq=False)
class Limit:
    """`gaps` has each candidate's largest gap, on the scale of `most`. No `column` means every covariate."""

    column: str | None
    most: float
    gaps: Floats

    @property
    def used(self) -> Floats:
        """The share of the limit that each candidate takes. A gap equal to it is allowed, despite rounding."""
        return self.gaps / self.most * (1 - 1e-9)

    def as_option(self, most: float) -> str:
        return f"{most:g}" if self.column is None else f"{self.column}={most:g}"


def gap_parameters(given: Weighted | Number) -> dict[str, float]:
    if isinstance(given, Mapping):
        items = [f"{name}={most}" for name, most in given.items()]
    elif isinstance(given, list | tuple):
        items = names([str(item) for item in given])
    else:
        items = names(None if given is None else str(given))
    parameters: dict[str, float] = {}
    for item in items:
        column, _, number = item.rpartition("=")
        key = f"{EVERY}:{fold(column)}" if column else EVERY
        if key in parameters:
            raise UsageError(f"--max-gap has two limits for {quoted(column) if column else 'every covariate'}.")
        parameters[key] = within(number, "--max-gap", 0, 1e300, "(]")
    return dict(sorted(parameters.items()))


def given_limits(parameters: Mapping[str, float]) -> dict[str, float]:
    """By folded column name, with "" for every covariate."""
    return {key.partition(":")[2]: most for key, most in parameters.items() if key.startswith(EVERY)}


def measure_limits(
    parameters: Mapping[str, float], covariates: Sequence[Column], clusters: Clusters, slots: Slots, splits: Ints
) -> list[Limit]:
    limits, by_name = [], {fold(column.name): column for column in covariates}
    for name, most in given_limits(parameters).items():
        if name and name not in by_name:
            raise UsageError(
                f"--max-gap names {quoted(name)}, which is not among the covariates: "
                f"{listing(column.name for column in covariates)}. Add it to --covariates, or correct its name."
            )
        gaps = np.zeros(len(splits))
        for column in [by_name[name]] if name else covariates:
            for values in _measures(column):
                gaps = np.maximum(gaps, _largest_gaps(values, clusters, slots, splits, in_sd=not name))
        limits.append(Limit(by_name[name].name if name else None, most, gaps))
    return limits


def _measures(column: Column) -> Iterator[Floats]:
    if column.kind != CATEGORY:
        yield column.values
        return
    for level in range(len(column.levels)):
        yield np.where(column.missing, np.nan, column.values == level)


def _largest_gaps(values: Floats, clusters: Clusters, slots: Slots, splits: Ints, in_sd: bool) -> Floats:
    present = ~np.isnan(values)
    if not present.any():
        return np.zeros(len(splits))
    counts = clusters.totals(present.astype(float))
    totals = clusters.totals(np.where(present, values - values[present].min(), 0.0))
    means, known = totals / np.maximum(counts, 1), counts > 0
    deviations = means[known] - portable.mean(means[known])
    spread = math.sqrt(float(portable.total(deviations * deviations)) / max(len(deviations) - 1, 1))
    if spread <= 1e-10 * means.max():
        return np.zeros(len(splits))
    gaps = np.maximum(_ranges(totals, counts, slots, splits), _ranges(means, known * 1.0, slots, splits))
    return gaps / spread if in_sd else gaps


def _ranges(totals: Floats, counts: Floats, slots: Slots, splits: Ints) -> Floats:
    """The highest arm's mean less the lowest's, in the worst turn. An arm with no values has no mean."""
    whole, step = portable.whole_numbers(totals, _BITS)
    found = []
    for batch in in_batches(splits, slots, 2):
        sums = slots.totals(batch, np.column_stack([whole, counts]))
        means = sums[..., 0] / np.where(sums[..., 1] > 0, sums[..., 1], np.nan)
        found.append((np.fmax.reduce(means, axis=1) - np.fmin.reduce(means, axis=1)).max(axis=0))
    return np.concatenate(found) * step
