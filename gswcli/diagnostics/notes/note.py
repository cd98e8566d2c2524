"""A note: one kind of fact, with the results of which it is true."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from gswcli.base.errors import listing
from gswcli.inference.results import Result

# Where a paper says it: with the estimator, among the exclusions, after what is missing, or last.
METHOD, EXCLUSION, MISSING, DOUBT = "method", "exclusion", "missing", "doubt"


@dataclass(frozen=True)
class Setting:
    """`row_noun` is what was randomized. `arm_is_small` says that the design has been warned of already."""

    row_noun: str
    reference: str
    arm_is_small: bool
    several_contrasts: bool
    adjusts_for_categories: bool
    is_rollout: bool = False


class Labels(Protocol):
    """How a paper's table calls things."""

    def places(self, entries: Iterable[Result]) -> str: ...
    def outcomes(self, names: Iterable[str]) -> str: ...
    def arms(self, result: Result) -> str: ...
    def comparison(self, result: Result) -> str: ...
    def p_value(self, p: float) -> str: ...
    def lee_bounds(self, result: Result) -> str | None: ...
    @property
    def several_outcomes(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Note(ABC):
    results: Sequence[Result]
    setting: Setting

    section: ClassVar[str] = DOUBT

    @staticmethod
    @abstractmethod
    def holds(result: Result, setting: Setting) -> bool: ...

    @abstractmethod
    def advice(self) -> Iterator[str]:
        """For whoever ran the command. It may name flags."""

    @abstractmethod
    def statement(self, labels: Labels) -> Iterator[str]:
        """For a paper's reader. It names no flag and gives no advice, so that an author can leave it as it is."""

    @property
    def where(self) -> str:
        return samples_named(self.results)


def samples_named(results: Iterable[Result]) -> str:
    """An outcome's subgroups go without saying if the whole of it is named."""
    samples = dict.fromkeys((result.outcome, result.subgroup) for result in results)
    return listing([
        f"{outcome!r} where {group.column} = {group.level}" if group else repr(outcome)
        for outcome, group in samples
        if group is None or (outcome, None) not in samples
    ], most=6)  # fmt: skip
