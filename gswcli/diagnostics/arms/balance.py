"""How alike the arms are, covariate by covariate and jointly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.fields import HIDDEN
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, Column
from gswcli.covariates.encode import centre_and_scale
from gswcli.inference.data import MANY_REDRAWS, Redraws, coin_variance
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.variance import randomization
from gswcli.trial.trial import Trial


@dataclass(frozen=True)
class CovariateBalance:
    """`smd` is the difference from the reference arm in standard deviations; with several arms, the largest.

    `smd_sd` is its root mean square over redraws, and `smd_sd_complete` what complete randomization would give.
    `p_value` is the share of redraws in which the arms' means are as far apart.
    `category` names the column, if this is the share of one of its levels.
    """

    covariate: str
    kind: str
    mean: float
    sd: float
    means: dict[str, float] | None
    smd: float | None
    smd_sd: float | None
    smd_sd_complete: float
    p_value: float | None
    category: str | None = field(default=None, metadata=HIDDEN)


@dataclass(frozen=True, eq=False)
class BalanceTest:
    statistic: float | None
    p_value: float | None
    redraw_mean: float
    redrawn: Floats = field(metadata=HIDDEN)


def measures(columns: Sequence[Column]) -> Iterator[tuple[str, str, Floats, str | None]]:
    """Each number as it is, each category's share, and each column's missing share."""
    for column in columns:
        missing, category = column.missing, column.name if column.kind == CATEGORY else None
        if column.kind == CATEGORY:
            for code, level in enumerate(column.levels):
                yield f"{column.name} = {level}", "share", (column.values == code).astype(float), category
        elif not missing.all():
            yield column.name, column.kind, column.values, None
        if missing.any():
            yield f"{column.name} is missing", "share", missing.astype(float), category


@dataclass(frozen=True, eq=False)
class Described:
    """Columns of the trial's units, or of people inside them, who then each have a `row` of the design."""

    columns: Sequence[Column]
    row: Ints | None = None


def comparable(experiment: Experiment, described: Described | None) -> tuple[Sequence[Column], Clusters]:
    """The columns `described`, or else the design's, for those who had a chance of every arm, and their rows."""
    units, kept = experiment.plan.units, experiment.kept
    columns = units.covariates if described is None else described.columns
    if described is not None and described.row is not None:
        chosen = np.flatnonzero(kept[described.row])
        clusters = Clusters(len(chosen), (np.cumsum(kept) - 1)[described.row[chosen]], int(kept.sum()))
    elif kept.all():
        return columns, experiment.clusters
    else:
        chosen, clusters = experiment.units(np.arange(len(units))), experiment.clusters
    return [column.take(chosen) for column in columns], clusters


def covariate_balance(
    experiment: Experiment, trial: Trial | None, described: Described | None = None
) -> list[CovariateBalance]:
    plan, (columns, clusters) = experiment.plan, comparable(experiment, described)
    return _balance_table(
        columns, plan.arms, experiment.rows(plan.probabilities), clusters,
        experiment.frame(trial.arm) if trial else None, experiment.redraws if experiment.count else None,
    )  # fmt: skip


