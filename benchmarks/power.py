"""The power that `analyze` really has at the size, or the effect, that `gsw power` and `gsw diagnose` print.

python -m benchmarks.power ../shared/data
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from benchmarks import markdown, trials
from gswcli.base.arrays import Floats, Ints
from gswcli.designs.redraws import draw_many
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.options import estimator_named
from gswcli.inference.questions import Questions
from gswcli.inference.sample import Sample
from gswcli.inference.variance.redraw_vcov import RedrawVcov
from gswcli.sample_size.answer import Question, solve
from gswcli.sample_size.study import Study

REDRAWS = 2000
# Each assignment is analyzed with this many fresh outcomes at once, which costs little more than one.
OUTCOMES = 20
RECOMMENDED: dict[str, Any] = {"phi": "auto", "exact": True}
REAL = [*((name, 100, False) for name in ("groh", "nsw", "actg", "opt")), ("balsakhi", 40, True), ("bruhn", 40, True)]


@dataclass(frozen=True)
class Case:
    """`asked` are the keywords of `power`. `design` replaces --phi auto --exact, and then only `diagnose` applies."""

    name: str
    asked: dict[str, Any]
    design: dict[str, Any] = field(default_factory=dict)


def _case(name: str, design: dict[str, Any] | None = None, **asked: Any) -> Case:
    return Case(name, asked, design or {})


_SCHOOLS: dict[str, Any] = {"clusters": 40, "cluster_size": 20, "icc": 0.15}
_EXPLAINED: dict[str, Any] = {"r2": 0.5, "cluster_r2": 0.5}
CASES = [
    _case("Units", detect=0.4),
    _case("30 units", n=30),
    _case("Units, R² 0.5", detect=0.35, r2=0.5),
    _case("40 units, R² 0.7", n=40, r2=0.7),
    _case("60 units, 20 covariates, R² 0.5", n=60, r2=0.5, n_covariates=20),
    _case("60 units, 20 covariates, R² 0.8", n=60, r2=0.8, n_covariates=20),
    _case("40 units, 40 covariates, R² 0.5", n=40, r2=0.5, n_covariates=40),
    _case("A quarter treated", detect=0.6, prob=0.25),
    _case("A quarter treated, R² 0.5", n=80, prob=0.25, r2=0.5),
    _case("Three arms, R² 0.5", detect=0.5, arms="control=2,a=1,b=1", r2=0.5),
    _case("Take-up 50%", n=80, take_up=0.5),
    _case("Attrition 30%", n=60, attrition=0.3),
    _case("Attrition 30%, R² 0.7", detect=0.35, attrition=0.3, r2=0.7),
    _case("Take-up 70%, attrition 20%, R² 0.5", detect=0.6, take_up=0.7, attrition=0.2, r2=0.5),
    _case("Yes/no, 30% to 50%", detect=0.2, control_rate=0.3),
    _case("Yes/no, 5% to 15%", detect=0.1, control_rate=0.05),
    _case("Yes/no, 10% to 25%, a quarter treated", detect=0.15, control_rate=0.1, prob=0.25),
    _case("Yes/no, 25% to 10%, a quarter treated", detect=-0.15, control_rate=0.25, prob=0.25),
    _case("Yes/no, 10% to 25%, three quarters treated", detect=0.15, control_rate=0.1, prob=0.75),
    _case("Yes/no, take-up 60%, attrition 20%", detect=0.3, control_rate=0.3, take_up=0.6, attrition=0.2),
    _case("Yes/no, R² 0.3", detect=0.2, control_rate=0.4, r2=0.3),
    _case("Clusters of 10", detect=0.35, cluster_size=10, icc=0.1),
    _case("20 clusters", clusters=20, cluster_size=20, icc=0.15),
    _case("12 clusters", clusters=12, cluster_size=30, icc=0.1),
    _case("14 clusters, R² 0.5", clusters=14, cluster_size=30, icc=0.1, n_covariates=3, **_EXPLAINED),
    _case("20 clusters, size CV 0.6, R² 0.5", clusters=20, cluster_size=20, icc=0.15, size_cv=0.6, **_EXPLAINED),
    _case("40 clusters", **_SCHOOLS),
    _case("40 clusters, R² 0.5", **_SCHOOLS, **_EXPLAINED),
    _case("40 clusters, size CV 0.6", **_SCHOOLS, size_cv=0.6),
    _case("40 clusters, size CV 1", **_SCHOOLS, size_cv=1),
    _case("40 clusters, size CV 0.6, R² 0.5", **_SCHOOLS, **_EXPLAINED, size_cv=0.6),
    _case("40 clusters, size CV 0.6, 15 covariates", **_SCHOOLS, **_EXPLAINED, size_cv=0.6, n_covariates=15),
    _case("Clusters, size CV 0.6, a third treated", detect=0.4, cluster_size=15, icc=0.1, size_cv=0.6, prob="1/3"),
    _case("40 clusters, take-up 60%, attrition 30%", **_SCHOOLS, **_EXPLAINED, take_up=0.6, attrition=0.3),
    _case("40 clusters, yes/no", clusters=40, cluster_size=20, icc=0.05, control_rate=0.2, size_cv=0.5),
    _case("60 units, 20 covariates, φ 0.5", {"phi": 0.5}, n=60, r2=0.5, n_covariates=20),
    _case("60 units in pairs", {"method": "pairs"}, n=60, r2=0.5),
    _case("40 clusters, size CV 0.6, φ 0.5", {"phi": 0.5}, **_SCHOOLS, **_EXPLAINED, size_cv=0.6),
]


def excludes_zero(experiment: Experiment, arms: Ints, outcomes: Sequence[Floats], adjusted: bool = False) -> list[bool]:
    """The one place that reaches the analysis: the default interval, for the last arm against the first."""
    frame = Frame.of_units(experiment.plan, arms)
    auto = Questions(estimator=estimator_named("auto"), adjust=experiment.plan.units.covariates)
    vcov = RedrawVcov(Comparison(experiment, frame, auto if adjusted else Questions()))
    contrast = Contrast.between(frame.arms - 1, 0, frame.arms)
    means = [vcov.means(Sample(frame, outcome)) for outcome in outcomes]
    spreads = vcov.spreads([(each, contrast) for each in means])
    return [
        not each.problems and abs(contrast.of(each.values)) > spread.radius(0.95)
        for each, spread in zip(means, spreads, strict=True)
    ]


def cluster_sizes(count: int, mean: float, cv: float, rng: np.random.Generator) -> Ints:
    """Lognormal, which the calculation does not assume, and drawn again until they have the stated mean and CV."""
    while True:
        sizes = rng.lognormal(0, np.sqrt(np.log1p(cv**2)), count)
        sizes = np.maximum(np.rint(sizes * mean / sizes.mean()), 1).astype(int)
        if abs(sizes.std() / sizes.mean() - cv) < 0.02 and abs(sizes.mean() / mean - 1) < 0.005:
            return sizes


@dataclass(frozen=True, eq=False)
class Population:
    """Normal covariates, each with a part that its cluster shares. `row` is each unit's cluster."""

    study: Study
    row: Ints
    x: Floats

    @classmethod
    def draw(cls, found: gswcli.Power, rng: np.random.Generator) -> "Population":
        study = found.findings.assumptions
        row = np.repeat(np.arange(found.count), cluster_sizes(found.count, found.size, study.size_cv or 0, rng))
        icc = study.icc or 0.0
        own, shared = (rng.normal(size=(count, study.n_covariates)) for count in (len(row), found.count))
        x = np.sqrt((1 - icc) * study.r2) * own + np.sqrt(icc * (study.cluster_r2 or 0)) * shared[row]
        return cls(study, row, x)

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.x).add_prefix("x").assign(id=np.arange(len(self.row)))
        return frame.assign(cluster=self.row) if self.study.clustered else frame

    def outcome(self, offered: Floats, effect: float, rng: np.random.Generator) -> Floats:
        """A fresh outcome: new slopes, noise, take-up and attrition."""
        study, n = self.study, len(self.row)
        slopes = rng.normal(size=study.n_covariates)
        signal = self.x @ slopes / (np.linalg.norm(slopes) or 1)
        shift = effect * offered * (rng.random(n) < study.take_up)
        if study.control_rate is not None:
            values = self._yes_or_no(study.control_rate + shift, signal, rng)
        else:
            icc = study.icc or 0.0
            values = shift + signal + np.sqrt((1 - icc) * (1 - study.r2)) * rng.normal(size=n)
            values += np.sqrt(icc * (1 - (study.cluster_r2 or 0))) * rng.normal(size=self.row[-1] + 1)[self.row]
        return np.where(rng.random(n) < study.attrition, np.nan, values)

    def _yes_or_no(self, rate: Floats, signal: Floats, rng: np.random.Generator) -> Floats:
        from scipy.special import ndtri

        if icc := self.study.icc:
            # Units that copy their cluster's own draw with chance √ICC have exactly that correlation.
            shared = rng.random(self.row[-1] + 1)[self.row]
            return 1.0 * (np.where(rng.random(len(rate)) < np.sqrt(icc), shared, rng.random(len(rate))) < rate)
        # Near a rate of a half, cutting a normal outcome in two leaves 2/π of its R².
        latent = signal * np.sqrt(np.pi / 2) + np.sqrt(1 - self.study.r2 * np.pi / 2) * rng.normal(size=len(rate))
        return 1.0 * (latent < ndtri(rate))


