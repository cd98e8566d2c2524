"""The default variance of many effects at once, and how a regression's own variance bears on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Spread
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means
from gswcli.inference.sample import Sample
from gswcli.inference.sparse_outcomes import is_binary
from gswcli.inference.variance.borrowing import typical_distance
from gswcli.inference.variance.few_rows import eased, fewness
from gswcli.inference.variance.redraw import RedrawVariance
from gswcli.inference.variance.sandwich import sandwich
from gswcli.inference.variance.vcov import Effect, Vcov

_CELLS_AT_ONCE = 2**23


class RedrawVcov(Vcov):
    inverts = True

    def means(self, sample: Sample) -> Means:
        means, adjusts = self.comparison.means(sample), self.comparison.estimator(sample.outcome).adjusts
        plain = hajek(sample.frame, sample.values).influence if adjusts else None
        common = means.common and replace(means.common, unadjusted=plain)
        return replace(means, binary=is_binary(sample.values), unadjusted=plain, common=common)

    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        # Influences on a row's own arm serve every contrast. Those of a shared fit are worked out for each.
        groups: dict[Contrast | None, list[Effect]] = {}
        for means, contrast in effects:
            groups.setdefault(contrast if means.is_shared else None, []).append((means, contrast))
        found: dict[Effect, Spread] = {}
        frame, model, asked = self.frame, self.comparison.experiment.model, self.comparison.asked
        step = max(1, _CELLS_AT_ONCE // (max(len(frame.arm), len(model.redraws)) * (frame.arms // 2)))
        for group in groups.values():
            columns, wanted = list(dict.fromkeys(means for means, _ in group)), set(group)
            contrasts = list(dict.fromkeys(contrast for _, contrast in group))
            arms = {arm for contrast in contrasts for arm in contrast.arms.tolist()}
            for first in range(0, len(columns), step):
                batch = columns[first : first + step]
                influence = np.column_stack([_on_own_arm(means, contrasts[0]) for means in batch])
                binary, sizes = np.array([each.binary for each in batch]), np.column_stack([*map(_sizes, batch)])
                typical = np.column_stack([_typical(frame, means, arms) for means in batch])
                variances = model.variances(
                    frame, influence, contrasts, asked.estimator.is_centred, binary, sizes, typical, asked.is_population
                )
                for contrast, redrawn in zip(contrasts, variances, strict=True):
                    few = fewness(frame.counts[contrast.arms].sum())
                    for k, means in enumerate(batch):
                        if (means, contrast) in wanted:
                            found[means, contrast] = _spread(means, contrast, redrawn, k, few)
        return [found[effect] for effect in effects]


def _on_own_arm(means: Means, contrast: Contrast) -> Floats:
    """As the redraws take it. They allow for the design's blocks themselves."""
    influence = means.influence if means.unblocked is None else means.unblocked
    if influence.ndim == 1:
        return influence
    own, weight = influence[np.arange(len(influence)), means.arm], contrast.vector[means.arm]
    return np.divide(means.on(contrast, influence), weight, out=own, where=weight != 0)


def _typical(frame: Frame, means: Means, arms: set[int]) -> Floats:
    """Of each of these arms' respondents, before any adjustment, since a few large values blur a fit's residuals."""
    influence = means.influence if means.unadjusted is None else means.unadjusted
    if influence.ndim == 2:
        influence = influence[np.arange(len(influence)), means.arm]
    values = influence * frame.received
    seen, found = (values if means.sizes is None else means.sizes) != 0, np.full(frame.arms, np.nan)
    for arm in arms:
        found[arm] = typical_distance(values[seen & (means.arm == arm)])
    return found


def _sizes(means: Means) -> Floats:
    """Where they are not known, the weight may lie anywhere, and the kurtosis alone decides."""
    return np.zeros(len(means.arm)) if means.sizes is None else means.sizes


def _spread(means: Means, contrast: Contrast, redrawn: RedrawVariance, column: int, few: float) -> Spread:
    variance, simulated, df = redrawn.modelled[column], redrawn.simulated[column], redrawn.df[column]
    sampling = 0.0 if redrawn.sampling is None else redrawn.sampling[column]
    variance += sampling
    if means.is_shared:
        # Through a shared fit, the rows of other arms add an error too.
        variance += float((means.on(contrast)[contrast.vector[means.arm] == 0] ** 2).sum())
    if means.fits or means.is_regression:
        # A regression's own variance is a ceiling on the model's, which would count their common leverage twice.
        own = sandwich(means, contrast)
        ceiling = own.variance * redrawn.borrowed[column]
        if means.shrunk and ceiling < variance:
            df = max(1.0, redrawn.unfitted_df[column] * min(each.room for each in means.shrunk))
        variance, df = min(variance, ceiling), min(df, own.df)
    else:
        df += few * (redrawn.pooled_df[column] - df)
        simulated = eased(simulated, float(np.mean(redrawn.errors[:, column] ** 2)), df, few)
    if means.shrunk:
        # A ridge's leverage stands for the error of its predictions. The design balances that, so it is not redrawn.
        corrected, plain = (np.linalg.norm(means.on(contrast, each)) for each in (means.unblocked, means.uncorrected))
        simulated *= (plain / corrected) ** 2 if corrected else 1.0
    through_slopes = float((means.sampling(contrast) ** 2).sum())
    return Spread(max(variance, simulated + sampling) + through_slopes, df, redrawn.errors[:, column])