def _balance_table(
    columns: Sequence[Column], arms: Sequence[str], probabilities: Floats, clusters: Clusters,
    frame: Frame | None, redraws: Redraws | None,
) -> list[CovariateBalance]:  # fmt: skip
    """Arm means are probability-weighted, over the units that have a value."""
    weights = None
    if frame is not None:
        weights = (frame.arm == np.arange(len(arms))[:, None]) / frame.received
    spread = 1 / probabilities[:, 0] + (1 / probabilities[:, 1:]).mean(axis=1)
    spread *= len(spread) / max(len(spread) - 1, 1)
    table = []
    waiting = measures(columns)
    while batch := list(islice(waiting, max(1, 2**21 // clusters.units))):
        sums, counts = np.zeros((2, len(batch), clusters.count))
        moments = []
        for k, (_, _, values, _) in enumerate(batch):
            seen = ~np.isnan(values)
            present = values if seen.all() else values[seen]
            standard, sd = centre_and_scale(present)
            if len(present) < len(values):
                standard, given = np.zeros(len(values)), standard
                standard[seen] = given
            sums[k], counts[k] = clusters.totals(standard), clusters.totals(seen)
            moments.append((float(present.mean()), sd))
        complete = np.sqrt((sums * sums) @ spread) / counts.sum(axis=1)
        realized = None if weights is None else _divide(weights @ sums.T, weights @ counts.T)
        redrawn = p_values = None
        if redraws is not None:
            redrawn_means = _redrawn_means(redraws, sums.T, counts.T)
            redrawn = _spread(redrawn_means)
            if realized is not None and len(redraws) >= MANY_REDRAWS:
                p_values = _p_values(realized, redrawn_means, probabilities.mean(axis=0))
        for k, ((name, kind, _, category), (mean, sd)) in enumerate(zip(batch, moments, strict=True)):
            means = smd = None
            if realized is not None:
                means = dict(zip(arms, (mean + sd * realized[:, k]).tolist(), strict=True))
                smd = float(max(realized[1:, k] - realized[0, k], key=abs))
            own = None if redrawn is None else float(redrawn[k])
            p_value = None if p_values is None or np.isnan(smd or 0.0) else float(p_values[k])
            table.append(CovariateBalance(name, kind, mean, sd, means, smd, own, float(complete[k]), p_value, category))
    return table


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def _redrawn_means(redraws: Redraws, sums: Floats, counts: Floats) -> Floats:
    """(arms, redraws, columns)"""
    # Most columns have a value for the same units, so their counts are totalled once.
    patterns: dict[bytes, int] = {}
    twins = [patterns.setdefault(column.tobytes(), k) for k, column in enumerate(counts.T)]
    distinct, place = np.unique(twins, return_inverse=True)
    both, width = np.hstack([sums, counts[:, distinct]]), sums.shape[1]
    totals = (redraws.totals(arm, both) for arm in range(redraws.probabilities.shape[1]))
    return np.array([_divide(total[:, :width], total[:, width + place]) for total in totals])


def _p_values(realized: Floats, redrawn: Floats, shares: Floats) -> Floats:
    """By the variance of the arms' means. A redraw that leaves an arm with no value counts as far apart."""
    means = np.concatenate([realized[:, None], redrawn], axis=1)
    apart = np.tensordot(shares, (means - np.tensordot(shares, means, 1)) ** 2, 1)
    return (~(apart < apart[0] * (1 - 1e-9) - 1e-20)).mean(axis=0)


def _spread(means: Floats) -> Floats:
    squares = np.vstack([(other - means[0]) ** 2 for other in means[1:]])
    return np.sqrt(_divide(np.nansum(squares, axis=0), (~np.isnan(squares)).sum(axis=0)))


def imbalances(standardized: Floats, sets: Sequence[Redraws]) -> Floats:
    """Each draw's Mahalanobis distance from arm 0, averaged over the others. Coin tosses give about the rank."""
    probabilities = sets[0].probabilities
    distances = np.zeros(sum(map(len, sets)))
    for arm in range(1, probabilities.shape[1]):
        spread = coin_variance(probabilities, arm)
        precision = np.linalg.pinv(standardized.T @ (standardized * spread[:, None]), rcond=1e-10, hermitian=True)
        gaps = np.vstack([draws.contrast(arm, standardized, standardized) for draws in sets])
        distances += ((gaps @ precision) * gaps).sum(axis=1) / (probabilities.shape[1] - 1)
    return distances


def joint_test(standardized: Floats, arm: Ints | None, redraws: Redraws) -> BalanceTest | None:
    """The imbalance, referred to the design's own redraws."""
    if not standardized.shape[1]:
        return None
    actual = [] if arm is None else [Redraws(arm[None], redraws.probabilities)]
    distances = imbalances(standardized, [*actual, redraws])
    if arm is None:
        return BalanceTest(None, None, float(distances.mean()), distances)
    p_value = randomization.p_value(np.round(distances, 9))
    return BalanceTest(float(distances[0]), p_value, float(distances[1:].mean()), distances[1:])


def row_totals(experiment: Experiment, described: Described) -> Floats:
    """For a joint test of columns that are not the design's. A missing value counts as the mean."""
    columns, clusters = comparable(experiment, described)
    totals = [np.empty((clusters.count, 0))]
    for _, _, values, _ in measures(columns):
        seen, standard = ~np.isnan(values), np.zeros(len(values))
        standard[seen] = centre_and_scale(values[seen])[0]
        totals.append(clusters.totals(standard)[:, None])
    return np.hstack(totals)
