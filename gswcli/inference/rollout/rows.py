"""A rollout's effects as rows of results, in which those who had started and those who had not stand for two arms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.findings import Finding
from gswcli.inference.questions import ASSIGNED, Subgroup
from gswcli.inference.results import ArmOutcome, Result
from gswcli.inference.rollout.panel import Panel
from gswcli.inference.rollout.schedule import EXPOSURE, STARTED, WAITING

_CONTRAST = Contrast.between(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Described:
    """The `panel` is of the outcome's own `values`. Both means are averages over the cells that the effect is about."""

    comparison: Comparison
    panel: Panel
    outcome: Outcome
    values: Floats

    contrast = _CONTRAST.name([WAITING, STARTED])

    @cached_property
    def exposure(self) -> Ints:
        """Each observation's."""
        frame = self.comparison.frame
        assert frame.rounds is not None
        return self.panel.exposure[frame.row, frame.rounds.values]

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean, and the mean square about the mean of all: of the pools and then the cells, for each column."""
        panel, origin = self.panel, np.nanmean(self.values)
        squares = Panel.of(panel.schedule, self.comparison.frame, (self.values - origin) ** 2)
        first, second = (
            panel.terms.averages(panel.gaps.weights, np.array(panel.gaps.means(panel.cells(each.totals))[::-1]))
            for each in (panel, squares)
        )
        return first, np.sqrt((second - (first - origin) ** 2).clip(0))

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        """(rows, rounds): the observations that have the outcome, and those that lack it."""
        frame, shape = self.comparison.frame, self.panel.sizes.shape
        assert frame.rounds is not None
        cell, seen = frame.row * shape[1] + frame.rounds.values, ~np.isnan(self.values)
        lost = ~seen & frame.is_counted
        found, lacking = (np.bincount(cell[each], minlength=self.panel.sizes.size) for each in (seen, lost))
        return found.reshape(shape), lacking.reshape(shape)

    def _sides(self, column: int, every_round: bool) -> tuple[Bools, Bools]:
        panel, exposure = self.panel, self.panel.exposure
        if every_round:
            return exposure < 0, exposure >= 0
        used = panel.terms.members(column) & (panel.gaps.weights > 0)
        compared = np.isin(np.arange(exposure.shape[1]), panel.terms.round[used])
        started = exposure >= 0 if column == -1 else exposure == panel.terms.exposures[column]
        return compared & (exposure < 0), compared & started

    def _arm(self, side: int, column: int, cells: Bools) -> ArmOutcome:
        (seen, lost), (means, sds) = self._counts, self._moments
        rows, due = int((seen * cells).any(axis=1).sum()), cells
        if column == -1:
            # A round that was lost for want of one side still counts as missing.
            schedule, when = self.panel.schedule, np.arange(cells.shape[1])
            was_due = seen.any(axis=0) & (when >= schedule.starts[0]) & (when < schedule.compared)
            due = cells | (was_due & ((self.panel.exposure >= 0) == side))
        return ArmOutcome(
            arm=(WAITING, STARTED)[side],
            n=int(seen[cells].sum()),
            n_missing=int(lost[due].sum()),
            mean=float(means[side, column]),
            sd=float(sds[side, column]),
            events=None,
            clusters=rows if self.comparison.frame.cluster else None,
            rows=rows,
        )

    def row(self, column: int, found: Finding, every_round: bool = False) -> Result:
        """`column` is that of `Terms.averages`."""
        asked, sides = self.comparison.asked, self._sides(column, every_round)
        arms = [self._arm(side, column, cells) for side, cells in enumerate(sides)]
        exposure = None if column == -1 else int(self.panel.terms.exposures[column])
        rows = int((self._counts[0] * (sides[0] | sides[1])).any(axis=1).sum())
        return Result(
            outcome=self.outcome.name,
            contrast=self.contrast,
            subgroup=None if exposure is None else Subgroup(EXPOSURE, str(exposure)),
            estimand=ASSIGNED,
            effect=asked.scale.name,
            estimator=asked.estimator.name,
            interval=asked.intervals[0].name,
            level=asked.level,
            found=found.interval,
            family="overall effects" if exposure is None else "effects by exposure",
            assumes=asked.intervals[0].assumes,
            n=sum(arm.n for arm in arms),
            n_missing=sum(arm.n_missing for arm in arms),
            clusters=rows if self.comparison.frame.cluster else None,
            control_mean=arms[0].mean,
            arms=arms,
            coding=self.outcome.coding,
            lagged=[each.name for each in self.comparison.lagged_columns(self.outcome.name)],
            label=self.contrast,
            weights=_CONTRAST,
            default=found,
            exposure=exposure,
        )
