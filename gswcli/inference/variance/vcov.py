"""The ways to find the variance of any contrast of any `Means`: by redrawing the design, or by a formula."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Assignment, Spread
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.estimators.means import Means
from gswcli.inference.estimators.weighted_means import hajek
from gswcli.inference.sparse_outcomes import is_binary
from gswcli.inference.variance.borrowing import typical_distance
from gswcli.inference.variance.redraw import RedrawVariance
from gswcli.inference.variance.sandwich import blocked, neyman, sandwich, stata_terms
from gswcli.trial.plan import stratum_counts

Effect = tuple[Means, Contrast]
_CELLS_AT_ONCE = 2**23


@dataclass(frozen=True, eq=False)
class Vcov(ABC):
    estimator: Estimator

    # Whether the interval for a ratio of two effects inverts a test, or comes from the ratio's standard error.
    inverts: ClassVar[bool] = False

    @property
    def assignment(self) -> Assignment:
        return self.estimator.assignment

    def means(self, values: Floats, outcome: str | None = None) -> Means:
        """`values` has an entry for each observation, NaN if it is missing or outside the subgroup."""
        return self.estimator.means(values, outcome, fitted=True)

    @abstractmethod
    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        """For effects that are all defined. Many at once cost little more than one."""

    def influences(self, effects: Sequence[Effect]) -> Floats:
        """A column for each effect. They correlate as the effects do."""
        return np.column_stack([means.on(contrast) for means, contrast in effects])

    def regression_covariance(self, effects: Sequence[Effect]) -> tuple[Floats, float] | None:
        """The effects' covariance and the degrees of freedom of their F test, if convention fixes those."""
        return None


