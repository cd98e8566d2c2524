"""--target population: the error from having sampled these rows, and not others whose effects differ.

The default variance takes no credit for effects that vary unexplained, so it holds that part already. What it lacks is
the part that strata, covariates or Lin's controls explain. Under independent sampling of the rows, that adds the sum of
the squares of their explained effects, less the noise in fitting them.
"""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import ratio
from gswcli.inference.frame import Frame
from gswcli.inference.variance.influence_fit import Explanation


def explained_effects(frame: Frame, fit: Explanation, common_leverage: Floats, contrast: Contrast) -> Floats:
    """For each outcome. `common_leverage` is that of the same fit with nothing of its own for any arm."""
    effects = np.sum([contrast.weights[arm] * fit.fitted[arm] for arm in contrast.arms], axis=0)
    effects = effects - effects.mean(axis=0)
    own_leverage = (fit.leverage - common_leverage).clip(0)
    weights = (contrast.vector[frame.arm] / frame.received) ** 2 * ratio(own_leverage, (1 - fit.leverage).round(9))
    return ((effects**2).sum(axis=0) - weights @ fit.residuals**2).clip(0)