def diagnosed_effect(frame: pd.DataFrame, design: dict[str, Any], study: Study) -> float:
    assumed = {name: getattr(study, name) for name in ("r2", "cluster_r2", "icc", "take_up", "attrition")}
    given = {name: value for name, value in assumed.items() if value is not None}
    return gswcli.diagnose(frame, redraws=300, **design, **given).result.advice.detectable_effects[-1].in_sd


def adjusted_effect(found: gswcli.Power) -> float:
    """What `power` prints for --adjust auto at this size."""
    adjusted = solve(found.findings.assumptions, Question(found.count, found.size, None, 0.8), adjusted=True)
    assert adjusted is not None
    return adjusted.detect


def simulate(case: Case, baselines: int, assignments: int, seed: int = 0) -> tuple[gswcli.Power, dict[str, float]]:
    """The share of intervals that exclude zero, at the figure of each command that applies."""
    found, rng = gswcli.power(**case.asked), np.random.default_rng(seed)
    study, detected = found.findings.assumptions, dict[str, list[bool]]()
    for _ in range(baselines):
        population = Population.draw(found, rng)
        frame = population.frame()
        design: dict[str, Any] = (case.design or RECOMMENDED) | {
            "id": "id",
            "cluster": "cluster" if study.clustered else None,
            **{name: case.asked.get(name) for name in ("prob", "arms")},
        }
        plan = gswcli.assign(frame, seed=0, **design).plan
        effects = {} if case.design else {"power": found.detect}
        if study.explains and not case.design:
            effects["adjusted"] = adjusted_effect(found)
        if study.control_rate is None:
            effects["diagnose"] = diagnosed_effect(frame, design, study)
        # All assignments share one set of redraws, drawn apart from them.
        experiment = Experiment(plan, int(rng.integers(2**62)), REDRAWS)
        for arms in draw_many(plan.design, experiment.seed, REDRAWS + 1, assignments):
            offered = 1.0 * (arms[population.row] > 0)
            for command, effect in effects.items():
                outcomes = [population.outcome(offered, effect, rng) for _ in range(OUTCOMES)]
                detected.setdefault(command, []).extend(
                    excludes_zero(experiment, arms, outcomes, command == "adjusted")
                )
    return found, {command: float(np.mean(each)) for command, each in detected.items()}


