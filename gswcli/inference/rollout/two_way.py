"""Two-way fixed effects: the outcome on having started, with a mean for each row of the design and each round."""

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.covariates.clusters import Clusters
from gswcli.inference.data import Spread
from gswcli.inference.fits.least_squares import compact
from gswcli.inference.frame import Frame


def two_way(frame: Frame, values: Floats, started: Bools, x: Floats) -> tuple[float, Spread] | None:
    """With Stata's clustered error, which counts every fixed effect. None if nothing is left to compare."""
    assert frame.rounds is not None
    weights = frame.sample_weights(~np.isnan(values))
    seen = np.flatnonzero(weights)
    row, when, weights = compact(frame.row[seen])[1], compact(frame.rounds.values[seen])[1], weights[seen]
    rows, rounds = (Clusters(len(seen), codes, int(codes.max()) + 1) for codes in (row, when))
    sizes = np.bincount(row * rounds.count + when, weights, rows.count * rounds.count).reshape(rows.count, -1)

    def inside_rows(columns: Floats) -> Floats:
        return columns - (rows.totals(columns * weights[:, None]) / sizes.sum(axis=1)[:, None])[row]

    columns = inside_rows(np.column_stack([values[seen], started[seen], x[seen]]))
    gram = np.diag(sizes.sum(axis=0)) - sizes.T @ (sizes / sizes.sum(axis=1)[:, None])
    by_round, _, rank, _ = np.linalg.lstsq(gram, rounds.totals(columns * weights[:, None]), rcond=1e-10)
    columns = inside_rows(columns - by_round[when]) * np.sqrt(weights / weights.sum())[:, None]
    basis, strengths, _ = np.linalg.svd(columns[:, 2:], full_matrices=False)
    basis = basis[:, strengths > 1e-8]
    outcome, treatment = (columns[:, :2] - basis @ (basis.T @ columns[:, :2])).T
    free = len(seen) - (rows.count + int(rank) + basis.shape[1] + 1)
    if treatment @ treatment < 1e-16 or free < 1 or rows.count < 2:
        return None
    loadings = treatment / (treatment @ treatment)
    estimate = float(loadings @ outcome)
    influences = rows.totals(loadings * (outcome - estimate * treatment))
    factor = rows.count / (rows.count - 1) * (len(seen) - 1) / free
    return estimate, Spread(float(factor * influences @ influences), rows.count - 1)
