"""A ratio of means. For compliers it is their mean with the treatment over their mean without it."""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.scales.scale import ComplierTerm, Nouns, Scale


class Ratio(Scale):
    name = "ratio"
    nouns = Nouns("ratios of means", "Ratio of means", "Risk ratio")
    formula = "log({0})"
    needs = "a ratio needs means above zero"
    # Over the effect on take-up, the effects on these are the compliers' means with the treatment and without it.
    complier_terms = (
        ComplierTerm("{y} * {took}", lambda y, took: y * took),
        ComplierTerm("{y} * ({took} - 1)", lambda y, took: y * (took - 1)),
    )
    is_quotient = True

    def link(self, means: Floats, rounding: float) -> tuple[Floats, Floats]:
        positive = np.where(means > rounding, means, np.nan)
        return np.log(positive), 1 / positive

    def of_pair(self, mean: float, base: float) -> float | None:
        return mean / base if base > 0 else None


SCALE = Ratio()
