"""Stata's robust and clustered errors."""

from collections.abc import Iterator, Sequence

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix
from gswcli.inference.comparison import Comparison
from gswcli.inference.data import Spread
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.intervals.method import Circumstances, IntervalMethod
from gswcli.inference.variance.sandwich import stata_terms
from gswcli.inference.variance.vcov import Effect, Vcov


class StataVcov(Vcov):
    """`vce(robust)`, or `vce(cluster)` where a row of the design has several observations."""

    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        found = (self.regression_covariance([effect]) for effect in effects)
        return [Spread(float(covariance[0, 0]), df) for covariance, df in found]

    def influences(self, effects: Sequence[Effect]) -> Floats:
        own = [means.on(contrast, means.uncorrected) + means.sampling(contrast) for means, contrast in effects]
        return self.frame.by_error_cluster(np.column_stack(own))

    def regression_covariance(self, effects: Sequence[Effect]) -> tuple[Floats, float]:
        factor, df = stata_terms([fit for means, _ in effects for fit, _ in means.fits])
        influences = self.influences(effects)
        return factor * influences.T @ influences, df


class Stata(IntervalMethod):
    name = "stata"
    title = "robust"
    assumes = "a large sample, as Stata's robust and clustered errors do; it takes no credit for balance"
    in_export = "is the same"
    for_compliers = "two-stage least squares"
    in_all = False
    is_conventional = True
    takes_wider_clusters = takes_any_fit = covers_population = True

    def vcov(self, comparison: Comparison) -> Vcov:
        return StataVcov(comparison)

    def check(self, estimator: Estimator) -> None:
        estimator.refuse_regression("Stata's interval")
        if not estimator.has_sandwich:
            problem = f"Stata's interval is for least squares, not for --estimator {estimator.name}."
            raise UsageError(f"{problem} Leave out ", Fix(interval=None, se_cluster=None), ", if given.")
        if estimator.is_tuned:
            raise UsageError(
                "The automatic adjustment is tuned on these outcomes, which Stata's errors cannot allow for. Name the "
                "columns to adjust for, or leave out ",
                *(Fix(interval=None, se_cluster=None), ", if given."),
            )

    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        yield f"{circumstances.subject} are {circumstances.clustered or 'robust to heteroskedasticity (HC1)'}."

    def export_note(self, estimator: Estimator) -> str:
        return "gsw was asked for Stata's interval, so its errors and intervals are the same."


INTERVAL = Stata()
