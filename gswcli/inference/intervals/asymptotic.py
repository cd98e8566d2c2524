"""The paper's main interval, from its bound on the limiting variance."""

from gswcli.inference.intervals.paper import Bounds, PaperInterval
from gswcli.trial.plan import Plan


class Asymptotic(PaperInterval):
    name = "asymptotic"
    assumes = "the covariates are perfectly balanced, which needs a large sample; can be far too narrow"
    how = "take the covariates to be perfectly balanced"

    def why_undefined(self, plan: Plan) -> str | None:
        return None

    def variance(self, bounds: Bounds, arm: int, base: int) -> float:
        return bounds.limiting(arm, base)


INTERVAL = Asymptotic()
