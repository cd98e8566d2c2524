"""The default variance, written out slowly with dense matrices. The tests hold the fast code to it.

docs/explanation/method.md numbers the steps. A row is a unit, or a cluster. Each correction has its reason:

- Step 1. A row with much of its arm's weight is scaled up, as the jackknife would: a heavy cluster drags the mean
  toward itself.
- Step 2. A row with leverage over 1/2 is fitted on its own: it would set the slopes.
- Step 3. What the slopes would fit to noise is subtracted: many covariates would count the noise twice.
- Step 3. With one regression, the other arms' rows add their error: arms in incomplete blocks are compared through
  the others.
- Step 4. The other rows stand in for any that is fitted exactly: it has no residual, but has an error.
- Step 4. The arms' residuals are pooled, as far as heavy tails allow: a small arm misses rare large values.
- Step 4. They are also pooled in proportion to the arms' typical spreads: treatment multiplies the outcome.
- Step 4. A gap between the arms' variances is stretched by their shared leverage: a shared fit blurs that gap.
- Step 4. A regression's own HC2 or CR2 variance is a ceiling: its leverage would count twice.
- Step 5. The variance of the redrawn errors is a floor: the outcome lies where the design is least robust.
- Step 5. The residuals are scaled to the compared arms' variance: other arms, or the fit, have changed their size.
- Step 5. It is taken two standard errors from the estimate; with clusters, the fitted values move too: subtracting
  the estimate hides part of the outcome.
- Step 5. Under `--adjust auto` it uses residuals with no correction for leverage: the design balances the fit's
  error.
- Step 6. Uneven clusters and weights count as fewer rows: a few of them hold the variance.
- Step 6. So do heavy tails, but not as far as equal arms cancel the skewness, nor for a unit's yes or no: the
  variance is itself unsteady.
- Step 6. With a regression, the degrees of freedom are at most Bell and McCaffrey's: controls that the design did not
  balance use some up.
- Step 6. Under `--adjust auto`, a ceiling that binds brings the ridge's degrees of freedom: many candidates leave
  few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.frame import Frame


@dataclass(frozen=True, eq=False)
class KnownDesign:
    """`draws` is (redraws, rows), with 199 or more. `block` is each row's stratum or pair."""

    draws: Ints
    covariates: Floats
    block: Ints


@dataclass(frozen=True)
class OwnVariance:
    """What a regression says of itself: its HC2 or CR2 `variance` and `df`, and the part that comes from the `others`,
    the arms that are not compared.

    A ridge also has the `room` that its leverage leaves a row, and the factor by which that `inflates` its influences.
    """

    variance: float
    df: float
    others: float = 0.0
    room: float | None = None
    inflates: float = 1.0


def mean_influence(frame: Frame, outcome: Floats) -> Floats:
    """Step 1, for a difference in means: each row's influence on the mean of its own arm."""
    seen = ~np.isnan(outcome)
    weights, influence = frame.sample_weights(seen) / frame.received[frame.row], np.zeros(len(frame.arm))
    for i, arm in enumerate(frame.arm):
        in_arm, in_row = seen & (frame.unit_arm == arm), seen & (frame.row == i)
        mean = np.average(outcome[in_arm], weights=weights[in_arm])
        shares = weights[in_row] / weights[in_arm].sum()
        jackknife = (1 - 1 / np.sum(frame.arm == arm)) / (1 - shares.sum())
        influence[i] = jackknife * shares @ (outcome[in_row] - mean)
    return influence


