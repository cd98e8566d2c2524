"""The paper's interval from the ridge loss, which bounds the variance in a finite sample."""

from gswcli.inference.intervals.paper import Bounds, PaperInterval


class RidgeLoss(PaperInterval):
    name = "ridge"
    assumes = "the error is about normal, and the estimated ridge loss bounds its variance"
    how = "bound the variance by the estimated ridge loss"

    def variance(self, bounds: Bounds, arm: int, base: int) -> float:
        return bounds.ridge


INTERVAL = RidgeLoss()
