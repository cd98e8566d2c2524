"""The default variance: what the estimator's error does when the design is drawn again. See docs/method.md."""

from dataclasses import dataclass

import numpy as np

from gswcli.arrays import Floats, Ints
from gswcli.covariates.clusters import Clusters
from gswcli.inference.data import MANY_REDRAWS, Assignment, Redraws, coin_variance

ROWS_PER_SEPARATE_SLOPE = 10
ROWS_PER_COMMON_SLOPE = 4
# An arm of this many rows takes half of its variance from the other arm, if that one's is larger.
BORROW = 100


@dataclass(frozen=True, eq=False)
class RedrawVariance:
    """For one contrast, an entry or a column for each outcome. `errors` has a row for each redraw."""

    variance: Floats
    df: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class _Fit:
    """`fitted[k]` is what each row would contribute in arm k. `precision` is the slopes' (Z'Z)⁻¹."""

    fitted: list[Floats]
    residuals: Floats
    leverage: Floats
    shared_leverage: float
    precision: Floats
    separate: bool


class RedrawModel:
    """The part of the variance calculation that depends on the design alone.

    `covariates` and `blocks` only explain outcomes; how well the design balances them is read from the redraws.
    """

    def __init__(self, redraws: Redraws, covariates: Floats, blocks: Ints | None):
        self.redraws = redraws
        rows, arms = redraws.probabilities.shape
        self._blocks = Clusters(rows, np.zeros(rows, dtype=np.intp) if blocks is None else _pool_singletons(blocks))
        centred = self._within_blocks(covariates)
        values, vectors = np.linalg.eigh(centred.T @ centred)
        most = max(0, rows - self._blocks.count - arms) // ROWS_PER_COMMON_SLOPE
        leading = np.flatnonzero(values > 1e-9 * max(values.max(initial=0.0), 1.0))[::-1][:most]
        self._x = centred @ (vectors[:, leading] / np.sqrt(values[leading]))
        self._imbalance = [redraws.totals(arm, self._x) for arm in range(arms)]

    def _block_means(self, values: Floats) -> Floats:
        if self._blocks.count == 1:
            return values.mean(axis=0, keepdims=True)
        return self._blocks.spread(self._blocks.totals(values) / self._blocks.sizes[:, None])

    def _within_blocks(self, values: Floats) -> Floats:
        return values - self._block_means(values)

    def variances(self, assignment: Assignment, influence: Floats, centred: bool = True) -> dict[int, RedrawVariance]:
        """Each arm against arm 0. `influence` has a column for each outcome.

        `centred` says that the estimator ignores a constant added to the outcome, as all but Horvitz-Thompson do.
        """
        fit = self._regress(assignment, influence * assignment.received[:, None], centred)
        # Where the design removes all of the variance, a ratio of two rounding errors must not pass for a finding.
        floor = 1e-20 * (influence**2).sum(axis=0)
        return {arm: self._contrast(assignment, fit, arm, floor) for arm in range(1, assignment.arms)}

    def _regress(self, assignment: Assignment, values: Floats, centred: bool) -> _Fit:
        x, d = self._x, self._x.shape[1]
        member = assignment.arm[:, None] == np.arange(assignment.arms)
        separate = bool(member.sum(axis=0).min() >= ROWS_PER_SEPARATE_SLOPE * d)
        slopes = [x * member[:, [arm]] for arm in range(assignment.arms)] if separate else [x]
        regressors = np.hstack([*slopes, member[:, 1:]], dtype=float)
        del slopes
        regressor_means = self._block_means(regressors)
        regressors -= regressor_means
        precision = np.linalg.pinv(regressors.T @ regressors, rcond=1e-11, hermitian=True)
        coefficients = precision @ (regressors.T @ values)
        residuals = self._within_blocks(values) - regressors @ coefficients
        block_effects = self._block_means(values) - regressor_means @ coefficients
        fitted = []
        for arm in range(assignment.arms):
            part = block_effects + x @ coefficients[arm * d * separate :][:d]
            part += coefficients[arm - assignment.arms] if arm else 0.0
            fitted.append(part - part.mean(axis=0) if centred else part)
        block_leverage = self._blocks.spread(1 / self._blocks.sizes)
        leverage = block_leverage + np.einsum("ij,ij->i", regressors @ precision, regressors)
        shared = (self._blocks.count - 1 + d * (not separate)) / len(x)
        width = len(precision) - assignment.arms + 1
        return _Fit(fitted, residuals, leverage, shared, precision[:width, :width], separate)

    def _contrast(self, assignment: Assignment, fit: _Fit, arm: int, floor: Floats) -> RedrawVariance:
        both = (assignment.arm == 0) | (assignment.arm == arm)
        spread = coin_variance(assignment.probabilities, arm)

        # The residuals ride on the redraws too, in case they lie where the design is least robust. One factor scales
        # them all to the two arms' variance: weighting each by its arm would scramble the pattern being looked for.
        counts = np.bincount(assignment.arm, minlength=assignment.arms)
        inflation = counts / np.maximum(counts - 1 - fit.separate * self._x.shape[1] / 2, 1)
        squares = fit.residuals**2
        wanted = (both * inflation[assignment.arm] / assignment.received**2) @ squares
        riding = fit.residuals * np.sqrt(_ratio(wanted, spread @ squares))
        # The last column is what a unit change in the effect would add to them.
        exposure = (assignment.arm == arm) * assignment.clusters.sizes / assignment.clusters.units
        exposure = exposure - assignment.clusters.sizes * exposure.sum() / assignment.clusters.units
        redrawn = self.redraws.contrast(
            arm,
            np.column_stack([fit.fitted[arm], riding, exposure]),
            np.column_stack([fit.fitted[0], riding, exposure]),
        )
        explained, unexplained = np.hsplit(redrawn[:, :-1], 2)
        errors = explained + unexplained

        residual, df, noise = _residual_variance(assignment, fit, arm, spread)
        covariate = np.maximum((explained**2).mean(axis=0) - noise * self._overfit(fit, arm), 0.0)
        variance = np.maximum(residual + covariate, floor)
        if len(self.redraws) >= MANY_REDRAWS:
            # Subtracting the estimate hides the part of the outcome that lines up with the assignment, so the
            # simulated variance is taken at the worse end of the interval, about two standard errors away.
            growth = 2 * np.abs(redrawn[:, -1] @ errors) / len(errors)
            variance = np.maximum(variance, (np.sqrt((errors**2).mean(axis=0) + growth**2) + growth) ** 2)
        else:
            df = np.minimum(df, len(self.redraws) / np.maximum(_ratio(covariate, variance), 1e-9) ** 2)
        return RedrawVariance(variance, df, errors)

    def _overfit(self, fit: _Fit, arm: int) -> float:
        """What slopes fitted to unit noise would add to the covariate part of the variance."""
        if fit.separate:
            signs = [(k == arm) - (k == 0) for k in range(len(self._imbalance))]
            gaps = np.hstack([sign * imbalance for sign, imbalance in zip(signs, self._imbalance, strict=True)])
        else:
            gaps = self._imbalance[arm] - self._imbalance[0]
        return float(((gaps.T @ gaps) * fit.precision).sum() / len(gaps))


