"""Neyman's interval, as estimatr has it: HC2, or CR2 with clusters."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Spread
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.intervals.method import Circumstances, IntervalMethod
from gswcli.inference.means import Means
from gswcli.inference.variance.sandwich import blocked, neyman, sandwich
from gswcli.inference.variance.vcov import Effect, Vcov
from gswcli.trial.plan import stratum_counts


class NeymanVcov(Vcov):
    @cached_property
    def _blocks(self) -> Ints | None:
        """For a difference in means, the blocks whose arms have just their expected sizes. The rest count as one."""
        experiment, frame = self.comparison.experiment, self.frame
        if experiment.plan.blocks is None or experiment.plan.enrolment is not None or frame.error_clusters:
            return None
        blocks = experiment.rows(experiment.plan.blocks)
        expected = np.column_stack([np.bincount(blocks, chances) for chances in frame.probabilities.T])
        exact = np.abs(stratum_counts(blocks, frame.arm, frame.arms) - expected).max(axis=1) < 1e-6
        return np.where(exact[blocks], blocks + 1, 0) if exact[blocks].any() else None

    def _is_adjusted(self, means: Means) -> bool:
        return self.comparison.estimator().adjusts or any(fit.squares.rank > 1 for fit, _ in means.fits)

    def spreads(self, effects: Sequence[Effect]) -> list[Spread]:
        return [self._spread(means, contrast) for means, contrast in effects]

    def _spread(self, means: Means, contrast: Contrast) -> Spread:
        if self._blocks is None or self._is_adjusted(means) or means.shrunk:
            return neyman(self.frame, means, contrast, self._is_adjusted(means))
        influence, room = blocked(self.frame, self._blocks, means, contrast)
        responding = np.sum([fit.rows.sizes for fit, _ in means.fits_in(contrast)], axis=0) > 0
        df = float(room @ responding)
        if not self.frame.is_simple:
            df = min(df, sandwich(means, contrast).df)
        return Spread(float(influence @ influence), max(df, 1.0))

    def influences(self, effects: Sequence[Effect]) -> Floats:
        if self._blocks is None or any(self._is_adjusted(means) or means.shrunk for means, _ in effects):
            return super().influences(effects)
        return np.column_stack([blocked(self.frame, self._blocks, *effect)[0] for effect in effects])


class Neyman(IntervalMethod):
    name = "neyman"
    title = "Neyman"
    assumes = "complete randomization, inside any strata; it takes no credit for balance"
    in_export = "corrects for leverage (HC2 or CR2), allows for strata and has its own degrees of freedom"
    for_compliers = "two-stage least squares"
    takes_wider_clusters = takes_any_fit = True

    def vcov(self, comparison: Comparison) -> Vcov | None:
        return NeymanVcov(comparison) if comparison.asked.estimator.has_sandwich else None

    def assumes_with(self, estimator: Estimator) -> str:
        if estimator.has_own_slopes:
            return "complete randomization, so it takes no credit for balance, nor for strata that are not adjusted for"
        return self.assumes

    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        if circumstances.is_wider:
            correction = "with Bell and McCaffrey's correction and degrees of freedom (CR2)"
            yield f"{circumstances.subject} are {circumstances.clustered}, {correction}."
            return
        clustered = f"{circumstances.clustered}, " if circumstances.clustered else ""
        within = " within strata" if circumstances.has_strata and circumstances.as_usual else ""
        yield f"{circumstances.subject} are {clustered}as for complete randomization{within}."


INTERVAL = Neyman()
