"""The default: a difference of means."""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.means import Means
from gswcli.inference.scales.scale import ComplierTerm, Nouns, Scale


class Difference(Scale):
    name = "difference"
    nouns = Nouns("differences", "Difference", "Difference")
    formula = "{0}"
    is_ratio = False
    complier_terms = ComplierTerm("{y}", lambda y, took: y), ComplierTerm("{took}", lambda y, took: took)

    def link(self, means: Floats, rounding: float) -> tuple[Floats, Floats]:
        return means, np.ones(len(means))

    def transformed(self, means: Means, rounding: float) -> Means:
        return means


SCALE = Difference()