def _rows_in(folder: Path, name: str, clustered: bool) -> int:
    trial = trials.TRIALS[name]
    frame = (pd.read_stata if trial.file.endswith(".dta") else pd.read_csv)(folder / trial.file)
    return frame[trial.cluster].nunique() if clustered else len(frame)


def on_real_outcomes(folder: Path, name: str, count: int, clustered: bool, samples: int) -> dict[str, float]:
    """The whole trial is the pilot, and a sample's own outcome is `diagnose`'s proxy. The effect is constant."""
    rng, trial = np.random.default_rng(0), trials.TRIALS[name]
    whole = trials.sample(folder, name, _rows_in(folder, name, clustered), rng, clustered)
    outcome, detected = trial.outcomes.split()[0], dict[str, list[bool]]()
    columns: dict[str, Any] = {"id": "id", "covariates": whole.covariates, "cluster": "cluster" if clustered else None}
    assumed: dict[str, Any] = {"outcome": outcome, "attrition": whole.outcomes[outcome].isna().mean()}
    size: dict[str, Any] = {"clusters" if clustered else "n": count}
    planned = gswcli.power(whole.baseline.join(whole.outcomes), **columns, **assumed, **size).detect
    for _ in range(samples):
        drawn, design = trials.sample(folder, name, count, rng, clustered), columns | RECOMMENDED
        advice = gswcli.diagnose(drawn.baseline.join(drawn.outcomes), redraws=300, **design, **assumed).result.advice
        effects = {"power": planned, "diagnose": advice.detectable_effects[0].in_units or 0.0}
        plan = gswcli.assign(drawn.baseline, seed=0, **design).plan
        experiment, values = Experiment(plan, int(rng.integers(2**62)), REDRAWS), drawn.outcomes[outcome].to_numpy()
        for arms in draw_many(plan.design, experiment.seed, REDRAWS + 1, 30):
            outcomes = [values + effect * plan.units.clusters.spread(arms) for effect in effects.values()]
            for command, found in zip(effects, excludes_zero(experiment, arms, outcomes), strict=True):
                detected.setdefault(command, []).append(found)
    return {command: float(np.mean(each)) for command, each in detected.items()}


