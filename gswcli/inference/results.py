"""What an analysis finds: one row for each target and interval, and what those rest on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.fields import HIDDEN, INLINE
from gswcli.inference.attrition import Attrition
from gswcli.inference.comparison import Fitted
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval
from gswcli.inference.entries import OnScale
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.findings import Finding, FirstStage
from gswcli.inference.joint_tests import JointTest
from gswcli.inference.options import estimator_named
from gswcli.inference.questions import COMPLIERS, Subgroup
from gswcli.inference.rollout.summary import Rollout
from gswcli.inference.subgroups import SubgroupTest

DEFAULT_REDRAWS = 2000


@dataclass(frozen=True)
class PaperEstimate:
    """The Horvitz-Thompson difference, with the paper's bound on n times its variance."""

    estimate: float | None
    variance_bound: float
    std_error: float | None
    ci: tuple[float, float] | None


@dataclass(frozen=True)
class ArmOutcome:
    """`events` counts the ones of an outcome that is 0 or 1. `rows` counts the clusters, or units, that have it."""

    arm: str
    n: int
    n_missing: int
    mean: float
    sd: float
    events: int | None
    clusters: int | None
    rows: int = field(metadata=HIDDEN)


@dataclass(frozen=True)
class AutoAdjustment:
    """The `covariates` that did most of the work, the largest first, and the share of the variance that was `saved`.

    `stratified` says that the strata's means were taken out too.
    """

    covariates: list[str]
    saved: float | None
    stratified: bool


@dataclass(frozen=True)
class LeftOut:
    """What had no chance of one of the arms compared: `n` observations of the outcome, and whole `strata`."""

    n: int
    strata: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(OnScale):
    """`found` is by the named `interval`, and `default` by redraws. `label` is the contrast as readers see it.

    P-values are adjusted within a `family`. `control_mean` is that of the arm subtracted, or else of the first. `n` and
    `clusters` count all arms. `common_slopes` says that Lin's estimator gave way to them. `n_weightless` of the `n` do
    not move the estimate, since a regression has no other arm in their stratum or category. `icc` is the
    outcome's correlation inside clusters, given the arms and rounds, and in a mixed model given its controls too.

    In a rollout, `exposure` counts the rounds since the start. In two stages, `saturation` is the share treated.
    """

    outcome: str
    contrast: str
    subgroup: Subgroup | None
    estimand: str
    effect: str
    estimator: str
    interval: str
    level: float
    found: Interval = field(metadata=INLINE)
    family: str | None
    assumes: str
    n: int
    n_missing: int
    n_weightless: int = 0
    clusters: int | None
    icc: float | None = None
    icc_ci: tuple[float, float] | None = None
    left_out: LeftOut | None = None
    control_mean: float | None
    horvitz_thompson: PaperEstimate | None = None
    arms: list[ArmOutcome]
    attrition: Attrition | None = None
    first_stage: FirstStage | None = None
    coding: str | None
    carried_by_few: bool = False
    lagged: list[str]
    common_slopes: bool = False
    auto: AutoAdjustment | None = None
    label: str = field(metadata=HIDDEN)
    weights: Contrast = field(metadata=HIDDEN)
    default: Finding = field(metadata=HIDDEN)
    fitted: Fitted | None = field(default=None, metadata=HIDDEN)
    p_adjusted: float | None = None
    adjustment: str | None = None
    q_value: float | None = None
    exposure: int | None = None
    saturation: float | None = None

    @property
    def estimated_by(self) -> Estimator:
        return estimator_named(self.estimator)

    @property
    def _spread(self) -> float:
        return 0.0 if self.scale.is_ratio else min((arm.sd for arm in self.arms if arm.sd > 0), default=0.0)

    @property
    def is_take_up(self) -> bool:
        return self.family is None

    @property
    def is_overall(self) -> bool:
        """Whether it is the effect of assignment on everyone."""
        return self.subgroup is None and self.estimand != COMPLIERS


@dataclass(frozen=True)
class Averaging:
    """What the estimates `average` over: units, or clusters. The counts are of what has any outcome.

    `fixed_effects` names what one regression had a mean for, and `by_probability` says that the observations were
    weighted by the inverse of probabilities that differ. `by_evenness` says that a stratum counts for more the more
    evenly its observations fall among the arms, and not by its size. The rest are the flags of those names, and
    `se_clusters` counts those groups.
    """

    average: str
    observations: int
    cluster: str | None
    clusters: int | None
    sample_weights: str | None
    round: str | None
    rounds: list[str]
    fixed_effects: list[str]
    by_probability: bool
    by_evenness: bool
    se_cluster: str | None
    se_clusters: int | None
    target: str
    common_slopes: bool
    complete_cases: bool


@dataclass(frozen=True)
class Effects:
    """`joint_tests` are that all the arms are equal, and `treatment_tests` that all but the first are."""

    results: list[Result]
    subgroup_tests: list[SubgroupTest]
    adjusted_for: list[str]
    joint_tests: list[JointTest]
    sample: Averaging
    estimator: Estimator = field(metadata=HIDDEN)
    treatment_tests: list[JointTest] = field(default_factory=list)
    rollout: Rollout | None = None


def null_distributions(results: Sequence[Result]) -> dict[str, Floats]:
    """For each overall effect of assignment, the estimate, and then what redraws would give were there no effect."""
    found = {}
    for result in results:
        if result.is_overall and result.default.spread and len(result.default.spread.errors):
            values = np.append(result.default.linear, result.default.spread.errors)
            found[f"{result.outcome}: {result.label}"] = result.scale.shown(values)
    return found
