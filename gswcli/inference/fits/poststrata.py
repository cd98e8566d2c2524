"""The strata whose means an adjustment can take out without changing what is averaged.

Fixed effects alone weight each stratum by how evenly its respondents fall among the arms, and give none to a stratum
whose respondents are all in one. Here each arm's respondents in a stratum stand for all of that stratum's respondents,
so every stratum counts by its size.
"""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.fits.least_squares import compact

# With fewer rows than this, a stratum's mean costs more than it gives.
_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class Poststrata:
    """Each row's `level`, and the `factor` on its weight that makes its arm stand for the whole of that level."""

    level: Ints
    factor: Floats


def poststratify(strata: Ints, arm: Ints, totals: Floats, received: Floats) -> Poststrata | None:
    """For the rows that have respondents, whose `totals` of weight are given. None if the strata cannot serve.

    Thin strata are pooled by their sizes alone. Pooling only those that happen to lack an arm would make the weights
    depend on the draw, so if any level lacks one, there are no levels at all.
    """
    level, arm = thick_strata(strata, _fewest_rows(totals)), compact(arm)[1]
    levels, arms = level.max() + 1, arm.max() + 1
    cell = level * arms + arm
    weights = np.bincount(cell, totals / received, levels * arms)
    if levels < 2 or not weights.all():
        return None
    return Poststrata(level, np.bincount(level, totals)[level] / weights[cell])


def _fewest_rows(totals: Floats) -> float:
    """A weighted mean of m uneven rows is biased by about 1/m of their spread, which many strata do not average away.

    This keeps that below the estimate's error, which falls as the root of all the rows.
    """
    return max(_FEWEST_ROWS, 2 * float(totals.std() / totals.mean()) * np.sqrt(len(totals)))


def thick_strata(strata: Ints, fewest: float = _FEWEST_ROWS) -> Ints:
    """Those with under the `fewest` rows become one. If that is still too thin, the smallest other joins it."""
    stratum = compact(strata)[1]
    sizes = np.bincount(stratum)
    thin = sizes < fewest
    if thin.any() and not thin.all() and sizes[thin].sum() < fewest:
        thin[np.where(thin, np.inf, sizes).argmin()] = True
    return compact(np.where(thin[stratum], 0, stratum + 1))[1]
