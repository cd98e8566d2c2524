"""A rollout's average effect, its effect at each length of exposure, and the tests on those."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import GswError, counted
from gswcli.inference.adjusted import with_adjusted_p_values
from gswcli.inference.averaging import averaging
from gswcli.inference.comparison import Comparison
from gswcli.inference.data import Interval, Outcome, Spread, ratio
from gswcli.inference.experiment import Experiment
from gswcli.inference.findings import Finding, beyond_rounding
from gswcli.inference.frame import Frame
from gswcli.inference.questions import ASSIGNED, Questions
from gswcli.inference.reasons import Reason
from gswcli.inference.results import Effects, Result
from gswcli.inference.rollout.controls import less_between, less_inside
from gswcli.inference.rollout.fisher import ConstantEffect
from gswcli.inference.rollout.panel import Panel
from gswcli.inference.rollout.rows import Described
from gswcli.inference.rollout.schedule import EXPOSURE, Schedule
from gswcli.inference.rollout.summary import Lead, Placebo, Rollout
from gswcli.inference.rollout.two_way import two_way
from gswcli.inference.subgroups import SubgroupTest
from gswcli.inference.variance.randomization import invert, p_value

_FEWEST_ROWS = 4
_ALONE = Reason("a start has under 2 rows, so Neyman's variance is undefined; use redraw", "undefined for lone starts")


def rollout_effects(experiment: Experiment, frame: Frame, asked: Questions) -> Effects:
    schedule, comparison = asked.schedule, Comparison(experiment, frame, asked)
    assert schedule is not None
    is_regression = asked.estimator.fits_rounds_together
    results, tests, placebos = list[Result](), list[SubgroupTest](), list[Placebo]()
    for outcome in asked.outcomes:
        own = _Outcome(comparison, schedule, outcome)
        if is_regression:
            results.append(own.by_regression())
            continue
        results += own.results()
        tests += own.equal_effects() if results[-1].exposure is not None else ()
        placebos.append(own.placebo())
    rounds, used = schedule.rounds, len(schedule.rounds) if is_regression else schedule.compared
    assert frame.rounds is not None
    sample = replace(averaging(comparison), observations=max(result.n for result in results))
    if is_regression:
        fixed = [frame.cluster or "unit", frame.rounds.name]
        sample = replace(sample, fixed_effects=fixed, by_evenness=False, by_probability=False)
    starts = {arm: (*rounds, None)[start] for arm, start in zip(experiment.plan.arms, schedule.start, strict=True)}
    return Effects(
        with_adjusted_p_values(results, asked), tests, [column.name for column in asked.adjust], [], sample,
        asked.estimator, rollout=Rollout(starts, list(rounds[used:]), placebos),
    )  # fmt: skip


class _Outcome:
    """Its figures have the columns of `Terms.averages`, so the average effect is the last."""

    def __init__(self, comparison: Comparison, schedule: Schedule, outcome: Outcome):
        self.asked, self.frame, self.outcome = comparison.asked, comparison.frame, outcome
        self._comparison, frame = comparison, comparison.frame
        controls = self.asked.controls(len(comparison.whole)).beside(comparison.lagged(outcome.name, absorb=False))
        self.x = frame.take(controls.x)
        self.values = np.where(frame.is_followed & frame.has_weight, frame.take(outcome.values), np.nan)
        self.plain = Panel.of(schedule, frame, self.values)
        self.described = Described(comparison, self.plain, outcome, self.values)
        if self.plain.rows < _FEWEST_ROWS:
            raise GswError(
                f"Outcome {outcome.name!r} has values for {counted(self.plain.rows, frame.row_noun)} before the last "
                f"start, and a rollout's variance needs {_FEWEST_ROWS}. Check the join and --na."
            )
        if np.isnan(self.plain.observed(self.plain.totals)[0, -1]):
            raise GswError(
                f"No round has values of {outcome.name!r} both for some who had started and for some who had not, so "
                "there is nothing to compare. Check --start, --where and the join."
            )

    @cached_property
    def _inside(self) -> Panel:
        if not self.x.shape[1]:
            return self.plain
        return Panel.of(self.plain.schedule, self.frame, less_inside(self.frame, self.values, self.x))

    @cached_property
    def _adjusted(self) -> tuple[Panel, float]:
        return less_between(self._inside, self.frame, self.values, self.x)

    @property
    def panel(self) -> Panel:
        return self._adjusted[0]

    @cached_property
    def estimates(self) -> Floats:
        return self.panel.combined(self.panel.observed(self.panel.totals))

    @cached_property
    def _errors(self) -> list[Floats]:
        """Over the redraws: with each exposure's effect taken off, and with only the average."""
        panel = self.panel
        totals = panel.untreated, panel.totals - self.estimates[-1] * panel.treated
        return [panel.combined(each) for each in panel.redrawn(self._comparison.experiment.redraws.arms, totals)]

    def _columns(self, after_start: bool) -> list[int]:
        wanted = (self.panel.terms.exposures >= 0) == after_start
        return np.flatnonzero(wanted & np.isfinite(self.estimates[:-1])).tolist()

    def _finding(self, column: int, spread: Spread) -> Finding:
        """The residuals are smaller by what the controls fitted."""
        used = self._adjusted[1]
        spread = Spread(spread.variance / (1 - used / self.panel.rows), max(spread.df - used, 1), spread.errors)
        estimate, spread = beyond_rounding(float(self.estimates[column]), spread, self.plain.rounding, np.zeros(1))
        return Finding(spread.interval(estimate, self.asked.level), estimate, spread=spread, null=spread)

    def _redrawn(self, column: int) -> Finding:
        return self._finding(column, self.panel.spread(self._errors[0][:, column], column))

    def results(self) -> Iterator[Result]:
        for column in (-1, *self._columns(after_start=True)):
            default = self._redrawn(column)
            row = self.described.row(column, default)
            for method in self.asked.intervals:
                if not method.is_symmetric and column != -1:
                    # A randomization test supposes one effect for every exposure.
                    continue
                found = {"neyman": self._neyman, "fisher": self._fisher}.get(method.name)
                interval = default.interval if found is None else found(column)
                yield replace(row, interval=method.name, found=interval, assumes=method.assumes)

    def _neyman(self, column: int) -> Interval:
        if self.panel.smallest_cohort < 2:
            return Interval(float(self.estimates[column]), note=_ALONE)
        return self._finding(column, self.panel.neyman(column)).interval

    def _fisher(self, column: int) -> Interval:
        test = ConstantEffect.of(self._inside, self._comparison.experiment.redraws.arms)
        return invert(test.centre, [test], self.asked.level)

    def equal_effects(self) -> Iterator[SubgroupTest]:
        """A randomization test on the squared distances from the average, each over its variance."""
        if len(columns := self._columns(after_start=True)) < 2:
            return
        draws = np.vstack([self.estimates, self._errors[1]])
        scores = self._scores(draws[:, columns] - draws[:, -1:])
        yield SubgroupTest(
            self.outcome.name, self.described.contrast, EXPOSURE, ASSIGNED, self.asked.scale.name,
            self.asked.intervals[0].name, [str(each) for each in self.panel.terms.exposures[columns]],
            Interval(p_value=p_value((scores**2).sum(axis=1))), is_joint=True,
        )  # fmt: skip

    def placebo(self) -> Placebo:
        columns, exposures = self._columns(after_start=False), self.panel.terms.exposures
        found = {int(exposures[k]): self._redrawn(k) for k in columns}
        leads = [Lead(exposure, each.linear, each.interval.ci) for exposure, each in found.items()]
        scores = self._scores(np.vstack([self.estimates, self._errors[0]])[:, columns])
        test = p_value(np.abs(scores).max(axis=1)) if columns else None
        return Placebo(self.outcome.name, test, leads, self.panel.slope)

    def _scores(self, draws: Floats) -> Floats:
        """Each column over its root mean square. A draw that lacks the column's cells has 0."""
        sizes = np.sqrt(ratio(np.nansum(draws**2, axis=0), np.isfinite(draws).sum(axis=0)))
        return ratio(np.nan_to_num(draws), sizes * (sizes > self.plain.rounding))

    def by_regression(self) -> Result:
        fitted = two_way(self.frame, self.values, self.described.exposure >= 0, self.x)
        if fitted is None:
            raise GswError(
                f"The fixed effects leave nothing of {self.outcome.name!r} to compare: that needs some who are seen "
                "both before and after their start. Leave out --estimator ols."
            )
        estimate, spread = beyond_rounding(*fitted, self.plain.rounding, np.zeros(1))
        found = Finding(spread.interval(estimate, self.asked.level), estimate, spread=spread)
        return self.described.row(-1, found, every_round=True)
