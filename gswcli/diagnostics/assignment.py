"""What is said of an assignment when it is drawn. It takes no redraws."""

from dataclasses import dataclass

from gswcli.diagnostics.arms.balance import CovariateBalance, covariate_balance
from gswcli.diagnostics.description import Description, describe
from gswcli.diagnostics.performance.guarantees import Guarantees, guarantees
from gswcli.diagnostics.performance.shortlist import ListFacts, list_facts
from gswcli.inference.experiment import Experiment
from gswcli.trial.trial import Trial


@dataclass(frozen=True)
class AssignmentSummary:
    design: Description
    guarantees: Guarantees
    shortlist: ListFacts | None
    balance: list[CovariateBalance]
    warnings: list[str]


def summarize_assignment(trial: Trial) -> AssignmentSummary:
    balance = covariate_balance(Experiment(trial.plan, trial.seed, 0), trial)
    plan = trial.plan
    return AssignmentSummary(describe(plan, trial), guarantees(plan), list_facts(plan), balance, list(trial.warnings))


@dataclass(frozen=True)
class LatestWave:
    """`new` counts the units that this run assigned: none, if the wave was drawn before."""

    number: int
    new: int
    hash: str


@dataclass(frozen=True)
class WaveSummary:
    design: Description
    wave: LatestWave
    warnings: list[str]


def summarize_wave(trial: Trial, drawn: bool) -> WaveSummary:
    number = len(trial.waves)
    new = int((trial.plan.units.wave_codes == number - 1).sum()) if drawn else 0
    return WaveSummary(describe(trial.plan, trial), LatestWave(number, new, trial.waves[-1].hash), list(trial.warnings))
