"""The paper's main interval, widened for a design that is less robust."""

from gswcli.inference.intervals.paper import Bounds, PaperInterval
from gswcli.inference.reasons import Reason
from gswcli.trial.plan import Plan


class Phi(PaperInterval):
    name = "phi"
    assumes = "the same as asymptotic, with the variance divided by phi to allow for a less robust design"
    how = "divide the asymptotic variance by {phi}"
    defined_at_one = True

    def why_undefined(self, plan: Plan) -> str | None:
        reason = super().why_undefined(plan)
        if reason is None and plan.scale is not None:
            text = "undefined with {}; ridge allows for it"
            return Reason(text.format("--outcome-scale"), text.format("an outcome scale"))
        return reason

    def variance(self, bounds: Bounds, arm: int, base: int) -> float:
        return bounds.limiting(arm, base) / (bounds.plan.settings.phi or 1)


INTERVAL = Phi()
