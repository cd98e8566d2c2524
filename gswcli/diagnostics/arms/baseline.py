"""Each arm at baseline, as the first table of a paper describes it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.column import YES_NO
from gswcli.diagnostics.arms.balance import Described, comparable, measures
from gswcli.inference.experiment import Experiment
from gswcli.trial.trial import Trial


@dataclass(frozen=True)
class Summary:
    """Over those who have a value. `count` is of the ones, for a share."""

    mean: float
    sd: float
    count: int


@dataclass(frozen=True)
class BaselineRow:
    """A `column`'s values, the share with one `level` of it, or the share for which it `is_missing`."""

    column: str
    level: str | None
    is_missing: bool
    arms: list[Summary]


@dataclass(frozen=True)
class BaselineSummary:
    """The `rows` match those of `covariate_balance`. Before the draw, everyone is in one arm.

    So many are `left_out` for having had no chance of some arm.
    """

    arms: list[str]
    units: list[int]
    clusters: list[int] | None
    rows: list[BaselineRow]
    left_out: int


def describe_baseline(
    experiment: Experiment, trial: Trial | None, described: Described | None = None
) -> BaselineSummary:
    plan, (columns, clusters) = experiment.plan, comparable(experiment, described)
    arm, weights, names = np.zeros(clusters.count, dtype=np.intp), np.ones(clusters.units), [""]
    if trial:
        assignment = experiment.frame(trial.arm)
        arm, weights, names = assignment.arm, clusters.spread(1 / assignment.received), list(plan.arms)
    unit_arm, rows = clusters.spread(arm), []
    for column in columns:
        for name, kind, values, category in measures([column]):
            is_missing = kind == "share" and name == f"{column.name} is missing"
            level = name.removeprefix(f"{column.name} = ") if category and not is_missing else None
            if kind == YES_NO and column.levels and column.levels[1].lower() not in ("1", "yes", "true"):
                level = column.levels[1]
            summaries = list(_summaries(values, unit_arm, weights, len(names)))
            rows.append(BaselineRow(column.name, level, is_missing, summaries))
    left_out = (len(plan.units) if described is None or described.row is None else len(described.row)) - clusters.units
    units, counts = (np.bincount(each, minlength=len(names)).tolist() for each in (unit_arm, arm[clusters.sizes > 0]))
    return BaselineSummary(names, units, None if clusters.codes is None else counts, rows, left_out)


def _summaries(values: Floats, arm: Ints, weights: Floats, arms: int) -> Iterator[Summary]:
    seen = ~np.isnan(values)
    for k in range(arms):
        own, weight = values[inside := seen & (arm == k)], weights[inside]
        mean = float(np.average(own, weights=weight)) if len(own) else np.nan
        variance = np.average((own - mean) ** 2, weights=weight) * len(own) / (len(own) - 1) if len(own) > 1 else np.nan
        yield Summary(mean, float(np.sqrt(variance)), int((own == 1).sum()))
