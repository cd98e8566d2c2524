"""The arguments of each public function, declared once: the Python signature and the flags both come from here.

Help reads this module, so it imports nothing heavy.
"""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from gswcli.base.errors import UsageError
from gswcli.base.fields import flag, part, switch
from gswcli.base.fixes import Fix
from gswcli.base.values import Names, Number, Numbers, Shares, Weighted, weighted_names, whole
from gswcli.designs.registry import method_named
from gswcli.intake.outcomes.options import AnalysisOptions
from gswcli.report.options import BalanceTableOptions, EffectTableOptions
from gswcli.tables.reading import Reading
from gswcli.trial.options import DesignOptions, KeepOptions, ListOptions, named_arms

if TYPE_CHECKING:
    from gswcli.tables.read import Source
    from gswcli.trial.trial import Trial

Arguments = ParamSpec("Arguments")
Request = TypeVar("Request")
Answer = TypeVar("Answer")
_DECLARED = "Without a record"
_MORE_BASELINE = "More baseline columns, or corrected ones, joined by ID or cluster. The design stays as it was."
_QUESTION, _ASSUMED, _PILOT = (
    "Give two of effect, size and power. Lists, as in 0.2,0.3, make a grid",
    "Assumptions",
    "With a pilot",
)


def takes(
    request: Callable[Arguments, Request],
) -> Callable[[Callable[[Request], Answer]], Callable[Arguments, Answer]]:
    """Give a function of one request the request's own signature, for editors, type checkers and `help`."""

    def decorate(job: Callable[[Request], Answer]) -> Callable[Arguments, Answer]:
        @functools.wraps(job)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
            return job(request(*arguments, **keywords))

        answer = inspect.signature(job).return_annotation
        call.__signature__ = inspect.signature(request).replace(return_annotation=answer)  # type: ignore[attr-defined]
        return call

    return decorate


@dataclass(frozen=True, kw_only=True)
class DesignRequest(Reading, DesignOptions):
    """A request that reads a table and may say how to randomize it. Its options are checked before any file is read."""

    seed: int | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "arms", named_arms(self.arms))
        # For a trial that was randomized elsewhere, --saturation names a column.
        (replace(self.design, saturation=None) if self.names_saturation else self).settings()

    @property
    def names_saturation(self) -> bool:
        return False

    @property
    def reading(self) -> Reading:
        return part(self, Reading)

    @property
    def design(self) -> DesignOptions:
        return part(self, DesignOptions)

    @property
    def given_seed(self) -> int | None:
        return None if self.seed is None else whole(self.seed, "--seed")


