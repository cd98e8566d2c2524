"""The smallest effect that the trial is likely to detect, from the balance that its redraws show.

The calculation is that of `gsw power`, with your own clusters, strata and probabilities, and with the balance measured
on the proxy, or else on the covariates, which are taken to explain `--r2` and `--cluster-r2`. For a yes/no proxy it is
a change from the proxy's rate towards a half, which is the harder direction.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.diagnostics.performance.compare import design_errors
from gswcli.diagnostics.performance.proxies import Proxy
from gswcli.inference.data import coin_variance
from gswcli.inference.experiment import Experiment
from gswcli.inference.variance.influence_fit import Regressors
from gswcli.sample_size.detection import Detection
from gswcli.sample_size.precision import AssumedRows, Left, Precision, Squares, assumed_squares, lost_squares, precision
from gswcli.trial.saturation import shares_of


@dataclass(frozen=True)
class PowerSettings:
    """`take_up` is the difference in take-up between arms, and `attrition` the share lost at random.

    `cluster_r2` is the share of the variance between clusters that the covariates explain.
    """

    power: float
    level: float
    take_up: float
    attrition: float
    icc: float
    cluster_r2: float


@dataclass(frozen=True)
class DetectableEffect:
    """Measured on the proxy `outcome`, or else worked out from `r2` and `cluster_r2`. Infinite if none has the power.

    For a yes/no proxy it is a change from `control_rate`, in the direction that is harder to detect.
    """

    outcome: str | None
    contrast: str
    in_sd: float
    in_units: float | None = None
    r2: float | None = None
    cluster_r2: float | None = None
    control_rate: float | None = None


@dataclass(frozen=True, eq=False)
class Prospect:
    """What a design leaves of an outcome's variance, in the estimate and in the default interval."""

    experiment: Experiment
    aims: PowerSettings

    def detectable_effects(self, proxies: Sequence[Proxy], r2: float) -> list[DetectableEffect]:
        effects = [effect for proxy in proxies for effect in self._on_proxy(proxy)]
        if not proxies or r2 or self.aims.cluster_r2:
            effects += self.assumed_effects(r2, self.aims.cluster_r2)
        return effects

    def assumed_effects(self, r2: float, cluster_r2: float) -> list[DetectableEffect]:
        squares = self._assumed(r2, cluster_r2, self._left if r2 or cluster_r2 else Left())
        detection, clustered = Detection(self.aims.level, self.aims.take_up), self.experiment.plan.units.cluster
        return [
            DetectableEffect(
                None, contrast, self._least(detection, found), r2=r2, cluster_r2=cluster_r2 if clustered else None
            )
            for contrast, found in self._precisions(squares)
        ]

    def assumed_error(self, r2: float, cluster_r2: float) -> float:
        """The variance of the estimate, as a share of what it would be if the design balanced nothing."""
        if self.experiment.plan.known_variance.every is not None:
            return 1.0
        balanced, unbalanced = (self._assumed(r2, cluster_r2, Left(left)).error for left in (self._imbalance, 1.0))
        return float(self._coins @ (balanced + self._lost) / (self._coins @ (unbalanced + self._lost)))

    def proxy_error(self, proxy: Proxy) -> float:
        """The same for a proxy, against coin tosses."""
        whole, lost, rows = self._coins @ proxy.totals**2, self._coins @ self._lost, len(proxy.totals)
        left = self._errors(proxy.totals[:, None])[0]
        # Attrition costs every design alike, so it counts as it does in complete randomization.
        return float((left * whole + lost * rows / max(rows - 1, 1)) / (whole + lost)) if lost else left

    def _on_proxy(self, proxy: Proxy) -> Iterator[DetectableEffect]:
        totals = proxy.totals[:, None]
        residuals, fitted = self._split(totals)
        interval = residuals[:, 0] + fitted[0] / self._coins.sum()
        error = self._errors(totals)[0] * proxy.totals**2
        squares = Squares(error, interval, proxy.totals**2, kurtosis=1.0)
        if proxy.rate is not None and not self.experiment.plan.units.cluster:
            # A unit's yes or no has no tails for the interval to fear.
            squares = replace(squares, interval=np.full(len(error), self._coins @ interval / self._coins.sum()))
        detection = Detection(self.aims.level, self.aims.take_up, proxy.rate)
        for contrast, found in self._precisions(squares):
            if proxy.rate is None:
                effect = self._least(detection, found) * proxy.sd
            else:
                effect = self._least(detection, found, 1 if proxy.rate <= 0.5 else -1)
            yield DetectableEffect(proxy.name, contrast, effect / proxy.sd, effect, control_rate=proxy.rate)

    def _least(self, detection: Detection, found: Precision, sign: int = 1) -> float:
        effect = detection.detectable(found, self.aims.power, sign)
        return math.inf if effect is None else abs(effect)

    def _precisions(self, squares: Squares) -> Iterator[tuple[str, Precision]]:
        plan, sizes = self.experiment.plan, self.experiment.clusters.sizes
        for arm in range(1, len(plan.arms)):
            chances = self.experiment.redraws.probabilities[:, [0, arm]]
            rows = AssumedRows(sizes, np.ones(len(sizes)), chances, self._terms, bool(plan.units.cluster))
            found, name = precision(rows, squares, self.aims.attrition), f"{plan.arms[arm]} - {plan.arms[0]}"
            if not plan.settings.saturations:
                yield name, found
                continue
            yield f"overall effect at {plan.arms[arm]}", found
            if (untreated := 1 - shares_of(plan)[[0, arm]]).all():
                # Only the untreated are seen, which is noise that the first stage cannot balance.
                more = self._inside * float(np.average(1 / untreated - 1, weights=1 / chances.mean(axis=0)))
                thinned = replace(squares, error=squares.error + more, interval=squares.interval + more)
                yield f"spillover at {plan.arms[arm]}", precision(rows, thinned, self.aims.attrition)
        for arm, share in enumerate(shares_of(plan)):
            if 0 < share < 1:
                yield f"direct effect at {plan.arms[arm]}", self._direct(arm, share)

    @cached_property
    def _inside(self) -> Floats:
        """The part of the square of each cluster's total that varies inside it."""
        return self.experiment.clusters.sizes * (1 - self.aims.icc) / (1 - self.aims.attrition)

    def _direct(self, arm: int, share: float) -> Precision:
        """For an effect that is the same in every cluster, and no gain from balance inside them."""
        sizes, chances = self.experiment.clusters.sizes, self.experiment.redraws.probabilities[:, arm]
        error = float(self._inside @ (1 / chances)) / float(sizes.sum()) ** 2 / np.array([1 - share, share])
        # Where a side keeps few of its units, each of them stands for more.
        kept = sizes.mean() * np.array([1 - share, share]) * (1 - self.aims.attrition)
        error *= 1 + self.aims.attrition / kept
        df = max(float(chances.sum() * sizes.mean() ** 2 / (sizes**2).mean()) - 1, 1.0)
        return Precision(error, 1.0, df, df, error, error)

    def _assumed(self, r2: float, cluster_r2: float, left: Left) -> Squares:
        clusters = self.experiment.clusters
        return assumed_squares(clusters.sizes, 0.0 if clusters.codes is None else self.aims.icc, r2, cluster_r2, left)

    def _errors(self, columns: Floats) -> list[float]:
        return [error.value for error in design_errors(self.experiment.plan, self.experiment.redraws, columns)]

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """As the interval sees each column: its squared residuals, and the variance that its fitted values cause."""
        residuals = self._regressors.unexplained(columns)
        fitted = columns - residuals
        room = max(len(columns) - 1 - self._terms, 1) / len(columns)
        return residuals**2 / room, self._errors(fitted) * (self._coins @ fitted**2)

    @cached_property
    def _covariates(self) -> Floats:
        return self.experiment.rows(self.experiment.plan.plain_matrix.values)

    @cached_property
    def _imbalance(self) -> float:
        return float(np.mean(self._errors(self._covariates))) if self._covariates.shape[1] else 1.0

    @cached_property
    def _left(self) -> Left:
        whole = self._coins @ self._covariates**2
        if not whole.any():
            return Left()
        residuals, fitted = self._split(self._covariates)
        return Left(self._imbalance, float((self._coins @ residuals + fitted).sum() / whole.sum()))

    @cached_property
    def _regressors(self) -> Regressors:
        plan, rows = self.experiment.plan, self.experiment.rows
        return Regressors(rows(plan.standardized), None if plan.blocks is None else rows(plan.blocks), len(plan.arms))

    @cached_property
    def _terms(self) -> int:
        return self._regressors.blocks.count - 1 + self._regressors.x.shape[1]

    @cached_property
    def _coins(self) -> Floats:
        return coin_variance(self.experiment.redraws.probabilities, 1)

    @cached_property
    def _lost(self) -> Floats:
        return lost_squares(self.experiment.clusters.sizes, self.aims.attrition)
