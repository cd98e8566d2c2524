"""What gsw fitted for one effect: its sample, round by round, and the weights that make each arm's figure."""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.estimators.controls import Controls
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.estimators.fit import Fit
from gswcli.inference.estimators.regression import common_slopes, separate_slopes
from gswcli.inference.questions import Subgroup


@dataclass(frozen=True, eq=False)
class Part:
    """The observations `seen` in one `round`, or in all if that is None, and their `share` in the pooled figures.

    `fits` has one fit with `common` slopes, or one for each arm, or none for the Horvitz-Thompson estimator.
    """

    subgroup: Subgroup | None
    round: int | None
    share: float
    seen: Bools
    fits: tuple[Fit, ...] = ()
    common: bool = False


def fitted_parts(
    estimator: Estimator, values: Floats, outcome: str, subgroup: Subgroup | None, contrast: Contrast | None
) -> list[Part]:
    """Without a `contrast`, they serve all the arms at once."""
    assignment, shrink = estimator.assignment, estimator.asked.shrink
    means = estimator.means(values, outcome, fitted=not shrink)
    means = means.serving(contrast) if contrast else means.common or means
    common, rounds = means.influence.ndim == 2, estimator.rounds_of(values)
    if estimator.name == "ols" and not shrink:
        rounds = [("", 1.0, values)]
    parts = []
    for _, share, own in rounds:
        seen = ~np.isnan(own)
        fits = _without_ridge(estimator, seen, common) if shrink else [f for f, _ in means.fits if seen[f.members[0]]]
        number = None if assignment.rounds is None or own is values else int(assignment.rounds[seen][0])
        parts.append(Part(subgroup, number, share, seen, tuple(fits), common))
    return parts


def _without_ridge(estimator: Estimator, seen: Bools, common: bool) -> list[Fit]:
    """The regression that is left of --adjust auto once its adjustment has been taken off the outcome."""
    assignment, nothing = estimator.assignment, Controls(np.empty((len(seen), 0)))
    if common:
        return list(common_slopes(assignment, seen, nothing, estimator.by_probability, None).fits)
    return list(separate_slopes(assignment, seen, nothing).fits)


def fitted_adjustment(estimator: Estimator, values: Floats, outcome: str) -> tuple[Floats, Floats]:
    """What --adjust auto takes off each observation that has a value, and the factor that it puts on its weight."""
    offset = np.where(np.isnan(values), np.nan, 0.0)
    factor, spread = offset + 1, estimator.assignment.clusters.spread
    shrunk = estimator.means(values, outcome).shrunk
    for (_, _, own), ridge in zip(estimator.rounds_of(values), shrunk, strict=False):
        offset = np.where(np.isnan(own), offset, spread(ridge.offset))
        factor = np.where(np.isnan(own), factor, spread(ridge.reweighting))
    return offset, factor
