"""Synthetic trials with both potential outcomes known, and how often the intervals cover on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from gswcli.api.experiment import Experiment
from gswcli.api.intervals import OutcomeAnalysis, balanced_columns, unit_covariates
from gswcli.arrays import Floats
from gswcli.designs.redraws import draw_many
from gswcli.inference.data import t_interval
from gswcli.plan import Plan

OUTCOMES = ("unrelated", "predictive", "shifted", "skewed", "binary", "heterogeneous", "unequal variances",
            "worst case", "missing")  # fmt: skip


@dataclass(frozen=True)
class Scenario:
    """`size` counts clusters if there are any. `varying` draws each row's probability from 0.2 to 0.8."""

    size: int
    options: dict[str, Any] = field(default_factory=dict)
    covariates: int = 6
    varying: bool = False
    clustered: bool = False
    stratum_size: int | None = None
    estimator: str = "hajek"


def baseline(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """Normal, skewed and binary covariates in turn. Clusters and strata differ in their means."""
    sizes = np.ceil(rng.lognormal(2, 0.6, scenario.size)).astype(int) if scenario.clustered else 1
    row = np.repeat(np.arange(scenario.size), sizes)
    stratum = row // (scenario.stratum_size or scenario.size)
    frame: dict[str, Floats] = {"id": np.arange(len(row)), "cluster": row, "stratum": stratum}
    for j in range(scenario.covariates):
        latent = rng.normal(size=len(row)) + 0.6 * rng.normal(size=scenario.size)[row]
        latent += 0.5 * rng.normal(size=scenario.size)[stratum]
        frame[f"x{j}"] = (latent, np.exp(0.5 * latent), (latent > np.quantile(latent, 0.65)) * 1.0)[j % 3]
    frame["probability of treatment"] = rng.uniform(0.2, 0.8, scenario.size)[row]
    frame["scale"] = np.exp(0.5 * frame["x0"])
    return pd.DataFrame(frame)


def plan_for(scenario: Scenario, frame: pd.DataFrame) -> Plan:
    return gswcli.assign(
        frame,
        seed=0,
        covariates=[name for name in frame if name.startswith("x")],
        cluster="cluster" if scenario.clustered else None,
        strata="stratum" if scenario.stratum_size else None,
        prob_column="probability of treatment" if scenario.varying else None,
        **scenario.options,
    ).plan


def standard(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def worst_direction(plan: Plan, seed: int, draws: int = 3000) -> Floats:
    """The top eigenvector of the assignment's covariance, from draws used for nothing else."""
    deviations = (draw_many(plan.design, seed, 0, draws) == 1) - plan.probabilities[:, 1]
    direction = np.ones(plan.rows) + np.arange(plan.rows) % 3
    for _ in range(100):
        direction = standard(deviations.T @ (deviations @ direction))
    return plan.units.clusters.spread(direction)


def potential_outcomes(frame: pd.DataFrame, plan: Plan, rng: np.random.Generator) -> dict[str, tuple[Floats, Floats]]:
    """Control and treated outcomes of each kind. NaN marks a unit that would not respond in any arm."""
    n = len(frame)
    x = standard(frame.filter(regex="^x").apply(standard).to_numpy())
    signal = standard(x @ rng.normal(size=x.shape[1]))

    def noise() -> Floats:
        own = rng.normal(size=n) + 0.5 * rng.normal(size=n)[frame["cluster"]]
        return standard(own + 0.5 * rng.normal(size=n)[frame["stratum"]])

    def half_explained() -> Floats:
        return (signal + noise()) / np.sqrt(2)

    def shifted_by_effect(control: Floats) -> tuple[Floats, Floats]:
        return control, control + 0.3

    skewed, latent, base, spread = np.exp(half_explained()), half_explained(), half_explained(), half_explained()
    responds = rng.random(n) > 0.4 / (1 + np.exp(-signal))
    return {
        "unrelated": shifted_by_effect(noise()),
        "predictive": shifted_by_effect(np.sqrt(0.9) * signal + np.sqrt(0.1) * noise()),
        "shifted": shifted_by_effect(5 + half_explained()),
        "skewed": (skewed, 1.2 * skewed),
        "binary": ((latent > 0.8) * 1.0, (latent > 0.5) * 1.0),
        "heterogeneous": (base, base + 0.3 + 0.8 * x[:, 0] + 0.4 * noise()),
        "unequal variances": (spread, 0.3 + 3 * spread),
        "worst case": shifted_by_effect(worst_direction(plan, int(rng.integers(2**62)))),
        "missing": shifted_by_effect(np.where(responds, half_explained(), np.nan)),
    }


def measure(
    plan: Plan, outcomes: dict[str, tuple[Floats, Floats]], assignments: int, redraws: int, seed: int,
    others: tuple[str, ...] = (), estimator: str = "hajek", compared: int | None = None,
) -> pd.DataFrame:  # fmt: skip
    """Coverage and mean width of the 95% intervals for the last arm, by outcome and interval.

    All assignments share one set of redraws, drawn apart from them. An assignment that `analyze` would refuse, for
    leaving an arm with fewer than two outcomes, is skipped. The `others` see only the first `compared`.
    """
    experiment = Experiment(plan, seed, redraws)
    balanced, last = balanced_columns(experiment), len(plan.arms) - 1
    found: dict[tuple[str, str], list[tuple[float, float]]] = {}
    adjust_for = unit_covariates(experiment) if estimator == "lin" else None
    for number, arms in enumerate(draw_many(plan.design, seed, redraws + 1, assignments)):
        assignment = experiment.assignment(arms)
        analyses = {}
        for name, (control, treated) in outcomes.items():
            observed = np.where(assignment.unit_arm > 0, treated, control)
            responding = assignment.clusters.totals(~np.isnan(observed)) > 0
            if np.bincount(arms[responding], minlength=last + 1).min() >= 2:
                analyses[name] = OutcomeAnalysis(
                    experiment, assignment, observed, estimator, 0.95, balanced, adjust_for
                )
        if not analyses:
            continue
        influence = np.column_stack([analysis.estimate.influence for analysis in analyses.values()])
        redrawn = experiment.model.variances(assignment, influence, centred=estimator != "ht")[last]
        for k, (name, analysis) in enumerate(analyses.items()):
            intervals = {"redraw": t_interval(analysis.estimate.effect(last), redrawn.variance[k], redrawn.df[k], 0.95)}
            intervals |= {
                other: analysis.interval(other, last) for other in others if number < (compared or assignments)
            }
            for method, interval in intervals.items():
                if interval.ci:
                    found.setdefault((name, method), []).append(interval.ci)
    rows = []
    for (name, method), intervals_found in found.items():
        effect = np.nanmean(outcomes[name][1] - outcomes[name][0])
        low, high = np.array(intervals_found).T
        covered = (low - 1e-12 <= effect) & (effect <= high + 1e-12)
        rows.append((name, method, covered.mean(), (high - low).mean(), len(low)))
    return pd.DataFrame(rows, columns=["outcome", "interval", "coverage", "width", "assignments"])


def run(scenario: Scenario, seed: int, assignments: int, redraws: int, others: tuple[str, ...] = ()) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    frame = baseline(scenario, rng)
    plan = plan_for(scenario, frame)
    result = measure(
        plan,
        potential_outcomes(frame, plan, rng),
        assignments,
        redraws,
        seed,
        others,
        scenario.estimator,
        assignments // 4,
    )
    return result.assign(smallest_arm=plan.probabilities.sum(axis=0).min())
