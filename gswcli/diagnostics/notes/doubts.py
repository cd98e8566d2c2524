"""Reasons to doubt an estimate or its interval."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from gswcli.diagnostics.notes.note import METHOD, Labels, Note, Setting, samples_named
from gswcli.inference.compliers import WEAK
from gswcli.inference.results import Result
from gswcli.inference.small_arms import are_too_few
from gswcli.inference.two_stage.stages import DIRECT, SPILLOVER

_NARROW = "so the intervals may be too narrow"
_BY_EVENNESS = "A category then counts for more the more evenly its observations fall among the arms."
# A paper's interval is suspect below this share of the default's width.
_NARROWEST = 0.85


class NoVariation(Note):
    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        is_by_design = result.is_take_up and result.estimand == SPILLOVER
        return result.default.is_defined and result.default.interval.std_error == 0 and not is_by_design

    def advice(self) -> Iterator[str]:
        yield (
            f"There is no variation within the arms in {self.where}, so the interval has no width. That does not make "
            "the effect certain: rarer values may have gone unseen."
        )

    def statement(self, labels: Labels) -> Iterator[str]:
        """A paper says it with the results that are undefined, since it is true of tests too."""
        yield from ()


class SharedSlopes(Note):
    section = METHOD

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.common_slopes

    def advice(self) -> Iterator[str]:
        text = (
            f"An arm has too few {self.setting.row_noun}s for a regression of its own on the controls for "
            f"{self.where}, so the arms share their slopes there, as in one ordinary regression."
        )
        if self.setting.adjusts_for_categories:
            text += f" {_BY_EVENNESS} If the effect differs by category, that is not the average effect."
        yield text

    def statement(self, labels: Labels) -> Iterator[str]:
        yield f"For {labels.places(self.results)}, the arms share their slopes, one being too small for its own."
        if self.setting.adjusts_for_categories:
            yield _BY_EVENNESS


class Doubt(Note):
    """One that a paper states in a clause, of the results that have an interval of some width."""

    @property
    @abstractmethod
    def clause(self) -> str: ...

    def statement(self, labels: Labels) -> Iterator[str]:
        if results := [result for result in self.results if not result.is_flat]:
            yield f"For {labels.places(results)}, {self.clause}."


class CarriedByFew(Doubt):
    clause = f"a few large or rare values dominate, {_NARROW}"

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.carried_by_few

    def advice(self) -> Iterator[str]:
        test = "--interval fisher gives a test of no effect that allows for them; for"
        yield (
            f"A few {self.setting.row_noun}s with large or rare values dominate {self.where}. An arm may hold none "
            "like them, so the interval may cover less often than it says. Check those values, and any weights. "
            f"{test if self.results[0].saturation is None else 'For'} the size of an effect, also report "
            "it with --winsorize, or for a more common form of the outcome."
        )


class SmallArm(Doubt):
    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return not setting.is_rollout and result.default.is_defined and are_too_few([arm.rows for arm in result.arms])

    @property
    def clause(self) -> str:
        return f"an arm has few {self.setting.row_noun}s, {_NARROW}"

    def advice(self) -> Iterator[str]:
        if not self.setting.arm_is_small:
            yield (
                f"An arm has few {self.setting.row_noun}s with values of {self.where}, so "
                "the interval may cover less often than it says."
            )


class OneSided(Doubt):
    clause = "some clusters have outcomes only for the treated or only for the untreated"

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.estimand == DIRECT and result.is_overall and result.arms[0].rows != result.arms[1].rows

    def advice(self) -> Iterator[str]:
        yield (
            f"For {self.where}, {self.clause}, so the direct effect compares some across clusters. That biases it if "
            "the loss has to do with the cluster's level."
        )


class WeakTakeUp(Doubt):
    clause = f"assignment barely moves take-up (F below {WEAK}), so the estimate is unreliable"

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return result.first_stage is not None and result.first_stage.weak

    def advice(self) -> Iterator[str]:
        yield (
            f"Take-up is weak for {self.where}: assignment barely moves it (first-stage F below {WEAK}), so the "
            "estimate for compliers is unreliable. The default interval allows for that, and --interval neyman does "
            "not."
        )


class LowerTakeUp(Doubt):
    clause = "assignment lowers take-up, against what is assumed"

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        stage = result.first_stage
        return stage is not None and stage.estimate < 0 and not stage.weak and result.arms[0].arm == setting.reference

    def advice(self) -> Iterator[str]:
        yield (
            f"Take-up is lower than in {self.setting.reference!r} for {self.where}, which contradicts the assumption "
            "that assignment puts nobody off it. If 1 means not taking up, the effect on compliers is reversed: recode "
            "it."
        )


class NarrowBound(Doubt):
    clause = "an interval that assumes perfect balance is probably too narrow"

    @staticmethod
    def holds(result: Result, setting: Setting) -> bool:
        return _width_over_default(result) < _NARROWEST

    def advice(self) -> Iterator[str]:
        for result in self.results:
            narrower = 1 - _width_over_default(result)
            yield (
                f"The {result.interval} interval for {samples_named([result])} is {narrower:.0%} "
                "narrower than the default interval, and probably covers less often than it says."
            )


def _width_over_default(result: Result) -> float:
    found, default = result.found, result.default.interval
    if result.method.is_papers and found.ci and default.ci and default.std_error:
        return float(np.ptp(found.ci) / np.ptp(default.ci))
    return 1.0
