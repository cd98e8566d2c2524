"""The rows of the design that can serve a comparison of arms, with the samples and controls that it has.

Each contrast uses every stratum that has its arms, weighted by the stratum's whole size, and says what it left out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.covariates.column import CATEGORY, Column
from gswcli.inference.data import Outcome
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.experiment import Experiment
from gswcli.inference.fits.controls import Controls, encode, is_nested
from gswcli.inference.frame import Frame, members_by_code
from gswcli.inference.means import Means, Part
from gswcli.inference.memo import Memo
from gswcli.inference.questions import Questions, Subgroup
from gswcli.inference.reasons import too_few
from gswcli.inference.sample import Sample, Within
from gswcli.inference.variance.reshuffles import Reshuffles, reshuffles

Fitting = TypeVar("Fitting")


class Comparison:
    """`whole` has every observation of the analysis, and `frame` those in the rows that the `experiment` keeps."""

    def __init__(self, experiment: Experiment, whole: Frame, asked: Questions):
        self.experiment, self.whole, self.asked = experiment, whole, asked
        self.frame = whole.among(experiment.kept)
        self.memo, self._fits, self._reshuffles = Memo(), Memo(), Memo()

    def forget(self) -> None:
        """Free what was kept for further outcomes."""
        for memo in (self.memo, self._fits, self._reshuffles):
            memo.clear()

    def estimator(self, outcome: str | None = None) -> Estimator:
        """The one that this outcome gets, or with None, any outcome that has no controls of its own."""
        return self.asked.estimator if self.control_columns(outcome) else self.asked.estimator.without_controls()

    def means(self, sample: Sample, fitted: bool = False) -> Means:
        """Plain means are `fitted` as a regression if a sandwich variance needs that."""
        means, problems = self.estimator(sample.outcome).means(self, sample, fitted), self._thin(sample)
        for level, _, own in sample.rounds if len(sample.rounds) > 1 else ():
            problems = self._thin(own, level) | problems
        sizes = sample.frame.clusters.totals(sample.weights)
        sizes = sizes / (sizes.sum() or 1.0)
        common = means.common and replace(means.common, problems=means.common.problems | problems, sizes=sizes)
        return replace(means, problems=means.problems | problems, sizes=sizes, common=common)

    def _thin(self, sample: Sample, level: str | None = None) -> dict[int, str]:
        arms, noun = self.experiment.plan.arms, self.frame.row_noun
        return {k: too_few(sample.rows[k], noun, arms[k], level) for k in np.flatnonzero(sample.rows < 2).tolist()}

    def sample(self, outcome: Outcome, subgroup: Subgroup | None = None, needing: Outcome | None = None) -> Sample:
        """Those who lack the outcome that it is also `needing` count as missing."""

        def make() -> Sample:
            frame = self._members(subgroup, self._rounds_asked(outcome))
            values = frame.take(outcome.values)
            if needing is not None:
                values = np.where(np.isnan(frame.take(needing.values)), np.nan, values)
            within = self._within(outcome, subgroup) if subgroup and self.asked.common_slopes else None
            return Sample(frame, values, outcome.name, within)

        size = len(self.frame) if subgroup is None else len(self._inside(subgroup))
        return self.memo.get((outcome, subgroup, needing), size + len(self.frame.arm), make)

    def _within(self, outcome: Outcome, subgroup: Subgroup) -> Within:
        column, whole = next(each for each in self.asked.by if each.name == subgroup.column), self.sample(outcome)
        return Within(whole, column.name, whole.frame.take(column.values), column.levels.index(subgroup.level))

    def _rounds_asked(self, outcome: Outcome) -> tuple[int, ...] | None:
        """Nobody is missing from a round that did not ask the question."""
        frame, rounds = self.frame, self.frame.rounds
        if rounds is None:
            return None

        def find() -> tuple[int, ...]:
            seen = ~np.isnan(frame.take(outcome.values)) & frame.is_counted
            return tuple(np.unique(rounds.values[seen]).tolist())

        return self.memo.get((outcome, "rounds"), 1, find)

    def _members(self, subgroup: Subgroup | None, rounds: tuple[int, ...] | None) -> Frame:
        def make() -> Frame:
            frame = self.frame if subgroup is None else self.frame.subset(self._inside(subgroup))
            is_asked = frame.rounds is None or np.isin(frame.rounds.values, rounds or ())
            return frame.subset(np.flatnonzero(frame.is_counted & is_asked))

        return self.memo.get((subgroup, rounds), len(self.frame.arm), make)

    def _inside(self, subgroup: Subgroup) -> Ints:
        return self._subgroups.get(subgroup, np.empty(0, dtype=np.intp))

    @cached_property
    def _subgroups(self) -> dict[Subgroup, Ints]:
        return {
            Subgroup(column.name, column.levels[code]): members
            for column in self.asked.by
            for code, members in members_by_code(self.frame.take(column.values)).items()
        }

    def whole_trial_sizes(self, outcome: Outcome, subgroup: Subgroup | None) -> Floats:
        """Each row's observations that have a value, in the rows that this comparison cannot use too."""
        seen = ~np.isnan(outcome.values) & self.whole.is_counted
        if subgroup is not None:
            column = next(column for column in self.asked.by if column.name == subgroup.column)
            seen &= column.values == column.levels.index(subgroup.level)
        return self.whole.clusters.totals(seen)

    def control_columns(self, outcome: str | None) -> tuple[Column, ...]:
        return (*self.asked.adjust, *self.lagged_columns(outcome))

    def lagged_columns(self, outcome: str | None) -> Sequence[Column]:
        return self.asked.lagged.get(outcome or "", ())

    def lagged(self, outcome: str | None, absorb: bool = True) -> Controls:
        """For each observation of the whole, as all controls are."""
        columns, count = self.lagged_columns(outcome), len(self.whole)
        if not columns:
            return Controls.none(count)
        return self.memo.get((outcome, "lagged", absorb), count, lambda: encode(columns, count, absorb=absorb))

    @cached_property
    def blocks(self) -> Ints | None:
        """The design's stratum or pair, for each observation of the whole."""
        blocks = self.experiment.plan.blocks
        return None if blocks is None else self.whole.clusters.spread(blocks)

    @cached_property
    def controls_hold_blocks(self) -> bool:
        """Whether some category that is adjusted for gives each block a mean of its own."""
        categories = (column.values + 1 for column in self.asked.adjust if column.kind == CATEGORY)
        return self.blocks is not None and any(is_nested(codes, self.blocks) for codes in categories)

    def fit(self, kind: str, sample: Sample, make: Callable[[], Fitting]) -> Fitting:
        """One fit of this `kind` serves every outcome with the same respondents and controls."""
        own = sample.outcome if self.lagged_columns(sample.outcome) else None
        key = kind, own, sample.frame, np.packbits(sample.seen).tobytes()
        width = self.asked.controls(len(self.whole)).x.shape[1]
        return self._fits.get(key, len(sample.frame) * (width + 8), make)

    def reshuffles(self, arm: int, base: int) -> Reshuffles:
        pair, cells = (min(arm, base), max(arm, base)), self.experiment.count * len(self.frame.arm)
        return self._reshuffles.get(pair, cells, lambda: reshuffles(self.experiment, self.frame.arm, pair))


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a result keeps so that it can be exported: the `parts` of its outcome's means.

    For compliers those are of the top of their quotient, and it has the `bottom`'s too.
    """

    comparison: Comparison
    estimator: Estimator
    parts: tuple[Part, ...]
    bottom: tuple[Part, ...] = ()