def default_variance(
    frame: Frame,
    design: KnownDesign,
    contrast: Floats,
    outcome: Floats,
    influence: Floats,
    own: OwnVariance | None = None,
    is_population: bool = False,
) -> tuple[float, float]:
    """The variance and the degrees of freedom, for an estimator that ignores a constant added to the outcome."""
    model = _Model(frame, design, influence * frame.received)
    noise = _Noise(frame, model, contrast, outcome)

    # Step 3. A row in arm k enters the estimate with the weight contrast[k] over its chance of k.
    rows = np.arange(len(frame.arm))
    weights = contrast[design.draws] / frame.probabilities[rows, design.draws]
    fitted = model.fitted - model.fitted.mean(axis=0)
    explained = (weights * fitted[rows, design.draws]).sum(axis=1)
    gaps = np.array([weight @ model.slope_columns(draw) for weight, draw in zip(weights, design.draws, strict=True)])
    overfit = noise.squares.mean() * np.mean([gap @ model.slope_precision @ gap for gap in gaps])
    variance, df = noise.variance + max(np.mean(explained**2) - overfit, 0.0), noise.df(noise.room, noise.alike)

    # Step 5, at the end of the interval where it is larger.
    unexplained = weights @ model.residuals * _riding_factor(frame, model, contrast)
    moved = unexplained if frame.is_simple else explained + unexplained
    growth = 2 * abs(np.mean(weights @ _exposure(frame, model, contrast) * moved))
    simulated = (np.sqrt(np.mean((explained + unexplained) ** 2) + growth**2) + growth) ** 2

    sampling = _sampling(frame, model, contrast) if is_population else 0.0
    variance += sampling

    if own is not None:
        variance = variance + own.others
        ceiling = own.variance * (1 + noise.borrowed / noise.plain)
        if own.room is not None and ceiling < variance:
            df = max(1.0, noise.df(np.ones(len(noise.room)), noise.independent) * own.room)
        variance, df, simulated = min(variance, ceiling), min(df, own.df), simulated / own.inflates**2
    else:
        # Step 7.
        few = np.clip((30 - np.sum(contrast[frame.arm] != 0)) / 10, 0, 1)
        df += few * (1 - noise.lopsided) * max(noise.pooled_df - df, 0)
        as_normal = max(simulated * (ndtri(0.975) / stdtrit(df, 0.975)) ** 2, np.mean((explained + unexplained) ** 2))
        simulated = few * as_normal + (1 - few) * simulated
    return float(max(variance, simulated + sampling)), float(df)


def _dummies(codes: Ints) -> Floats:
    return (codes[:, None] == np.unique(codes)).astype(float)


def _left_by(columns: Floats, values: Floats) -> Floats:
    return values - columns @ np.linalg.pinv(columns) @ values