class RedrawVcov(Vcov):
    inverts = True

    def means(self, values: Floats, outcome: str | None = None) -> Means:
        means = self.estimator.means(values, outcome)
        plain = hajek(self.assignment, values).influence if self.estimator.adjusts(outcome) else None
        common = means.common and replace(means.common, unadjusted=plain)
        return replace(means, binary=is_binary(values), unadjusted=plain, common=common)

    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        # Influences on a row's own arm serve every contrast. Those of a shared fit are worked out for each.
        groups: dict[Contrast | None, list[Effect]] = {}
        for means, contrast in effects:
            groups.setdefault(contrast if means.influence.ndim == 2 else None, []).append((means, contrast))
        found: dict[Effect, Spread] = {}
        assignment, model = self.assignment, self.estimator.experiment.model
        step = max(1, _CELLS_AT_ONCE // (max(len(assignment.arm), len(model.redraws)) * (assignment.arms // 2)))
        for group in groups.values():
            columns, wanted = list(dict.fromkeys(means for means, _ in group)), set(group)
            contrasts = list(dict.fromkeys(contrast for _, contrast in group))
            arms = {arm for contrast in contrasts for arm in contrast.arms.tolist()}
            for first in range(0, len(columns), step):
                batch = columns[first : first + step]
                influence = np.column_stack([_on_own_arm(means, contrasts[0]) for means in batch])
                binary, sizes = np.array([each.binary for each in batch]), np.column_stack([*map(_sizes, batch)])
                typical = np.column_stack([_typical(assignment, means, arms) for means in batch])
                variances = model.variances(
                    assignment, influence, contrasts, self.estimator.name != "ht", binary, sizes, typical
                )
                for contrast, redrawn in zip(contrasts, variances, strict=True):
                    for k, means in enumerate(batch):
                        if (means, contrast) in wanted:
                            found[means, contrast] = _spread(means, contrast, redrawn, k)
        return [found[effect] for effect in effects]


def _on_own_arm(means: Means, contrast: Contrast) -> Floats:
    """As the redraws take it. They allow for the design's blocks themselves."""
    influence = means.influence if means.unblocked is None else means.unblocked
    if influence.ndim == 1:
        return influence
    own, weight = influence[np.arange(len(influence)), means.arm], contrast.vector[means.arm]
    return np.divide(means.on(contrast, influence), weight, out=own, where=weight != 0)


def _typical(assignment: Assignment, means: Means, arms: set[int]) -> Floats:
    """Of each of these arms' respondents, before any adjustment, since a few large values blur a fit's residuals."""
    influence = means.influence if means.unadjusted is None else means.unadjusted
    if influence.ndim == 2:
        influence = influence[np.arange(len(influence)), means.arm]
    values = influence * assignment.received
    seen, found = (values if means.sizes is None else means.sizes) != 0, np.full(assignment.arms, np.nan)
    for arm in arms:
        found[arm] = typical_distance(values[seen & (means.arm == arm)])
    return found


def _sizes(means: Means) -> Floats:
    """Where they are not known, the weight may lie anywhere, and the kurtosis alone decides."""
    return np.zeros(len(means.arm)) if means.sizes is None else means.sizes


def _spread(means: Means, contrast: Contrast, redrawn: RedrawVariance, column: int) -> Spread:
    variance, simulated, df = redrawn.modelled[column], redrawn.simulated[column], redrawn.df[column]
    if means.influence.ndim == 2:
        # Through a shared fit, the rows of other arms add an error too.
        variance += float((means.on(contrast)[contrast.vector[means.arm] == 0] ** 2).sum())
    if means.fits or means.shrunk:
        # A regression's own variance is a ceiling on the model's, which would count their common leverage twice.
        own = sandwich(means, contrast)
        variance, ceiling = variance / (1 - means.unseen(contrast)), own.variance * redrawn.borrowed[column]
        if means.shrunk and ceiling < variance:
            df = max(1.0, redrawn.unfitted_df[column] * min(each.room for each in means.shrunk))
        variance, df = min(variance, ceiling), min(df, own.df)
    if means.shrunk:
        # A ridge's leverage stands for the error of its predictions. The design balances that, so it is not redrawn.
        corrected, plain = (np.linalg.norm(means.on(contrast, each)) for each in (means.unblocked, means.uncorrected))
        simulated *= (plain / corrected) ** 2 if corrected else 1.0
    return Spread(max(variance, simulated), df, redrawn.errors[:, column])


class NeymanVcov(Vcov):
    @cached_property
    def _blocks(self) -> Ints | None:
        """For a difference in means, the blocks whose arms have just their expected sizes. The rest count as one."""
        experiment, assignment = self.estimator.experiment, self.assignment
        if experiment.plan.blocks is None or experiment.plan.enrolment is not None:
            return None
        blocks = experiment.rows(experiment.plan.blocks)
        expected = np.column_stack([np.bincount(blocks, chances) for chances in assignment.probabilities.T])
        exact = np.abs(stratum_counts(blocks, assignment.arm, assignment.arms) - expected).max(axis=1) < 1e-6
        return np.where(exact[blocks], blocks + 1, 0) if exact[blocks].any() else None

    def _is_adjusted(self, means: Means) -> bool:
        return self.estimator.adjusts(None) or any(fit.squares.rank > 1 for fit, _ in means.fits)

    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        return [self._spread(means, contrast) for means, contrast in effects]

    def _spread(self, means: Means, contrast: Contrast) -> Spread:
        if self._blocks is None or self._is_adjusted(means) or means.shrunk:
            return neyman(self.assignment, means, contrast, self._is_adjusted(means))
        influence, room = blocked(self.assignment, self._blocks, means, contrast)
        responding = np.sum([fit.rows.sizes for fit, _ in means.fits_in(contrast)], axis=0) > 0
        df = float(room @ responding)
        if not self.assignment.is_simple:
            df = min(df, sandwich(means, contrast).df)
        return Spread(float(influence @ influence), max(df, 1.0))

    def influences(self, effects: Sequence[Effect]) -> Floats:
        if self._blocks is None or any(self._is_adjusted(means) or means.shrunk for means, _ in effects):
            return super().influences(effects)
        return np.column_stack([blocked(self.assignment, self._blocks, *effect)[0] for effect in effects])


class StataVcov(Vcov):
    """`vce(robust)`, or `vce(cluster)` where a row of the design has several observations."""

    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        found = (self.regression_covariance([effect]) for effect in effects)
        return [Spread(float(covariance[0, 0]), df) for covariance, df in found]

    def influences(self, effects: Sequence[Effect]) -> Floats:
        return np.column_stack([means.on(contrast, means.uncorrected) for means, contrast in effects])

    def regression_covariance(self, effects: Sequence[Effect]) -> tuple[Floats, float]:
        factor, df = stata_terms(list(dict.fromkeys(fit for means, _ in effects for fit, _ in means.fits)))
        influences = self.influences(effects)
        return factor * influences.T @ influences, df
