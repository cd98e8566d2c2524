"""Everything that `diagnose` finds."""

from collections.abc import Sequence
from dataclasses import dataclass

from gswcli.diagnostics.arms.balance import (
    BalanceTest,
    CovariateBalance,
    Described,
    covariate_balance,
    joint_test,
    row_totals,
)
from gswcli.diagnostics.checks.assumptions import Check, check_assumptions
from gswcli.diagnostics.checks.before_the_draw import planning_warnings
from gswcli.diagnostics.checks.design_warnings import budget_warnings, design_warnings
from gswcli.diagnostics.description import Description, describe
from gswcli.diagnostics.performance.columns import own_columns
from gswcli.diagnostics.performance.compare import Performance, Rival, compare, performance
from gswcli.diagnostics.performance.enrolment import Course, enrolment_course
from gswcli.diagnostics.performance.frequencies import Frequencies, frequencies
from gswcli.diagnostics.performance.guarantees import Guarantees, guarantees
from gswcli.diagnostics.performance.proxies import Proxy
from gswcli.diagnostics.performance.shortlist import ListFacts, list_facts
from gswcli.diagnostics.planning.advice import (
    Recommendation,
    SuggestedPhi,
    illustrative_effects,
    recommend,
    suggest_phi,
)
from gswcli.diagnostics.planning.command import AssignCommand
from gswcli.diagnostics.planning.power import DetectableEffect, PowerSettings, Prospect
from gswcli.diagnostics.planning.small_trials import ShortlistAdvice
from gswcli.inference.experiment import Experiment, plan_redraws
from gswcli.trial.trial import Trial

DEFAULT_REDRAWS = 1000


@dataclass(frozen=True)
class Advice:
    """Nothing is `recommended` for a trial in waves, which cannot be assigned at once.

    `illustrative_effects` suppose that the covariates explain half, where nothing says how much they do.
    `recommended` is always a walk. A `shortlist` is advised in its place if there is one.
    """

    phi: SuggestedPhi
    power: PowerSettings
    detectable_effects: list[DetectableEffect]
    recommended: Recommendation | None
    illustrative_effects: list[DetectableEffect]
    shortlist: ShortlistAdvice | None = None

    @property
    def command(self) -> str | None:
        chosen = self.shortlist or self.recommended
        return None if chosen is None else chosen.command


@dataclass(frozen=True)
class DiagnosisResult:
    design: Description
    guarantees: Guarantees
    shortlist: ListFacts | None
    measured: Performance
    balance: list[CovariateBalance]
    joint_test: BalanceTest | None
    frequencies: Frequencies
    enrolment: Course | None
    checks: list[Check]
    advice: Advice
    comparison: list[Rival]
    warnings: list[str]


def examine(
    experiment: Experiment, trial: Trial | None, proxies: Sequence[Proxy], r2: float | None, aims: PowerSettings,
    with_rivals: bool, notes: Sequence[str], asked: AssignCommand | None = None,
    described: Described | None = None,
) -> DiagnosisResult:  # fmt: skip
    """Before the draw there is no `trial`. `notes` lead the warnings. `asked` has the user's file and flags.

    Balance is shown for the columns `described`, if they are not just the design's.
    """
    plan, columns = experiment.plan, own_columns(experiment.plan)
    own = performance(plan, experiment.redraws, proxies, columns)
    tested = experiment.rows(plan.standardized) if described is None else row_totals(experiment, described)
    # A test counts the assignment for itself, so a list must not hold it too.
    testing = plan_redraws(plan, 0, None, 0, drawn=trial.arm) if trial and plan.listed is not None else experiment
    warnings = list(notes)
    if experiment.scaled_down:
        warnings.append(
            f"The simulated assignments are scaled down to {experiment.count:,} at this size, so measurements are "
            "rough; --redraws sets more."
        )
    warnings += [note for proxy in proxies for note in proxy.notes]
    warnings += planning_warnings(plan)
    warnings += design_warnings(plan, trial.arm if trial else None)
    warnings += budget_warnings(plan, own)
    prospect = Prospect(experiment, aims)
    recommended, shortlist = None, None
    if plan.enrolment is None:
        recommended, shortlist = recommend(prospect, own, asked, trial is not None, proxies, r2)
    effects = prospect.detectable_effects(proxies, r2 or 0.0)
    illustrative = illustrative_effects(prospect, proxies, r2)
    # There are nine rivals or so. They get less work each, unless the user has asked for more redraws.
    share = 1.0 if experiment.count > DEFAULT_REDRAWS else 0.5
    return DiagnosisResult(
        design=describe(plan, trial),
        guarantees=guarantees(plan),
        shortlist=list_facts(plan),
        measured=own,
        balance=covariate_balance(testing, trial, described),
        joint_test=joint_test(tested, experiment.rows(trial.arm) if trial else None, testing.redraws),
        frequencies=frequencies(experiment),
        enrolment=enrolment_course(experiment, trial),
        checks=check_assumptions(plan),
        advice=Advice(
            suggest_phi(experiment, recommended, r2, proxies), aims, effects, recommended, illustrative, shortlist
        ),
        comparison=compare(plan, experiment.seed, own, proxies, columns, share) if with_rivals else [],
        warnings=warnings,
    )
