"""The variance that the residuals would cause under coin tosses. Steps 4 and 6 of the redraw interval.

Step 4 is the HC2 sum of the two arms, and what `borrowing` adds for large values that an arm has missed. Where pooling
the arms' residuals would give less, the gap is stretched for the leverage that the arms share.

Step 6 takes the smaller of Welch's degrees of freedom, counting uneven clusters and weights as fewer, and those implied
by the residuals' kurtosis. Heavy tails mislead only as far as the arms' skewness does not cancel. So the kurtosis
beyond what uneven rows explain counts in full from a split of about 3 to 2, and not at all in two equal arms. A yes/no
outcome of units has no larger values to fear, and takes Welch's.
"""

from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import ratio
from gswcli.inference.frame import Frame
from gswcli.inference.variance.borrowing import heavy_part, pooled, pooled_to_scale
from gswcli.inference.variance.influence_fit import Explanation

_LOPSIDED = 2.5


@dataclass(frozen=True, eq=False)
class ResidualVariance:
    """An entry for each outcome. `noise` is the residuals' mean square.

    `borrowed` is the factor by which one arm's borrowing from the other has raised the variance.
    `unfitted_df` is `df` were nothing fitted and every observation independent. `pooled_df` is `df` were the arms'
    variances known to be alike, as far as their skewness cancels.
    """

    variance: Floats
    borrowed: Floats
    df: Floats
    unfitted_df: Floats
    pooled_df: Floats
    noise: Floats


def residual_variance(
    frame: Frame, fit: Explanation, contrast: Contrast, binary: Bools | bool, sizes: Floats, typical: Floats
) -> ResidualVariance:
    """By outcome, `sizes` has the weight of each row's respondents, and `typical` each arm's `typical_distance`."""
    room = 1 - fit.leverage
    rows = np.flatnonzero((contrast.vector[frame.arm] != 0) & (room > 1e-8))
    if not len(rows):
        nothing = np.zeros(fit.residuals.shape[1])
        return ResidualVariance(nothing, nothing + 1, nothing + 1, nothing + 1, nothing + 1, nothing)
    own_arm, room = frame.arm[rows], room[rows]
    # A row that is fitted exactly says nothing about its own noise, so the others stand in for it.
    standing_in = frame.counts[own_arm] / np.bincount(own_arm)[own_arm]
    squares = fit.residuals[rows] ** 2 * (standing_in / room)[:, None]
    weight = (contrast.vector[frame.arm] / frame.received) ** 2
    # They take on its weight too, which is large if it was the only one of its stratum in the arm.
    arm_weight = ratio(np.bincount(frame.arm, weight, frame.arms), np.bincount(own_arm, weight[rows], frame.arms))
    own_weight = weight[rows] * arm_weight[own_arm] / standing_in
    by_arm = own_weight @ squares

    probabilities = frame.probabilities[rows]
    alike_variance, chance = pooled(probabilities, contrast, squares)
    gap, scaled_gap = (
        alike_variance - by_arm,
        pooled_to_scale(probabilities, own_arm, contrast, squares, typical) - by_arm,
    )
    # The zeros of rows without the outcome would pass for heavy tails.
    responding = (sizes[rows] > 0) | ~sizes.any(axis=0)
    heavy = heavy_part(own_weight[:, None] ** 2 * responding, squares)
    borrowing = np.maximum(np.minimum(gap, chance), np.minimum(scaled_gap, heavy)).clip(0)
    # A fit shared by the arms blurs a real difference between their variances, so that difference is stretched back.
    stretch = fit.shared_leverage / (1 - fit.shared_leverage)
    variance = by_arm + np.maximum(borrowing, -stretch * gap)

    # How unsteady the variance would be were the errors normal: independent, or else alike inside a row.
    independent, alike = (frame.noise_sizes[rows] * own_weight)[:, None], sizes[rows] ** 2 * own_weight[:, None]
    unfitted = least = most = observed = np.zeros(len(by_arm))
    for members in (own_arm == arm for arm in contrast.arms):
        if members.any():
            parts = squares[members] * own_weight[members, None]
            squared, arm_room = parts.sum(axis=0) ** 2, room[members].mean()
            unfitted = unfitted + squared / _normal_df(independent[members], 1.0)
            least = least + squared / _normal_df(independent[members], arm_room)
            most = most + squared / _normal_df(alike[members], arm_room)
            observed = observed + ((parts - parts.mean(axis=0)) ** 2).sum(axis=0) / 2
    # A unit's yes or no has no larger values.
    observed = np.where(np.logical_and(binary, frame.is_simple), 0.0, observed)
    cancelled = 1 - _lopsidedness(probabilities, contrast)

    def df(normal: Floats, explained: Floats) -> Floats:
        """Kurtosis that uneven rows have not `explained` warns of larger values, as far as skewness does not cancel."""
        uncertainty = np.maximum(normal, observed - (observed - explained).clip(0) * cancelled)
        return 1 / np.clip(ratio(uncertainty, by_arm**2), 1 / len(rows), 1.0)

    borrowed, welch = 1 + ratio(borrowing, by_arm), df(least, most)
    pooled_df = _normal_df(_noise_in_means(frame, contrast, sizes)[rows], room.mean())
    pooled_df = welch + cancelled * (pooled_df - welch).clip(0)
    return ResidualVariance(variance, borrowed, welch, df(unfitted, unfitted), pooled_df, squares.mean(axis=0))


def _noise_in_means(frame: Frame, contrast: Contrast, sizes: Floats) -> Floats:
    """Each row's part in the contrast's variance, were the respondents independent and alike."""
    weights = sizes / frame.received[:, None]
    in_arm = ((frame.arm == np.arange(frame.arms)[:, None]) @ weights)[frame.arm]
    for_each_weight = ratio(frame.noise_sizes, frame.sizes) * contrast.vector[frame.arm] ** 2 / frame.received
    return ratio(weights * for_each_weight[:, None], in_arm**2)


def _lopsidedness(probabilities: Floats, contrast: Contrast) -> float:
    """0 if a skewed outcome leaves the estimate symmetric, as in two equal arms, and 1 from about 3 to 2."""
    cubes = ratio(contrast.vector[contrast.arms] ** 3, probabilities[:, contrast.arms] ** 2)
    return min(1.0, _LOPSIDED * float(np.abs(cubes.sum(axis=1)).sum() / np.abs(cubes).sum()))


def _normal_df(variances: Floats, room: float) -> Floats:
    """An arm's degrees of freedom under normal errors, for each column: fewer when the rows' `variances` are uneven."""
    return np.maximum(ratio(variances.sum(axis=0) ** 2, (variances**2).sum(axis=0)) * room, 1.0)
