"""The options of an analysis as users give them. Help reads this module, so it imports nothing heavy."""

from dataclasses import dataclass

from gswcli.base.errors import UsageError
from gswcli.base.fields import flag
from gswcli.base.fixes import Fix
from gswcli.base.values import Contrasts, Indices, Lagged, Names, Number, choice, within

ESTIMATORS = ("hajek", "ht", "lin", "ols")
AUTO = "auto"
INTERVALS = ("redraw", "asymptotic", "phi", "ridge", "tail", "fisher", "neyman")
_SURVEY = "The survey"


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
        "Which arms to compare: cash=1,loan=-1 is cash less loan, and pairwise is every pair. Default: each arm "
        "against the first.",
        list[str],
    )
    effect: str = flag(
        "Effects", "KIND", "difference (default), or ratio: the ratio of the means.", default="difference"
    )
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
    sample_weights: str | None = flag(_SURVEY, "COL", "Each row stands for this many, as with Stata's pweight.")
    average: str = flag(
        _SURVEY, "OVER", "units (default), or clusters: each counts once, whatever its size.", default="units"
    )

    estimator: str = flag(
        "Analysis",
        "NAME",
        "hajek (default): the difference in means. ols: one regression with fixed effects, as in Stata. lin: a "
        "regression with slopes for each arm. ht: the paper's Horvitz-Thompson estimator.",
        default="hajek",
    )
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
        "Adjust an outcome for its own baseline value. Or a pattern: '*_base', or '*' for the record's column.",
        list[str],
    )
    interval: str = flag(
        "Analysis",
        "NAME",
        "redraw (default): allows for the design by drawing it again. stata: vce(robust) or vce(cluster). neyman: as "
        "for complete randomization. fisher: a randomization test, like ritest. asymptotic, phi, ridge, tail: the "
        "paper's. all: every one but stata.",
        default="redraw",
    )
    level: Number = flag("Analysis", "P", "The confidence level. Default: 0.95.", default=0.95)

    def check(self) -> None:
        choice(self.estimator, "--estimator", ESTIMATORS)
        choice(self.interval, "--interval", [*INTERVALS, "stata", "all"])
        choice(self.effect, "--effect", ["difference", "ratio"])
        choice(self.average, "--average", ["units", "clusters"])
        if self.estimator == "ht" and (self.adjust or self.lagged or self.interval == "stata"):
            other = "--adjust" if self.adjust else "--lagged" if self.lagged else "Stata's interval"
            raise UsageError(
                f"{other} needs a regression, so it cannot combine with the Horvitz-Thompson estimator. Leave out ",
                Fix(estimator=None),
                ".",
            )
        _ = self.confidence, self.cap

    def check_auto(self) -> None:
        if self.estimator == "lin":
            raise UsageError(
                "The automatic adjustment has common slopes, so it cannot combine with Lin's estimator. Leave out ",
                Fix(estimator=None),
                ".",
            )
        if self.interval == "stata":
            raise UsageError(
                "The automatic adjustment is tuned on these outcomes, which Stata's errors cannot allow for. Name the "
                "columns to adjust for, or leave out ",
                Fix(interval=None),
                ".",
            )

    @property
    def survey_columns(self) -> dict[str, str]:
        """By flag."""
        given = {"--round": self.round, "--sample-weights": self.sample_weights}
        return {flag: name for flag, name in given.items() if name is not None}

    @property
    def intervals(self) -> tuple[str, ...]:
        return INTERVALS if self.interval == "all" else (self.interval,)

    @property
    def confidence(self) -> float:
        return within(self.level, "--level", 0, 1, "()")

    @property
    def cap(self) -> float | None:
        return None if self.winsorize is None else within(self.winsorize, "--winsorize", 0, 0.5, "[)")
