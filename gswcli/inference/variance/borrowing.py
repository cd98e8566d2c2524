"""What one arm's residuals say of the large values that the other has missed. Part of the redraw interval's step 4.

A small arm tends to miss rare large outcomes. So where pooling the arms' residuals would give more variance, it moves
toward that, by at most the gap's standard error in excess of what normal residuals would have.

A treatment may also multiply the outcome, and then a large value in one arm stands for a larger one in the other, even
if the arms are equal. So the residuals are pooled once more, in proportion to each arm's typical distance from its
median, which large values hardly move. The variance moves toward that by at most its own standard error in excess of
what a kurtosis of 5 would give. The larger of the two moves is made.
"""

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import ratio

# Normal residuals seldom reach this kurtosis, even in a small sample.
_HEAVY = 5.0
# The arms' typical distances are noisy, and are taken to differ by this factor at most.
_WIDEST = 2.5


def pooled(probabilities: Floats, contrast: Contrast, squares: Floats) -> tuple[Floats, Floats]:
    """The variance if the compared arms' residuals were alike, and how far heavy tails move the arms' own from it.

    That is the standard error of the gap, less the part that normal residuals have too and Student's t allows for.
    """
    chances = probabilities[:, contrast.arms]
    compared = chances.sum(axis=1, keepdims=True)
    weight = contrast.coin_variance(probabilities)[:, None] / compared
    own_weights = ratio(contrast.vector[contrast.arms], chances) ** 2
    weight_variance = ((weight - own_weights) ** 2 * chances / compared).sum(axis=1)
    return weight[:, 0] @ squares, heavy_part(weight_variance[:, None], squares, 3.0)


def pooled_to_scale(probabilities: Floats, arm: Ints, contrast: Contrast, squares: Floats, typical: Floats) -> Floats:
    """The variance if each row's residual in another arm were its own, in proportion to the arms' `typical` ones."""
    logs, weights = typical[contrast.arms], contrast.vector[contrast.arms]
    scales = np.ones(typical.shape)
    scales[contrast.arms] = np.exp(np.nan_to_num(logs - logs.min(axis=0)).clip(max=np.log(_WIDEST)))
    chances = probabilities[:, contrast.arms]
    unscaled = squares / scales[arm] ** 2 / chances.sum(axis=1, keepdims=True)
    apart = (ratio(weights**2, chances).T @ unscaled * scales[contrast.arms] ** 2).sum(axis=0)
    return apart - (weights @ scales[contrast.arms]) ** 2 * unscaled.sum(axis=0)


def heavy_part(squared_weights: Floats, squares: Floats, kurtosis: float = _HEAVY) -> Floats:
    """The standard error of a weighted sum of the `squares`, less the part that this `kurtosis` would give."""
    total = squared_weights.sum(axis=0)
    mean = ratio((squared_weights * squares).sum(axis=0), total)
    excess = (squared_weights * (squares - mean) ** 2).sum(axis=0) - (kurtosis - 1) * mean**2 * total
    return np.sqrt(excess.clip(0))


def typical_distance(values: Floats) -> float:
    """The mean log distance from the median. Values at the median, such as an amount's zeros, are left out."""
    distances = np.abs(values - np.median(values)) if len(values) else values
    apart = distances[distances > 1e-9 * distances.max(initial=0.0)]
    return float(np.log(apart).mean()) if len(apart) else np.nan
