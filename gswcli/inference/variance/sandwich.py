"""Variances that are the sum of the rows' squared influences, and their degrees of freedom.

`neyman` is HC2, or CR2 with clusters, with estimatr's degrees of freedom. The exception is a difference in means of
units whose probabilities vary: estimatr takes n − 2, and gsw takes Welch's, counting uneven weights as fewer units. In
strata or pairs whose arms have just their expected sizes, a difference in means gets the blocked variance.

`stata` is the sum of the rows' squared influences, times G/(G − 1)·(N − 1)/(N − k), on G − 1 degrees of freedom, or N −
k if each row is one observation. k counts the fixed effects, as `regress` and `areg` do.
"""

from collections.abc import Sequence

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Spread, ratio
from gswcli.inference.fits.fit import Fit
from gswcli.inference.fits.leverage import combined
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means
from gswcli.inference.variance.influence_fit import Regressors


def sandwich(means: Means, contrast: Contrast) -> Spread:
    """HC2, or CR2 with clusters, on Bell and McCaffrey's degrees of freedom where the fit has them.

    A row that is fitted exactly has no residual, but is not free of error, so the others stand in for it.
    """
    variance = float((means.on(contrast) ** 2).sum()) / (1 - means.unseen(contrast))
    df = [each.df for each in means.shrunk]
    if fits := means.fits_in(contrast):
        df.append(combined([fit.moments(weights) for fit, weights in fits]).df)
    return Spread(variance, min(df, default=np.inf))


def neyman(frame: Frame, means: Means, contrast: Contrast, adjusted: bool) -> Spread:
    """Degrees of freedom as in estimatr: Bell-McCaffrey's with clusters, n − p for a regression, else Welch's.

    Where probabilities vary, estimatr takes n − 2. Welch's are kept here, and count uneven weights as fewer units.
    """
    found = sandwich(means, contrast)
    if frame.error_clusters:
        wider = frame.by_error_cluster(means.on(contrast))
        return Spread(float(wider @ wider) / (1 - means.unseen(contrast)), found.df)
    if frame.is_grouped or means.shrunk:
        return found
    if adjusted or not found.variance:
        df: float = sum(fit.residual_df for fit in _distinct([fit for fit, _ in means.fits]))
    elif means.combined:
        df = sum(fit.residual_df for fit, _ in means.fits_in(contrast))
    else:
        shares = np.bincount(frame.arm, means.on(contrast) ** 2, frame.arms) / found.variance
        df = 1 / sum(shares[fit.arms[0]] ** 2 / fit.moments(weights).df for fit, weights in means.fits_in(contrast))
    return Spread(found.variance, float(df))


def blocked(frame: Frame, blocks: Ints, means: Means, contrast: Contrast) -> tuple[Floats, Floats]:
    """Each row's influence less its block's part, corrected as in HC2, and each row's degrees of freedom.

    Where a block has two rows in each arm this gives Neyman's blocked variance, and in pairs the paired t-test's.
    """
    rows = np.flatnonzero(contrast.vector[frame.arm])
    arm, received = np.searchsorted(np.sort(contrast.arms), frame.arm[rows]), frame.received[rows]
    influence = means.uncorrected
    if influence is None or frame.is_grouped:
        # Uneven clusters keep their correction, less the part for the arm's mean, which the blocks' fit makes again.
        influence = means.influence * np.sqrt(1 - 1 / frame.counts[frame.arm])
    arms = len(contrast.arms)
    fit = Regressors(np.empty((len(rows), 0)), blocks[rows], arms).fit(arm, arms, (influence[rows] * received)[:, None])
    residuals, room = np.zeros((2, len(frame.arm)))
    room[rows] = np.where(fit.leverage < 1 - 1e-8, 1 - fit.leverage, 0.0)
    residuals[rows] = ratio(fit.residuals[:, 0], np.sqrt(room[rows])) / received
    return contrast.vector[frame.arm] * residuals, room


def _distinct(fits: Sequence[Fit]) -> list[Fit]:
    """One regression counts once, though it gives several subgroups their figures."""
    return list({id(fit.squares): fit for fit in fits}.values())


def stata_terms(fits: Sequence[Fit]) -> tuple[float, float]:
    """Stata's factor on the variance, and its degrees of freedom, for these fits as one regression."""
    fits = _distinct(fits)
    count, terms = sum(fit.observations for fit in fits), sum(fit.squares.rank for fit in fits)
    clusters = np.count_nonzero(np.sum([fit.error_clusters.sizes for fit in fits], axis=0))
    factor = clusters / (clusters - 1) * (count - 1) / max(count - terms, 1)
    return float(factor), float(max(count - terms, 1) if clusters == count else clusters - 1)