def _shown(powers: dict[str, float], *more: str) -> list[str]:
    return [f"{100 * powers[command]:.1f}" if command in powers else "" for command in ("power", "diagnose", *more)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder of real trials")
    parser.add_argument("--baselines", type=int, default=10)
    parser.add_argument("--assignments", type=int, default=25, help="for each baseline")
    parser.add_argument("--only", default="", help="the cases whose names contain this")
    arguments = parser.parse_args()
    rows = []
    for case in (case for case in CASES if arguments.only in case.name):
        found, powers = simulate(case, arguments.baselines, arguments.assignments)
        rows.append([case.name, found.count, "" if case.design else f"{found.detect:.3g}", *_shown(powers, "adjusted")])
    count = arguments.baselines * arguments.assignments * OUTCOMES
    markdown.table(
        f"Simulated power, % of {count:,} trials",
        ["Trial", "Size", "Effect", "`power`", "`diagnose`", "`--adjust auto`"],
        rows,
    )
    if arguments.data:
        samples, rows = 4 * arguments.baselines, []
        for name, size, clustered in REAL:
            powers = on_real_outcomes(arguments.data, name, size, clustered, samples)
            rows.append([name, f"{size} {'clusters' if clustered else 'units'}", *_shown(powers)])
        markdown.table(
            f"On real outcomes, % of {30 * samples:,} trials", ["Trial", "Size", "`power`", "`diagnose`"], rows
        )


if __name__ == "__main__":
    main()
