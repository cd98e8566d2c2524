"""One effect over another, and the values of that quotient which a test does not reject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import ratio
from gswcli.inference.means import Means
from gswcli.inference.variance.vcov import Vcov


@dataclass(frozen=True, eq=False)
class Quotient:
    """The `contrast` of `top` over that of `bottom`, which is not zero. They share their units.

    The contrast of `top` may be off by a `bias`, which counts as part of its error.
    """

    top: Means
    bottom: Means
    contrast: Contrast
    bias: float = 0.0

    @property
    def divisor(self) -> float:
        return self.contrast.of(self.bottom.values)

    @property
    def estimate(self) -> float:
        return self.contrast.of(self.top.values) / self.divisor

    def residual(self, value: float) -> Means:
        """What shows no effect if the quotient is `value`."""
        return self.top.less(self.bottom.scaled(value), same_units=True)

    def linearized(self) -> Means:
        """Its contrast is zero, and has the estimate's error to first order."""
        return self.residual(self.estimate).scaled(1 / self.divisor)


def inverted(vcov: Vcov, quotients: Sequence[Quotient], level: float) -> list[tuple[float, float] | None]:
    """Anderson and Rubin's intervals: the values whose residual shows no effect. None where they run to infinity."""
    count = len(quotients)
    centres = [quotient.linearized() for quotient in quotients]
    slopes = [replace(quotient.bottom.scaled(1 / quotient.divisor), binary=False) for quotient in quotients]

    def radii(places: Sequence[int], means: Sequence[Means], biases: Floats) -> Floats:
        spreads = vcov.spreads([(each, quotients[k].contrast) for k, each in zip(places, means, strict=True)])
        widened = (replace(each, variance=each.variance + bias**2) for each, bias in zip(spreads, biases, strict=True))
        return np.array([spread.radius(level) for spread in widened])

    biases = np.array([quotient.bias / quotient.divisor for quotient in quotients])
    wald, steepness = radii([*range(count)] * 2, centres + slopes, np.append(biases, np.zeros(count))).reshape(2, count)
    # Each end is sought on a scale u from 0 at the estimate to 1 at infinity: its distance is wald·u/(1 − u). On that
    # scale the statistic less its critical value is nearly straight, and false position finds its zero in a few steps.
    places, sides = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
    older, newer = np.zeros(2 * count), np.ones(2 * count)
    older_gap, newer_gap = np.full(2 * count, -1.0), 1 - steepness[places]
    searching = np.flatnonzero((newer_gap > 0) & (wald[places] > 0))
    for _ in range(40):
        if not len(searching):
            break
        k = searching
        u = newer[k] - newer_gap[k] * (newer[k] - older[k]) / (newer_gap[k] - older_gap[k])
        trials = [
            centres[place].scaled((1 - at) / wald[place]).less(slopes[place].scaled(side * at), same_units=True)
            for place, side, at in zip(places[k], sides[k], u, strict=True)
        ]
        gap = u - radii(places[k].tolist(), trials, (1 - u) * biases[places[k]] / wald[places[k]])
        crossed = gap * newer_gap[k] < 0
        # Halving the end that stays put keeps it from stalling the search (the Illinois rule).
        older[k], older_gap[k] = (
            np.where(crossed, newer[k], older[k]),
            np.where(crossed, newer_gap[k], older_gap[k] / 2),
        )
        newer[k], newer_gap[k] = u, gap
        searching = k[np.abs(gap) > 1e-7 * (1 - u)]
    below, above = ratio(wald[places] * newer, 1 - newer).reshape(2, count)
    return [
        (quotient.estimate - below[k], quotient.estimate + above[k]) if steepness[k] < 1 else None
        for k, quotient in enumerate(quotients)
    ]


def lower_end(vcov: Vcov, quotient: Quotient, level: float) -> float:
    """The least value from zero up whose residual shows no effect, for a positive quotient with no upper end."""

    def rejects(value: float) -> bool:
        residual = quotient.residual(value)
        (spread,) = vcov.spreads([(residual, quotient.contrast)])
        return abs(quotient.contrast.of(residual.values)) > spread.radius(level)

    low, high = 0.0, quotient.estimate
    if not rejects(low):
        return low
    while high - low > 1e-7 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if rejects(middle) else (low, middle)
    return high
