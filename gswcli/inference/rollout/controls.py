"""Controls in a rollout, each by a ridge regression that goes as far as they predict the outcome.

Slopes inside a cluster and round owe nothing to the assignment. Slopes between the rows are fitted to the outcomes less
their effects, and use up degrees of freedom.
"""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.covariates.clusters import Clusters
from gswcli.inference.data import ratio
from gswcli.inference.fits.shrunk_slopes import ShrunkSlopes
from gswcli.inference.frame import Frame
from gswcli.inference.rollout.panel import Panel


def _means(groups: Clusters, weights: Floats, columns: Floats) -> Floats:
    return ratio(groups.totals(columns * weights[:, None]), groups.totals(weights)[:, None])


def less_inside(frame: Frame, values: Floats, x: Floats) -> Floats:
    """The outcome, less what the controls predict of it inside the cells."""
    weights = frame.sample_weights(~np.isnan(values))
    seen = np.flatnonzero(weights)
    found, cell = np.unique(frame.visit[seen], return_inverse=True)
    if len(found) == len(seen):
        return values
    weights, columns = weights[seen], np.column_stack([values[seen], x[seen]])
    columns -= _means(Clusters(len(seen), cell, len(found)), weights, columns)[cell]
    fit = ShrunkSlopes(columns[:, 1:], weights / weights.mean(), len(seen) - len(found))
    return values - x @ fit.fit(columns[:, 0])[0]


def less_between(panel: Panel, frame: Frame, values: Floats, x: Floats) -> tuple[Panel, float]:
    """The panel, less what the controls' means predict of its rows' means, and the degrees of freedom used."""
    assert frame.rounds is not None
    compared = np.arange(len(panel.schedule.rounds)) < panel.schedule.compared
    weights = frame.sample_weights(~np.isnan(values)) * compared[frame.rounds.values]
    sizes = frame.clusters.totals(weights)
    means, seen = _means(frame.clusters, weights, x), sizes > 0
    means -= means[seen].mean(axis=0)
    spreads = means[seen].std(axis=0)
    if not (varying := spreads > 1e-8).any():
        return panel, 0.0
    means = means[:, varying] / spreads[varying]
    levels = ratio(panel.centred(panel.untreated)[:, compared].sum(axis=1), sizes)[seen]
    fit = ShrunkSlopes(means[seen], np.ones(len(levels)), len(levels) - 3)
    slopes, derivative = fit.fit(levels - levels.mean())
    used = float(np.trace(derivative @ means[seen].T @ means[seen]))
    return panel.less(panel.sizes * (means @ slopes)[:, None]), float(np.clip(used, 0.0, len(levels) / 2))
