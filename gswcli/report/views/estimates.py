"""An analysis's results as every table reads them: grouped, labelled, and with the decimals that suit each outcome."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from gswcli.base.values import grouped
from gswcli.diagnostics.analysis import AnalysisResult
from gswcli.inference.compliers import UNBOUNDED
from gswcli.inference.data import Interval
from gswcli.inference.entries import ROUNDING
from gswcli.inference.joint_tests import JointTest
from gswcli.inference.options import estimator_named, scale_named
from gswcli.inference.questions import COMPLIERS, Subgroup
from gswcli.inference.results import Result
from gswcli.inference.scales.scale import Scale
from gswcli.inference.subgroups import SubgroupTest
from gswcli.inference.two_stage.stages import DIRECT, OVERALL, SPILLOVER
from gswcli.report.numbers import from_to, percent, places_for, stars
from gswcli.report.style import Style
from gswcli.report.table import Cell, Kind, Value
from gswcli.trial.options import percent as saturation_name

_PANELS = {COMPLIERS: "Compliers", DIRECT: "Direct effects", SPILLOVER: "Spillovers", OVERALL: "Overall effects"}

# A result, or a test that subgroups differ.
Entry = Result | SubgroupTest


def reportable(entry: Entry) -> Interval:
    return Interval(entry.found.estimate) if entry.is_flat else entry.found


@dataclass(frozen=True)
class Figures:
    """An entry's cells. What it lacks is blank, and `interval` says why, if an interval was due."""

    estimate: Cell | str
    error: Cell | str
    interval: Cell
    p: Cell | str
    adjusted: Cell | str
    q: Cell | str