@dataclass(frozen=True, kw_only=True)
class AssignRequest(DesignRequest, ListOptions):
    data: Source = field(kw_only=False)
    seed: int | str | None = flag(
        "Design", "N", "Any whole number; the same seed gives the same draw. Default: a random one, which is recorded."
    )
    pick: int | None = flag(
        "Design", "N", "Take this number of the shortlist, drawn in public, in place of a seed.", int
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in ("pick", "rank", "per_cluster") if self.saturation else ():
            if getattr(self, option):
                raise UsageError(
                    "In two stages, the seed also draws the units inside each cluster, and the table lists those. "
                    "Leave out ", Fix(**{option: None}), ".",
                )  # fmt: skip
        if self.given_pick is None:
            return
        if not method_named(self.settings().method).makes_list:
            raise UsageError("--pick takes a number from a list, which only --method shortlist has. Add that method.")
        if self.seed is not None:
            raise UsageError("--pick chooses the assignment, so no seed is used. Leave out ", Fix(seed=None), ".")

    @property
    def given_pick(self) -> int | None:
        return None if self.pick is None else whole(self.pick, "--pick", 1)


@dataclass(frozen=True, kw_only=True)
class EnrollRequest(DesignRequest, KeepOptions):
    trial: Trial | str | os.PathLike[str] | None = field(kw_only=False)
    roster: Source = field(kw_only=False)
    seed: int | str | None = flag(
        "Design", "N", "Any whole number; the same seed gives the same draw. Default: a random one, which is recorded."
    )
    lean: Number | None = flag(
        "Design",
        "L",
        "How hard a wave corrects the imbalance so far, from 0 to 0.9. More is easier to guess. Default: 0.6.",
    )
    prefiltered: bool = switch(
        "Files", "This roster lacks a column of the recorded --where, and lists only those who meet it."
    )
    distinct: Names = flag(
        "Files", "ID", 'No newcomer is this enrolled ID, cluster or stratum under another name. "*" for all.', list[str]
    )

    def __post_init__(self) -> None:
        if self.saturation:
            raise UsageError("A trial in two stages needs all its units at once. Draw it with gsw assign.")
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class DiagnoseRequest(DesignRequest, BalanceTableOptions):
    source: Trial | Source = field(kw_only=False)
    baseline: Source | None = flag("Files", "FILE", _MORE_BASELINE)
    describe: Names = flag(
        "Output", "COLS", "The rows of the balance table. Default: the design's covariates.", list[str]
    )
    treatment: Names = flag(
        _DECLARED, "COLS", "The column of an assignment made elsewhere, as for gsw analyze.", list[str]
    )
    compare: bool = switch("Diagnosis", "Compare with other designs, such as matched pairs. --report implies it.")
    outcome: Names = flag(
        "Diagnosis",
        "COLS",
        "Baseline stand-ins for the outcome, to measure the power on. Not balanced unless --covariates names them.",
        list[str],
    )
    redraws: int | None = flag(
        "Diagnosis", "N", "How many other assignments to simulate. Default: 1000, or fewer in a large trial.", int
    )
    seed: int | str | None = flag("Diagnosis", "N", "The seed of the simulations, before assigning. Default: 0.")
    r2: Number | None = flag(
        "Power", "R2", "The share of the outcome that the covariates explain; with clusters, inside them."
    )
    cluster_r2: Number | None = flag(
        "Power", "R2", "The share of the variance between clusters that they explain. Default: 0."
    )
    power: Number = flag("Power", "P", "The chance of detecting the effect. Default: 0.8.", default=0.8)
    level: Number = flag("Power", "P", "The confidence level of the test. Default: 0.95.", default=0.95)
    take_up: Number = flag("Power", "P", "The difference in take-up between arms. Default: 1.", default=1)
    attrition: Number = flag("Power", "P", "The share of outcomes lost. Default: 0.", default=0)
    icc: Number = flag(
        "Power", "RHO", "The intracluster correlation, if there is no --outcome. Default: 0.05.", default=0.05
    )

    def __post_init__(self) -> None:
        if self.saturation and self.treatment is not None:
            raise UsageError(
                "To check the balance of two stages, give the column of shares as --treatment, and leave out ",
                *(Fix(saturation=None), "."),
            )
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class PowerRequest(Reading):
    """None leaves an assumption to the pilot, or to its default. One or two numbers may be lists, for a grid."""

    pilot: Source | None = field(default=None, kw_only=False)
    detect: Numbers | None = flag(
        _QUESTION, "D", "The effect, in standard deviations; in its own units with --sd, --control-rate or a pilot."
    )
    n: Numbers | None = flag(_QUESTION, "N", "The units in all arms together, before attrition.")
    clusters: Numbers | None = flag(_QUESTION, "K", "The clusters in all arms together.")
    cluster_size: Numbers | None = flag(_QUESTION, "M", "The mean number of units in a cluster.")
    power: Numbers | None = flag(_QUESTION, "P", "The chance of detecting the effect. Default: 0.8.")

    sd: Numbers | None = flag(_ASSUMED, "SD", "The outcome's standard deviation.")
    control_rate: Numbers | None = flag(_ASSUMED, "P", "For a yes/no outcome, the share of yes without treatment.")
    r2: Numbers | None = flag(
        _ASSUMED, "R2", "The share of the outcome that covariates explain; with clusters, inside them. Default: 0."
    )
    cluster_r2: Numbers | None = flag(
        _ASSUMED, "R2", "The share of the variance between clusters that they explain. Default: 0."
    )
    n_covariates: Numbers | None = flag(_ASSUMED, "D", "How many covariates that takes. Default: 5, with an R2.")
    icc: Numbers | None = flag(_ASSUMED, "RHO", "The intracluster correlation. Default: 0.05.")
    size_cv: Numbers | None = flag(_ASSUMED, "CV", "The standard deviation of cluster size over its mean. Default: 0.")
    steps: Numbers | None = flag(
        _ASSUMED, "S", "A stepped wedge with S starts and S + 1 rounds. --cluster-size is then for one round."
    )
    cac: Numbers | None = flag(_ASSUMED, "RHO", "The correlation of a cluster's level between rounds. Default: 0.8.")
    take_up: Numbers = flag(_ASSUMED, "P", "The difference in take-up between arms. Default: 1.", default=1)
    attrition: Numbers = flag(_ASSUMED, "P", "The share of outcomes lost. Default: 0.", default=0)
    level: Numbers = flag(_ASSUMED, "P", "The confidence level of the test. Default: 0.95.", default=0.95)
    prob: Numbers | None = flag(_ASSUMED, "P", "The probability of treatment, such as 0.25 or 1/3. Default: 1/2.")
    arms: Weighted | int = flag(
        _ASSUMED, "ARMS", "How many, or names with optional weights: control=2,cash=1,loan=1.", list[str]
    )

    outcome: str | None = flag(_PILOT, "COL", "The outcome, from which the spread, the ICC and the R2 are taken.")
    cluster: Names = flag(_PILOT, "COLS", "The pilot's clusters, such as villages.")
    covariates: Names = flag(
        _PILOT, "COLS", "The columns that you will have at baseline. Default: every other usable column.", list[str]
    )
    exclude: Names = flag(_PILOT, "COLS", "Columns to leave out.", list[str])
    categorical: Names = flag(_PILOT, "COLS", "Columns whose values are categories, even if numbers.", list[str])
    id: Names = flag(_PILOT, "COLS", "The unit ID. Default: the evident one, else row numbers.")


@dataclass(frozen=True, kw_only=True)
class AnalyzeRequest(DesignRequest, AnalysisOptions, EffectTableOptions):
    trial: Trial | str | os.PathLike[str] | None = field(kw_only=False)
    outcomes: Source = field(kw_only=False)
    baseline: Source | None = flag("Files", "FILE", _MORE_BASELINE)
    redraws: int | None = flag(
        "Analysis", "N", "How many other assignments to simulate. Default: 2000, or fewer in a large trial.", int
    )
    treatment: Names = flag(
        _DECLARED,
        "COLS",
        "The column of an assignment made elsewhere, or a yes/no column for each treatment. The design flags below say "
        "how it was drawn, and serve only here.",
        list[str],
    )
    seed: int | str | None = flag(_DECLARED, "N", "The seed of the simulations. Default: 0.")
    cluster: Names = flag(
        "The survey", "COLS", "The assigned unit or cluster in which each row lies, such as a household's village."
    )
    saturation: Shares = flag(
        _DECLARED, "COL", "Two stages: each cluster's share treated. --treatment is then each unit's own.", list[str]
    )

    @property
    def names_saturation(self) -> bool:
        return True

    def __post_init__(self) -> None:
        for name, weight in weighted_names(self.weight, "--weight").items():
            if weight is None:
                raise UsageError(
                    "--weight says how hard a design balances a covariate. To weight the rows of a survey, give ",
                    Fix(sample_weights=name).without(weight=name),
                    " in its place.",
                )
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class TableRequest(EffectTableOptions):
    results: Any = field(kw_only=False)
    heading: Names = flag("Output", "TEXT", "What to call each result, in turn.", list[str])
    layout: str = flag(
        "Output", "KIND", "columns (default), with errors in parentheses; or rows, with intervals.", default="columns"
    )
    stars: bool = switch("Output", "Mark p below 0.10, 0.05 and 0.01.")


@dataclass(frozen=True, kw_only=True)
class VerifyRequest(Reading):
    trial: Trial | str | os.PathLike[str] = field(kw_only=False)
    assignments: Source | None = field(default=None, kw_only=False)
    covariates_file: Source | None = flag("Files", "FILE", "A baseline table to check.")
    id: Names = flag("Files", "COLS", "The ID in the assignment table, if it was renamed, or row to go by position.")
    hash: Names = flag(
        "Files", "HASH", "A fingerprint that was lodged, or a wave's hash, to check that it stands.", list[str]
    )
