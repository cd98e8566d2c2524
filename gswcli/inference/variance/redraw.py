"""The default variance: what the error does when the design is drawn again.

`reference.py` states it plainly, and docs/explanation/method.md numbers its steps. This does many outcomes at once.

With fewer than 199 redraws, step 5 is skipped and the degrees of freedom allow for the few redraws behind step 3.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Redraws, ratio
from gswcli.inference.frame import Frame
from gswcli.inference.variance.influence_fit import Explanation, Regressors
from gswcli.inference.variance.population import explained_effects
from gswcli.inference.variance.residuals import ResidualVariance, residual_variance


@dataclass(frozen=True, eq=False)
class RedrawVariance:
    """For one contrast, an entry or a column for each outcome. `errors` has a row for each redraw.

    The variance is the larger of the `modelled` one, from the residuals and the covariates, and the `simulated` one.
    For a population, `sampling` is to be added.
    """

    modelled: Floats
    simulated: Floats
    borrowed: Floats
    df: Floats
    unfitted_df: Floats
    pooled_df: Floats
    errors: Floats
    sampling: Floats | None = None


class RedrawModel:
    """The part of the variance calculation that depends on the design alone.

    `covariates` and `blocks` only explain outcomes; how well the design balances them is read from the redraws.
    """

    def __init__(self, redraws: Redraws, covariates: Floats, blocks: Ints | None):
        self.redraws = redraws
        arms = redraws.probabilities.shape[1]
        self._covariates, self._blocks = covariates, blocks
        self._regressors = Regressors(covariates, blocks, arms)
        self._imbalance = [redraws.totals(arm, self._regressors.x) for arm in range(arms)]

    @property
    def explains(self) -> bool:
        return bool(self._covariates.shape[1]) or self._blocks is not None

    def unexplained(self, totals: Floats, sizes: Floats) -> Floats:
        """What the blocks and covariates leave of the rows' `totals`, by a fit that knows nothing of the arms.

        Only rows with some weight of respondents, their `sizes`, take part. It is scaled up for the terms fitted.
        """
        rows, regressors, left = np.flatnonzero(sizes), self._regressors, np.zeros(totals.shape)
        if len(rows) < len(sizes):
            regressors = Regressors(self._covariates[rows], None if self._blocks is None else self._blocks[rows], 2)
        centred = totals[rows] - np.outer(sizes[rows], totals.sum(axis=0) / sizes.sum())
        freedom = max(len(rows) - regressors.blocks.count - regressors.x.shape[1], 1)
        left[rows] = regressors.unexplained(centred) * np.sqrt(len(rows) / freedom)
        return left

    def variances(
        self, frame: Frame, influence: Floats, contrasts: Sequence[Contrast], centred: bool, binary: Bools,
        sizes: Floats, typical: Floats, is_population: bool = False,
    ) -> Iterator[RedrawVariance]:  # fmt: skip
        """One for each contrast. `influence` has a column for each outcome.

        `centred` says that the estimator ignores a constant added to the outcome, as all but Horvitz-Thompson do.
        `binary` marks the outcomes that take two values. `sizes` and `typical` are as for `residual_variance`.
        """
        fit = self._regressors.fit(frame.arm, frame.arms, influence * frame.received[:, None])
        fitted = [part - part.mean(axis=0) for part in fit.fitted] if centred else fit.fitted
        totals = np.array([part.sum(axis=0) for part in fitted])
        added, exposure = np.unique([each.vector.clip(0) for each in contrasts], axis=0, return_inverse=True)
        exposures = self._exposures(frame, added)
        redrawn = self.redraws.contrasts(contrasts, lambda arm: np.hstack([fitted[arm], fit.residuals, exposures]))
        squares, width = influence**2, influence.shape[1]
        for contrast, k, columns in zip(contrasts, exposure.ravel(), redrawn, strict=True):
            # Without centring, the fitted values add up to the effect, which is no part of the error.
            explained = columns[:, :width] - contrast.vector @ totals
            unexplained = columns[:, width : 2 * width] * self._riding_factor(frame, fit, contrast)
            # Where the design removes all the variance, a ratio of two rounding errors must not pass for a finding.
            floor = 1e-20 * contrast.vector[frame.arm] ** 2 @ squares
            residual = residual_variance(frame, fit, contrast, binary, sizes, typical)
            overfit = residual.noise * self._overfit(fit, contrast)
            # With clusters, an effect adds each one's size, which the covariates partly explain. So it moves the
            # fitted values as well as the residuals.
            exposed = unexplained if frame.is_simple else explained + unexplained
            growth = 2 * np.abs(columns[:, 2 * width + k] @ exposed) / len(exposed)
            found = self._combined(residual, explained, unexplained, growth, overfit, floor)
            if is_population:
                leverage = self._regressors.common_leverage(frame.arm, frame.arms)
                found = replace(found, sampling=explained_effects(frame, fit, leverage, contrast))
            yield found

    def _combined(
        self, residual: ResidualVariance, explained: Floats, unexplained: Floats, growth: Floats, overfit: Floats,
        floor: Floats,
    ) -> RedrawVariance:  # fmt: skip
        errors = explained + unexplained
        covariate = np.maximum((explained**2).mean(axis=0) - overfit, 0.0)
        modelled, df, pooled_df = np.maximum(residual.variance + covariate, floor), residual.df, residual.pooled_df
        if len(self.redraws) >= MANY_REDRAWS:
            # Subtracting the estimate hides the part of the outcome that lines up with the assignment, so the
            # simulated variance is taken at the worse end of the interval, about two standard errors away.
            simulated = (np.sqrt((errors**2).mean(axis=0) + growth**2) + growth) ** 2
        else:
            simulated = floor
            most = len(self.redraws) / np.maximum(ratio(covariate, modelled), 1e-9) ** 2
            df, pooled_df = np.minimum(df, most), np.minimum(pooled_df, most)
        return RedrawVariance(modelled, simulated, residual.borrowed, df, residual.unfitted_df, pooled_df, errors)

    def _riding_factor(self, frame: Frame, fit: Explanation, contrast: Contrast) -> Floats:
        """The residuals ride on the redraws too, in case they lie where the design is least robust.

        One factor scales them all to the compared arms' variance: weighting each by its arm would scramble the pattern
        being looked for.
        """
        own_slopes = self._regressors.x.shape[1] if fit.separate else 0
        inflation = frame.counts / np.maximum(frame.counts - 1 - own_slopes / 2, 1)
        squares = fit.residuals**2
        wanted = ((contrast.vector**2 * inflation)[frame.arm] / frame.received**2) @ squares
        return np.sqrt(ratio(wanted, contrast.coin_variance(frame.probabilities) @ squares))

    def _exposures(self, frame: Frame, added: Floats) -> Floats:
        """What a unit change in a contrast would add to the rows, through the weights that it has `added`."""
        shares = frame.sizes / frame.sizes.sum()
        change = (added / (added**2).sum(axis=1, keepdims=True)).T[frame.arm]
        exposures = shares[:, None] * (change - shares @ change)
        if frame.is_simple:
            return self._regressors.unexplained(exposures)
        # A cluster that is fitted on its own already counts in full, whichever arm it is in.
        return exposures * ~self._regressors.dominant[:, None]

    def _overfit(self, fit: Explanation, contrast: Contrast) -> float:
        """What slopes fitted to unit noise would add to the covariate part of the variance."""
        parts = [contrast.weights[arm] * self._imbalance[arm] for arm in contrast.arms]
        gaps, precision = np.sum(parts, axis=0), fit.precision
        if fit.separate:
            slopes = (contrast.arms[:, None] * gaps.shape[1] + np.arange(gaps.shape[1])).ravel()
            gaps, precision = np.hstack(parts), precision[np.ix_(slopes, slopes)]
        return float(((gaps.T @ gaps) * precision).sum() / len(gaps))