@dataclass(frozen=True, eq=False)
class Estimates:
    analysis: AnalysisResult
    style: Style

    @property
    def results(self) -> list[Result]:
        return self.analysis.effects.results

    @cached_property
    def by_outcome(self) -> dict[str, list[Result]]:
        return grouped(self.results, lambda result: result.outcome)

    @cached_property
    def contrasts(self) -> dict[str, Result]:
        """One result of each."""
        return {result.contrast: result for result in self.results}

    @cached_property
    def intervals(self) -> list[str]:
        return list(dict.fromkeys(result.interval for result in self.results))

    @cached_property
    def examples(self) -> dict[str, Result]:
        """A result of each interval to describe it by: one that is no plain difference in means, if there is any."""
        plain_first = sorted(self.results, key=lambda result: result.estimated_by is not estimator_named())
        return {result.interval: result for result in plain_first}

    @property
    def tests_of_arms(self) -> list[JointTest]:
        return [*self.analysis.effects.joint_tests, *self.analysis.effects.treatment_tests]

    @property
    def scale(self) -> Scale:
        """Of the outcomes' effects. Take-up comes first, and is always a difference."""
        return self.results[-1].scale

    @property
    def has_ratios(self) -> bool:
        return self.scale.is_ratio

    @cached_property
    def against_reference(self) -> bool:
        """Whether every contrast is one arm against the first, so that the arm's name can stand for it."""
        if self.lowest_saturation is not None:
            return False
        return all(each.weights.pair and each.weights.pair[1] == 0 for each in self.contrasts.values())

    def lee_bounds(self, result: Result) -> str:
        """For a sentence, with their interval."""
        found, places = result.attrition, self.places(result.outcome, result.effect)
        assert found is not None and found.lee_bounds is not None
        interval = f" ({percent(result.level)} CI {from_to(found.lee_interval, places)})" if found.lee_interval else ""
        return from_to(found.lee_bounds, places) + interval

    def is_take_up(self, outcome: str) -> bool:
        return self.by_outcome[outcome][0].is_take_up

    def is_binary(self, outcome: str) -> bool:
        return self.by_outcome[outcome][0].arms[0].events is not None

    def outcome(self, name: str) -> str:
        kind = "take-up, as a difference" if self.has_ratios else "take-up"
        return f"{self.style.column(name)} ({kind})" if self.is_take_up(name) else self.style.column(name)

    @cached_property
    def _estimands(self) -> dict[str, str]:
        return {result.contrast: result.estimand for result in self.results if result.estimand != COMPLIERS}

    @property
    def lowest_saturation(self) -> str | None:
        lowest = self.analysis.design.arms[0].saturation
        return None if lowest is None else saturation_name(lowest)

    def contrast(self, name: str, effect: str, minus: str = "−") -> str:
        result = self.contrasts[name]
        if result.saturation is not None:
            return f"{self._estimands[name].capitalize()} at {result.arms[1].arm.rpartition(' ')[2]}"
        labels = dict(zip(result.weights.arms.tolist(), (self.style.arm(arm.arm) for arm in result.arms), strict=True))
        if result.weights.is_pooled:
            return f"Any treatment {'/' if scale_named(effect).is_ratio else minus} {labels[0]}"
        # Stand-ins, so that a hyphen in an arm's own name is left alone.
        slots = [f"{{{k}}}" for k in range(len(result.weights.weights))]
        spelled = scale_named(effect).label(result.weights, slots)
        return spelled.replace(" - ", f" {minus} ").format(*(labels.get(k) for k in range(len(slots))))

    def subgroup(self, group: Subgroup) -> str:
        return f"{self.style.column(group.column)}{':' if group.column in self.style.columns else ' ='} {group.level}"

    def test(self, test: SubgroupTest) -> str:
        column = self.style.column(test.column)
        if not test.is_gap:
            return f"{column}: test of equal effects"
        first, second = test.levels
        return f"{column}: effect in {second} {test.scale.against} that in {first}"

    def sample(self, entry: Entry) -> str:
        """Whom it is about, if not everyone."""
        group = (
            self.test(entry) if isinstance(entry, SubgroupTest) else entry.subgroup and self.subgroup(entry.subgroup)
        )
        if panel := _PANELS.get(entry.estimand):
            return f"{panel}, {group}" if group else panel
        return group or ""

    @cached_property
    def entries(self) -> dict[str, list[list[Entry]]]:
        """For each outcome, the entries about each sample. A column's tests follow its levels."""
        tests = grouped(self.analysis.effects.subgroup_tests, lambda test: (test.outcome, test.estimand, test.column))
        found: dict[str, list[list[Entry]]] = {outcome: [] for outcome in self.by_outcome}
        parts = grouped(
            self.results, lambda each: (each.outcome, each.estimand, each.subgroup.column if each.subgroup else "")
        )
        for key, results in parts.items():
            found[key[0]] += [list(own) for own in grouped(results, lambda result: result.subgroup).values()]
            found[key[0]] += [list(own) for own in grouped(tests.get(key, ()), self.test).values()]
        return found

    def places(self, outcome: str, effect: str = "") -> int | None:
        """For the outcome's own units, or for its ratios."""
        own, ratios = self._suited[outcome]
        return self.style.places(ratios if effect and scale_named(effect).is_ratio else own)

    @cached_property
    def _suited(self) -> dict[str, tuple[int | None, int]]:
        return {outcome: _suited_places(results) for outcome, results in self.by_outcome.items()}

    def figure(self, outcome: str, value: Value, kind: Kind = Kind.NUMBER) -> Cell | str:
        return "" if value is None else Cell(value, kind, self.places(outcome))

    def figures(self, entry: Entry, kind: Kind = Kind.INTERVAL) -> Figures:
        found, places, flat = reportable(entry), self.places(entry.outcome, entry.effect), entry.is_flat
        # A test of many levels has no interval to give, which is not the same as one that is undefined.
        ends: Value = found.ci or ("no variation" if flat else "")
        if found.note and not found.ci:
            ends = "unbounded" if found.note == UNBOUNDED else "undefined"
        marks = stars(found.p_value) if self.style.stars else ""
        p_values = found.p_value, entry.p_adjusted if isinstance(entry, Result) else None, entry.q_value
        p, adjusted, q = ("" if each is None or flat else Cell(each, Kind.P_VALUE) for each in p_values)
        return Figures(
            "" if found.estimate is None else Cell(found.estimate, Kind.NUMBER, places, marks),
            "" if found.std_error is None else Cell(found.std_error, Kind.ERROR, places),
            Cell(ends, kind, places), p, adjusted, q,
        )  # fmt: skip


def observations(result: Result) -> int:
    """One regression uses every arm. The other estimators use those compared."""
    return result.n if result.estimated_by.counts_every_arm else sum(arm.n for arm in result.arms)


def _suited_places(results: Sequence[Result]) -> tuple[int | None, int]:
    """Three digits of the smallest overall error, or two if it is under 0.1. A ratio's error is relative."""
    overall = [result for result in results if result.subgroup is None and result.estimand != COMPLIERS]
    own, ratios = [], []
    for result in overall:
        if (error := result.default.interval.std_error) and not result.is_flat:
            if result.scale.is_ratio:
                ratios.append(error * (result.default.interval.estimate or 1))
            own.append(error * max(abs(arm.mean) for arm in result.arms) if result.scale.is_ratio else error)
    arms = [arm for result in overall for arm in result.arms]
    own = own or [arm.sd / math.sqrt(arm.n) for arm in arms if arm.sd > ROUNDING * abs(arm.mean)]
    suited = (
        places_for(min(own), 3 if min(own) >= 0.0995 else 2)
        if own
        else places_for(max(abs(arm.mean) for arm in arms) or 1, 3)
    )
    return suited, max(2, places_for(min(ratios, default=0.0), 1) or 0)
