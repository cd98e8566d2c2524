"""A ratio of the odds of the arms' rates, adjusted or not."""

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import Outcome
from gswcli.inference.scales.scale import Nouns, Scale


class OddsRatio(Scale):
    name = "odds-ratio"
    nouns = Nouns("odds ratios", "Odds ratio", "Odds ratio", verb="multiplied the odds of")
    formula = "log(({0}) / (1 - ({0})))"
    needs = "an odds ratio needs rates between 0 and 1"

    def why_undefined(self, outcome: Outcome) -> str | None:
        if ((outcome.values < 0) | (outcome.values > 1)).any():
            return "an odds ratio is for an outcome that is yes or no, or a share"
        return None

    def link(self, means: Floats, rounding: float) -> tuple[Floats, Floats]:
        rates = np.where((means > rounding) & (means < 1 - rounding), means, np.nan)
        return np.log(rates / (1 - rates)), 1 / (rates * (1 - rates))


SCALE = OddsRatio()