class _Model:
    """Step 2: the regression of the rows' `values` on the blocks, the arms and the covariates' leading components."""

    def __init__(self, frame: Frame, design: KnownDesign, values: Floats):
        self._arms = frame.arms
        self.block = np.where(np.bincount(design.block)[design.block] > 1, design.block, -1)
        self.x = self._components(design.covariates)
        self.dominant: Bools = (self.x**2).sum(axis=1) > 0.5
        self.block = np.where(self.dominant, -2 - np.arange(len(values)), self.block)
        self.x = self._components(design.covariates)
        self.separate = frame.counts.min() >= 10 * self.x.shape[1]
        in_each_arm = [np.bincount(frame.arm[self.block == block], minlength=frame.arms).min() for block in self.block]
        self._split = np.array(in_each_arm) >= 2
        # An arm's effect is taken as zero in the other blocks if none of them shows it.
        in_arm = ~self._split[:, None] & (frame.arm[:, None] == np.arange(1, frame.arms))
        self._shown = np.abs(_left_by(_dummies(self.block), 1.0 * in_arm)).max(axis=0) > 1e-9

        columns = self._columns(frame.arm)
        inverse = np.linalg.pinv(columns, 1e-9)
        self.residuals, self.leverage = values - columns @ inverse @ values, np.diag(columns @ inverse)
        by_arm = [self._columns(np.full(len(values), k)) @ inverse @ values for k in range(frame.arms)]
        self.fitted = np.column_stack(by_arm)
        common = np.hstack([self.x, _dummies(self.block), _dummies(frame.arm)])
        self.common_leverage = np.diag(common @ np.linalg.pinv(common, 1e-9))
        slopes = self.slope_columns(frame.arm).shape[1]
        self.slope_precision = inverse[:slopes] @ inverse[:slopes].T
        shared_blocks = max(len(np.unique(self.block[~self._split])) - 1, 0)
        self.shared_leverage = (shared_blocks + (0 if self.separate else slopes)) / len(values)

    def _components(self, covariates: Floats) -> Floats:
        """One for every four spare rows, at most."""
        blocks = _dummies(self.block)
        vectors, values, _ = np.linalg.svd(_left_by(blocks, covariates), full_matrices=False)
        return vectors[:, values > 1e-4][:, : max(len(blocks) - blocks.shape[1] - self._arms, 0) // 4]

    def slope_columns(self, arm: Ints) -> Floats:
        return np.hstack([self.x * (arm == k)[:, None] for k in range(self._arms)]) if self.separate else self.x

    def _columns(self, arm: Ints) -> Floats:
        """A block with two rows in every arm has a mean for each. The others have one, and share the arms' effects."""
        blocks, split = _dummies(self.block), self._split[:, None]
        own_means = [blocks * split * (arm == k)[:, None] for k in range(self._arms)]
        shared_effects = ~split & (arm[:, None] == np.arange(1, self._arms)) & self._shown
        return np.hstack([self.slope_columns(arm), *own_means, blocks * ~split, shared_effects])


class _Noise:
    """Steps 4 and 6, on the compared arms' rows that are not fitted exactly."""

    def __init__(self, frame: Frame, model: _Model, contrast: Floats, outcome: Floats):
        compared, seen = contrast != 0, ~np.isnan(outcome)
        rows = compared[frame.arm] & (model.leverage < 1 - 1e-8)
        self._arm, self.room = frame.arm[rows], 1 - model.leverage[rows]
        self._chances, self._contrast = frame.probabilities[rows][:, compared], contrast[compared]
        # The others stand in for the rows that are fitted exactly, in number and in weight.
        weights = (contrast[frame.arm] / frame.received) ** 2
        in_number = np.array([np.sum(frame.arm == k) / np.sum(self._arm == k) for k in self._arm])
        in_weight = np.array([weights[frame.arm == k].sum() / weights[rows][self._arm == k].sum() for k in self._arm])
        self.squares = model.residuals[rows] ** 2 / self.room * in_number
        self._weights = weights[rows] * in_weight / in_number
        self.plain = self._weights @ self.squares

        sizes = frame.clusters.totals(frame.sample_weights(seen))
        self.independent, self.alike = frame.noise_sizes[rows], sizes[rows] ** 2
        cubes = self._contrast**3 / self._chances**2
        self.lopsided = min(1.0, 2.5 * np.abs(cubes.sum(axis=1)).sum() / np.abs(cubes).sum())
        in_arm = np.bincount(frame.arm, sizes / frame.received)[frame.arm]
        noise_in_mean = weights * frame.noise_sizes * sizes / frame.sizes / in_arm**2
        self.pooled_df = _effective_rows(noise_in_mean[rows], self.room.mean())
        self._is_yes_no = frame.is_simple and len(np.unique(outcome[seen])) <= 2
        gap, chance = self._pooled()
        scales = _typical_scales(frame, outcome, sizes > 0, np.flatnonzero(compared))
        scaled_gap = self._pooled_to_scale(scales[compared], scales[self._arm]) - self.plain
        heavy = self._heavy_part(self._weights**2 * (sizes[rows] > 0), kurtosis=5)
        self.borrowed = max(min(gap, chance), min(scaled_gap, heavy), 0.0)
        stretch = model.shared_leverage / (1 - model.shared_leverage)
        self.variance = self.plain + max(self.borrowed, -stretch * gap)

    def _heavy_part(self, weights: Floats, kurtosis: float) -> float:
        """The standard error of a sum of the squares with these squared `weights`, beyond that of this kurtosis."""
        if not weights.any():
            return 0.0
        mean = np.average(self.squares, weights=weights)
        return float(np.sqrt(max(weights @ (self.squares - mean) ** 2 - (kurtosis - 1) * mean**2 * weights.sum(), 0)))

    def _pooled(self) -> tuple[float, float]:
        """What pooling the arms' residuals would add, and how much of that chance could explain."""
        given_compared = self._chances / self._chances.sum(axis=1, keepdims=True)
        possible = (self._contrast / self._chances) ** 2
        expected = (possible * given_compared).sum(axis=1)
        spread = ((possible - expected[:, None]) ** 2 * given_compared).sum(axis=1)
        return expected @ self.squares - self.plain, self._heavy_part(spread, kurtosis=3)

    def _pooled_to_scale(self, scales: Floats, own_scale: Floats) -> float:
        """The variance under coin tosses, if each row's residual in any arm were its own times that arm's scale."""
        unscaled = self.squares / own_scale**2 / self._chances.sum(axis=1)
        return float(
            unscaled @ (((self._contrast * scales) ** 2 / self._chances).sum(axis=1) - (self._contrast @ scales) ** 2)
        )

    def df(self, room: Floats, explaining: Floats) -> float:
        """Welch's, or fewer for the kurtosis that rows with `explaining` variances would not have."""
        normal = explained = observed = 0.0
        for members in (self._arm == k for k in np.unique(self._arm)):
            weights = self._weights[members]
            parts, arm_room = weights * self.squares[members], room[members].mean()
            normal += parts.sum() ** 2 / _effective_rows(weights * self.independent[members], arm_room)
            explained += parts.sum() ** 2 / _effective_rows(weights * explaining[members], arm_room)
            observed += 0.0 if self._is_yes_no else ((parts - parts.mean()) ** 2).sum() / 2
        uncertainty = max(normal, observed - (1 - self.lopsided) * max(observed - explained, 0.0))
        return float(np.clip(self.plain**2 / uncertainty, 1, len(self._arm)))


def _effective_rows(variances: Floats, room: float) -> float:
    return max(room * variances.sum() ** 2 / (variances**2).sum(), 1.0)


def _typical_scales(frame: Frame, outcome: Floats, responding: Bools, arms: Ints) -> Floats:
    """Each arm's geometric mean distance from its median, before any adjustment, over the least. At most 2.5."""
    values, typical = mean_influence(frame, outcome) * frame.received, np.ones(frame.arms)
    for k in arms:
        own = values[responding & (frame.arm == k)]
        distances = np.abs(own - np.median(own))
        if not distances.any():
            return np.ones(frame.arms)
        typical[k] = np.exp(np.log(distances[distances > 1e-9 * distances.max()]).mean())
    return np.minimum(typical / typical[arms].min(), 2.5)


def _sampling(frame: Frame, model: _Model, contrast: Floats) -> float:
    """For a population: the rows' explained effects, less what noise would give."""
    effects, rows = model.fitted @ contrast, model.leverage < 1 - 1e-8
    squares = (contrast[frame.arm] / frame.received * model.residuals)[rows] ** 2 / (1 - model.leverage[rows])
    noise = squares @ (model.leverage - model.common_leverage).clip(0)[rows]
    return max(float(((effects - effects.mean()) ** 2).sum() - noise), 0.0)


def _riding_factor(frame: Frame, model: _Model, contrast: Floats) -> float:
    """It gives the residuals, under coin tosses, the variance that they show in their own arms."""
    counts = frame.counts[frame.arm]
    inflation = counts / np.maximum(counts - 1 - (model.x.shape[1] / 2 if model.separate else 0), 1)
    own = inflation * (contrast[frame.arm] / frame.received) ** 2
    tossed = (contrast**2 / frame.probabilities).sum(axis=1)
    return float(np.sqrt(own @ model.residuals**2 / (tossed @ model.residuals**2)))


def _exposure(frame: Frame, model: _Model, contrast: Floats) -> Floats:
    """What an error of 1 in the estimate would have left in each row."""
    added, shares = contrast.clip(0), frame.sizes / frame.sizes.sum()
    change = added[frame.arm] / (added @ added)
    exposure = shares * (change - shares @ change)
    if frame.is_simple:
        return _left_by(np.hstack([_dummies(model.block), model.x]), exposure)
    return np.where(model.dominant, 0.0, exposure)
