"""The paper's interval from its subgaussian tail bound, which needs no normal approximation."""

from gswcli.inference.data import Interval
from gswcli.inference.intervals.paper import Bounds, PaperInterval
from gswcli.inference.variance.paper import tail_interval


class Tail(PaperInterval):
    name = "tail"
    assumes = "only that the estimated ridge loss is accurate, through the subgaussian tail bound"
    how = "use the subgaussian tail bound"
    is_symmetric = is_symmetric_for_compliers = False

    def variance(self, bounds: Bounds, arm: int, base: int) -> float:
        return bounds.ridge

    def around(self, estimate: float, variance: float, level: float) -> Interval:
        return tail_interval(estimate, variance, level)


INTERVAL = Tail()
