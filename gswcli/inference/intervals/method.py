"""What a kind of interval says of itself: how it is found, what it assumes, and its wording."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from gswcli.inference.comparison import Comparison
from gswcli.inference.data import Interval
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.findings import Finding
from gswcli.inference.questions import COMPLIERS, Target
from gswcli.inference.reasons import Reason
from gswcli.inference.sample import Sample
from gswcli.inference.variance.vcov import Vcov

ONLY_PAIRS = Reason(
    "defined for the difference between two arms as assigned; use redraw or neyman",
    "defined only for the difference between two arms as assigned",
)


@dataclass(frozen=True, eq=False)
class Case:
    """One effect, and what the `default` interval found. The `comparable` rows are those with a chance of its arms."""

    target: Target
    default: Finding
    comparison: Comparison
    comparable: Comparison

    @property
    def pair(self) -> tuple[int, int] | None:
        """(arm, base), if the effect is a plain difference between two arms as assigned."""
        target = self.target
        return None if target.scale.is_ratio or target.estimand == COMPLIERS else target.contrast.pair

    def sample(self, comparison: Comparison) -> Sample:
        return comparison.sample(self.target.outcome, self.target.subgroup)


@dataclass(frozen=True)
class Answer:
    """It is around the estimate of another `estimator`, if it names one. `is_tuned` says that it uses any tuned fit."""

    found: Interval
    assumes: str
    estimator: Estimator | None = None
    is_tuned: bool = True


@dataclass(frozen=True)
class Circumstances:
    """What a sentence on an interval may need. `name` is "The Neyman intervals", say, if there are several kinds.

    `clustered` is a phrase such as "clustered by village". `as_usual` says that every result assumes just what its
    interval usually does. Clustering `is_wider` than the assignment with --se-cluster.
    """

    name: str | None
    clustered: str | None
    redraws: int
    has_strata: bool
    arms: int
    row_noun: str
    is_tuned: bool
    as_usual: bool
    list_size: int | None = None
    is_wider: bool = False
    is_rollout: bool = False

    @property
    def subject(self) -> str:
        return self.name or "Standard errors and intervals"


class IntervalMethod(ABC):
    """Write `name`, `assumes`, `in_export` and `statement`, and either `vcov` or `answer`."""

    name: ClassVar[str]
    assumes: ClassVar[str]
    # What an exported script says of it, after "gsw's NAME interval".
    in_export: ClassVar[str]
    # What a table calls it, if not by its name.
    title: ClassVar[str | None] = None
    # What its interval for compliers is called, if it has one.
    for_compliers: ClassVar[str | None] = None
    # Whether it is the estimate plus or minus a multiple of the standard error, for an effect of assignment and for one
    # on compliers.
    is_symmetric: ClassVar[bool] = True
    is_symmetric_for_compliers: ClassVar[bool] = True
    # Whether it is one of the paper's bounds, whose assumptions the screen always states.
    is_papers: ClassVar[bool] = False
    # Whether --interval all includes it.
    in_all: ClassVar[bool] = True
    # Whether it serves --se-cluster, --common-slopes and --target population.
    takes_wider_clusters: ClassVar[bool] = False
    takes_any_fit: ClassVar[bool] = False
    covers_population: ClassVar[bool] = False
    # Whether it is the usual robust error, with no allowance for few clusters.
    is_conventional: ClassVar[bool] = False
    fewest_redraws: ClassVar[int] = 0

    def vcov(self, comparison: Comparison) -> Vcov | None:
        """Its variance for any contrast, if it has one with this estimator."""
        return None

    def answer(self, case: Case) -> Answer:
        """Where it has no `vcov`."""
        default, name = case.default.interval, case.comparison.asked.estimator.name
        if not case.default.is_defined:
            return Answer(default, self.assumes)
        reason = Reason(f"not defined for --estimator {name}", "not defined for this estimator")
        return Answer(Interval(default.estimate, note=reason), self.assumes)

    def assumes_with(self, estimator: Estimator) -> str:
        return self.assumes

    def check(self, estimator: Estimator) -> None:  # noqa: B027
        """Raises UsageError if it cannot be asked for with this estimator."""

    @abstractmethod
    def statement(self, circumstances: Circumstances) -> Iterator[str]:
        """For a paper."""

    def on_screen(self, circumstances: Circumstances) -> Iterator[str]:
        return self.statement(circumstances)

    def export_note(self, estimator: Estimator) -> str:
        """How its figures compare with those of the exported regressions."""
        differ = "So the estimates agree, but the errors, intervals and p-values differ."
        return f"gsw's {self.name} interval {self.in_export}. {differ}"

    @property
    def shown(self) -> str:
        return self.title or self.name
