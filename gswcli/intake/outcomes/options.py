"""The options of an analysis as users give them. Help reads this module, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass

from gswcli.base.errors import UsageError, listing
from gswcli.base.fields import flag, switch
from gswcli.base.fixes import Fix
from gswcli.base.values import Contrasts, Indices, Lagged, Names, Number, Starts, choice, within
from gswcli.inference.options import (
    ESTIMATORS,
    INTERVALS,
    SCALES,
    default,
    described,
    estimator_named,
    interval_named,
    offered,
)

AUTO, ALL = "auto", "all"
SAMPLE, POPULATION = "sample", "population"
_SURVEY = "The survey"
_ONE_REGRESSION = "ols"
_ROLLOUT_INTERVALS = {"hajek": ("redraw", "neyman", "fisher"), "ols": ("stata",)}
_NOT_IN_ROLLOUTS = {
    "contrast": "the arms are start dates, and the one comparison is of those who have started with the rest",
    "effect": "the effect averages gaps from different rounds, so it is a difference",
    "by": "each subgroup needs a run of its own, with --where",
    "take_up": "the effect depends on how long someone has taken it up, so there is no one effect on compliers",
    "index": "no arm stays untreated to set an index's scale, so make the index beforehand",
    "se_cluster": "the errors are clustered on what was given a start",
    "target": "the intervals are for the effect in this sample",
    "common_slopes": "there are no subgroups to share slopes",
}
_NOT_IN_TWO_STAGES = {
    "start": "the arms are shares treated, and not start dates",
    "contrast": "the comparisons are the direct, spillover and overall effects",
    "se_cluster": "the errors are clustered on what was given a share",
    "blind": "gsw has no blind analysis",
}


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    outcome: Names = flag(
        "Effects",
        "COLS",
        "The outcomes. COL=VALUE is the share with that answer, and COL!= with any. Default: every numeric column that "
        "is not in the record.",
        list[str],
    )
    index: Indices = flag(
        "Effects", "NAME=A,B,-C", "A further outcome: the mean z-score of A, B, and C reversed.", list[str]
    )
    winsorize: Number | None = flag("Effects", "P", "Cap outcomes at their pooled P and 1 - P quantiles, such as 0.01.")
    contrast: Contrasts = flag(
        "Effects",
        "ARM=W,...",
        "Which arms to compare: cash=1,loan=-1 is cash less loan; pairwise is every pair; pooled is all the "
        "others against the first; each (default) is each of them against it.",
        list[str],
    )
    effect: str = flag("Effects", "KIND", described(SCALES), default=default(SCALES))
    by: Names = flag(
        "Effects",
        "COLS",
        "The effect in each subgroup, and a test that they differ. Default: the design's --subgroups.",
        list[str],
    )
    take_up: str | None = flag(
        "Effects",
        "COL",
        "Who took up the treatment; COL=VALUE names the answer. Adds the effects on take-up and on compliers (the "
        "LATE).",
    )

    round: str | None = flag(
        _SURVEY,
        "COL",
        "The rows are units by round. Gives the pooled effect, each round's, and a test that they differ.",
    )
    start: Starts = flag(
        _SURVEY,
        "ARM=ROUND,...",
        "A rollout: each arm's first treated --round, or never. arms, if they are named for those rounds.",
        list[str],
    )
    sample_weights: str | None = flag(_SURVEY, "COL", "Each row stands for this many, as with Stata's pweight.")
    average: str = flag(
        _SURVEY, "OVER", "units (default), or clusters: each counts once, whatever its size.", default="units"
    )

    reasons: str | None = flag(_SURVEY, "COL", "Why a unit has no outcome, for --attrition-table and --report.")

    blind: bool = switch("Analysis", "Use another draw in place of the true arms, to settle the code and tables first.")
    estimator: str = flag("Analysis", "NAME", described(ESTIMATORS), default=default(ESTIMATORS))
    adjust: Names = flag(
        "Analysis",
        "COLS",
        "Baseline columns to control for. auto (recommended) uses the design's covariates, as far as they predict "
        "each outcome.",
        list[str],
    )
    lagged: Lagged = flag(
        "Analysis",
        "OUTCOME=COL",
        'Adjust an outcome for its own baseline value. Or a pattern: "*_base", or "*" for the recorded column.',
        list[str],
    )
    interval: str = flag(
        "Analysis", "NAME", f"{described(INTERVALS)} {ALL}: every one but stata and model.", default=default(INTERVALS)
    )
    se_cluster: Names = flag(
        "Analysis",
        "COLS",
        "Cluster the errors on a wider group than was assigned. Implies --interval stata.",
        list[str],
    )
    common_slopes: bool = switch("Analysis", "With --by and ols: one regression, with only the arms interacted.")
    complete_cases: bool = switch("Analysis", "Drop rows that lack a control, as Stata does.")
    target: str = flag(
        "Analysis", "WHOM", "sample (default), or population: the units stand for a larger group.", default=SAMPLE
    )
    level: Number = flag("Analysis", "P", "The confidence level. Default: 0.95.", default=0.95)

    def check(self) -> None:
        choice(self.estimator, "--estimator", offered(ESTIMATORS))
        choice(self.interval, "--interval", [*offered(INTERVALS), ALL])
        choice(self.effect, "--effect", offered(SCALES))
        choice(self.average, "--average", ["units", "clusters"])
        if self.start:
            self._check_rollout()
        estimator = estimator_named(self.estimator)
        if self.adjust or self.lagged:
            estimator.refuse_regression("--adjust" if self.adjust else "--lagged")
        for name in self.intervals:
            interval_named(name).check(estimator)
        self._check_specification()
        if self.blind and not (self.outcome or self.index):
            raise UsageError(
                "Name the outcomes of a blind analysis with --outcome. Other columns could give the arms away."
            )
        _ = self.confidence, self.cap

    def refuse(self, design: str, reasons: Mapping[str, str]) -> None:
        """The options that mean nothing in this kind of `design`, each with why."""
        for option, reason in reasons.items():
            if getattr(self, option) not in (getattr(AnalysisOptions, option), [], ()):
                raise UsageError(f"In {design}, {reason}. Leave out ", Fix(**{option: None}), ".")

    def _check_rollout(self) -> None:
        if self.round is None:
            raise UsageError("--start needs the column of rounds. Name it with --round.")
        self.refuse("a rollout", _NOT_IN_ROLLOUTS)
        if self.estimator not in _ROLLOUT_INTERVALS:
            self.refuse("a rollout", {"estimator": "the only other estimator is ols, for two-way fixed effects"})
        if self.interval != ALL and self.intervals[0] not in (able := _ROLLOUT_INTERVALS[self.estimator]):
            self.refuse("a rollout", {"interval": f"the intervals for this estimator are {listing(able)}"})

    def check_two_stages(self) -> None:
        self.refuse("a trial in two stages", _NOT_IN_TWO_STAGES)
        if not all(interval_named(name).takes_any_fit for name in self.intervals):
            self.refuse("a trial in two stages", {"interval": "the intervals are redraw, neyman and stata"})
        if not estimator_named(self.estimator).has_sandwich:
            self.refuse("a trial in two stages", {"estimator": "the estimators are hajek, lin and ols"})

    def _check_specification(self) -> None:
        needs = {
            "se_cluster": (self.se_cluster, "takes_wider_clusters"),
            "common_slopes": (self.common_slopes, "takes_any_fit"),
            "target": (choice(self.target, "--target", [SAMPLE, POPULATION]) == POPULATION, "covers_population"),
        }
        for option, (is_asked, trait) in needs.items():
            able = [name for name in offered(INTERVALS) if is_asked and getattr(interval_named(name), trait)]
            if is_asked and not set(self.intervals) <= set(able):
                raise UsageError(
                    f"{Fix(**{option: None})} cannot combine with --interval {self.interval}, only with "
                    f"{listing(able)}. Give ",
                    *(Fix(interval=able[0]), "."),
                )
        if self.common_slopes and self.take_up:
            raise UsageError("--common-slopes cannot combine with --take-up. Leave out ", Fix(common_slopes=None), ".")
        if self.common_slopes and estimator_named(self.estimator) is not estimator_named(_ONE_REGRESSION):
            raise UsageError(
                "--common-slopes is for one regression on all the subgroups. Give ", Fix(estimator=_ONE_REGRESSION), "."
            )

    @property
    def survey_columns(self) -> dict[str, str]:
        """By flag."""
        given = {"--round": self.round, "--sample-weights": self.sample_weights, "--reasons": self.reasons}
        return {flag: name for flag, name in given.items() if name is not None}

    @property
    def intervals(self) -> tuple[str, ...]:
        if self.se_cluster and self.interval == default(INTERVALS):
            return ("stata",)
        if self.start and self.interval in (ALL, default(INTERVALS)):
            return _ROLLOUT_INTERVALS[self.estimator][: None if self.interval == ALL else 1]
        if self.interval != ALL:
            return (self.interval,)
        return tuple(name for name in offered(INTERVALS) if interval_named(name).in_all)

    @property
    def confidence(self) -> float:
        return within(self.level, "--level", 0, 1, "()")

    @property
    def cap(self) -> float | None:
        return None if self.winsorize is None else within(self.winsorize, "--winsorize", 0, 0.5, "[)")