def _residual_variance(assignment: Assignment, fit: _Fit, arm: int, spread: Floats) -> tuple[Floats, Floats, Floats]:
    """The variance that the residuals would cause under coin tosses, its degrees of freedom, and their mean square."""
    room = 1 - fit.leverage
    informative = room > 1e-8
    by_arm = pooled = noise = welch_spread = kurtosis_spread = np.zeros(fit.residuals.shape[1])
    rows_used = 0
    for k in (0, arm):
        rows = np.flatnonzero((assignment.arm == k) & informative)
        if not len(rows):
            continue
        # A row that is fitted exactly says nothing about its own noise, so the others stand in for it.
        squares = fit.residuals[rows] ** 2 * ((assignment.arm == k).sum() / len(rows) / room[rows, None])
        parts = squares / assignment.received[rows, None] ** 2
        own = parts.sum(axis=0)
        by_arm = by_arm + own
        pair_share = assignment.probabilities[rows, 0] + assignment.probabilities[rows, arm]
        pooled = pooled + (spread[rows] / pair_share) @ squares
        noise = noise + squares.sum(axis=0)
        rows_used += len(rows)
        welch_spread = welch_spread + own**2 / max(room[rows].sum(), 1.0)
        kurtosis_spread = kurtosis_spread + ((parts - own / len(rows)) ** 2).sum(axis=0) / 2
    df = 1 / np.maximum(_ratio(np.maximum(welch_spread, kurtosis_spread), by_arm**2), 1 / max(rows_used, 1))
    # A small arm often misses the rare large outcomes that the other reveals, so it borrows from it. And a fit
    # shared by the arms blurs a real difference between their variances, so that difference is stretched back.
    smaller = min((assignment.arm == k).sum() for k in (0, arm))
    borrowing = BORROW / (BORROW + smaller)
    stretching = 1 / max(1 - 1.5 * fit.shared_leverage, 0.5) - 1
    gap = pooled - by_arm
    return (
        by_arm + np.where(gap > 0, borrowing * gap, -stretching * gap),
        np.maximum(df, 1.0),
        noise / max(rows_used, 1),
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def _pool_singletons(blocks: Ints) -> Ints:
    """A block of one would be fitted exactly, so all such blocks count as one."""
    return np.unique(np.where(np.bincount(blocks)[blocks] > 1, blocks, -1), return_inverse=True)[1]
