"""Synthetic trials with both potential outcomes known, and how often the intervals cover on them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from benchmarks import trials
from gswcli.base.arrays import Floats
from gswcli.covariates.column import NUMBER, Column
from gswcli.designs.redraws import draw_many
from gswcli.diagnostics.checks.design_warnings import design_warnings
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval
from gswcli.inference.experiment import plan_redraws
from gswcli.inference.fits.ridge import is_crowded
from gswcli.inference.frame import Frame
from gswcli.inference.intervals.paper import PaperInterval
from gswcli.inference.options import estimator_named, interval_named
from gswcli.inference.questions import Questions
from gswcli.inference.sample import Sample
from gswcli.inference.sparse_outcomes import carried_by_few
from gswcli.inference.variance.redraw_vcov import RedrawVcov
from gswcli.trial.plan import Plan

OUTCOMES = ("unrelated", "predictive", "shifted", "skewed", "binary", "heterogeneous", "unequal variances",
            "worst case", "missing", "sparse", "doubled")  # fmt: skip


@dataclass(frozen=True)
class Scenario:
    """`size` counts clusters if there are any. `varying` draws each row's probability from 0.2 to 0.8.

    `heaviest` is the share of the units that the first cluster is given. With few rows, coverage is averaged over
    several `samples`, since even an exact interval's varies much from one to the next.
    """

    size: int
    options: dict[str, Any] = field(default_factory=dict)
    covariates: int = 6
    varying: bool = False
    clustered: bool = False
    stratum_size: int | None = None
    estimator: str = "hajek"
    heaviest: float | None = None
    samples: int = 1


@dataclass(frozen=True)
class Placebo:
    """A sample of a real trial. Each outcome is left as it is, and then doubled by treatment if it is an amount."""

    trial: str
    size: int
    options: dict[str, Any] = field(default_factory=dict)
    clustered: bool = False
    estimator: str = "hajek"
    samples: int = 1


def baseline(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """Normal, skewed and binary covariates in turn. Clusters and strata differ in their means."""
    sizes = np.ones(scenario.size, dtype=int)
    if scenario.clustered:
        sizes = np.ceil(rng.lognormal(2, 0.6, scenario.size)).astype(int)
    if scenario.heaviest:
        sizes[0] = sizes[1:].sum() * scenario.heaviest / (1 - scenario.heaviest)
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
        "sparse": ((latent > 1.75) * 1.0, (latent > 1.6) * 1.0),
        "doubled": (skewed**1.5, 2 * skewed**1.5),
    }


def measure(
    plan: Plan, outcomes: dict[str, tuple[Floats, Floats]], assignments: int, redraws: int, seed: int,
    others: tuple[str, ...] = (), asked: Questions | None = None, compared: int | None = None,
    effects: dict[str, float] | None = None, surveyed: Frame | None = None,
) -> pd.DataFrame:  # fmt: skip
    """How the 95% intervals for the last arm fare, by outcome and interval. `asked` says how to estimate.

    `to_spread` is the mean width over that of a normal interval with the estimator's true root mean squared error.
    `warned` is the share of analyses that gsw warns of, and `silent` the share that miss with no warning. The true
    `effects` are by default the plain means over those who respond.

    All assignments share one set of redraws, drawn apart from them. An assignment that `analyze` would refuse, for
    leaving an arm with fewer than two outcomes, is skipped. The `others` see only the first `compared`.
    """
    experiment = plan_redraws(plan, seed, redraws, redraws, drawn=None if plan.listed is None else plan.listed[0])
    last, asked = len(plan.arms) - 1, asked or Questions()
    contrast, surveyed = Contrast.between(last, 0, last + 1), surveyed or Frame.of_units(plan, np.zeros(plan.rows, int))
    crowded = asked.estimator.is_tuned and is_crowded(len(asked.controls(len(surveyed)).names), plan.rows)
    found: dict[tuple[str, str], list[tuple[float, float, bool]]] = {}
    for number, arms in enumerate(draw_many(plan.design, seed, redraws + 1, assignments)):
        frame = replace(surveyed, arm=arms)
        vcov = RedrawVcov(Comparison(experiment, frame, asked))
        design_warned = crowded or any("cover less often" in each for each in design_warnings(plan, arms, frame))
        samples = {name: Sample(frame, np.where(frame.unit_arm > 0, y1, y0)) for name, (y0, y1) in outcomes.items()}
        means = {name: vcov.means(sample).serving(contrast) for name, sample in samples.items()}
        means = {name: each for name, each in means.items() if not each.why_undefined(contrast)}
        for name, spread in zip(means, vcov.spreads([(each, contrast) for each in means.values()]), strict=True):
            sample, intervals = samples[name], {"redraw": spread.interval(contrast.of(means[name].values), 0.95)}
            if number < (compared or assignments):
                intervals |= {other: _other_interval(vcov.comparison, sample, other, contrast) for other in others}
            plain = means[name] if asked.estimator is estimator_named() else sample.plain
            warned = design_warned or spread.variance == 0
            warned = warned or carried_by_few(frame, sample.values, plain.influence, contrast)
            for method, interval in intervals.items():
                if interval.ci:
                    found.setdefault((name, method), []).append((*interval.ci, warned))
    rows = []
    for (name, method), intervals_found in found.items():
        effect = effects[name] if effects else float(np.nanmean(outcomes[name][1] - outcomes[name][0]))
        rows.append({"outcome": name, "interval": method} | score(np.array(intervals_found), effect))
    return pd.DataFrame(rows)


def adjusting(plan: Plan, estimator: str) -> Questions:
    """That estimator, on the design's covariates if it takes any. `auto` is --adjust auto."""
    columns = () if estimator in ("hajek", "ht") else plan.units.covariates
    clusters = plan.units.clusters
    if estimator == "auto" and np.ptp(clusters.sizes):
        columns = (*columns, Column("cluster size", NUMBER, clusters.spread(clusters.sizes)))
    return Questions(estimator=estimator_named(estimator), adjust=columns)


def _other_interval(comparison: Comparison, sample: Sample, name: str, contrast: Contrast) -> Interval:
    method = interval_named(name)
    if isinstance(method, PaperInterval):
        return method.between(comparison, sample, sample.frame.arms - 1, 0)
    if (vcov := method.vcov(comparison)) is None:
        return Interval()
    means = vcov.means(sample).serving(contrast)
    return vcov.spreads([(means, contrast)])[0].interval(contrast.of(means.values), 0.95)


def score(intervals: Floats, effect: float) -> dict[str, float]:
    """Each row of `intervals` is the two ends, and whether gsw warned."""
    low, high, warned = intervals.T
    covered = (low - 1e-12 <= effect) & (effect <= high + 1e-12)
    spread = np.sqrt((((low + high) / 2 - effect) ** 2).mean()) if np.isfinite(high).all() else 0.0
    return {
        "coverage": covered.mean(),
        "width": (high - low).mean(),
        "to_spread": (high - low).mean() / (2 * 1.96 * spread) if spread > 1e-12 else np.nan,
        "warned": warned.mean(),
        "silent": (~covered & (warned == 0)).mean(),
        "assignments": len(low),
    }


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
        adjusting(plan, scenario.estimator),
        assignments // 8,
    )
    return result.assign(smallest_arm=plan.probabilities.sum(axis=0).min())


def run_placebo(
    placebo: Placebo, folder: Path, seed: int, assignments: int, redraws: int, others: tuple[str, ...] = ()
) -> pd.DataFrame:
    drawn = trials.sample(folder, placebo.trial, placebo.size, np.random.default_rng(seed), placebo.clustered)
    cluster = "cluster" if placebo.clustered else None
    covariates = drawn.covariates if placebo.samples == 1 else trials.best_predictors(folder, placebo.trial, 3)
    plan = gswcli.assign(drawn.baseline, seed=0, covariates=covariates, cluster=cluster, **placebo.options).plan
    outcomes = {}
    for name, column in drawn.outcomes.items():
        values = column.to_numpy()
        outcomes[name] = values, values
        if column.nunique() > 2 and column.min() >= 0:
            outcomes[f"{name} doubled"] = values, 2 * values
    result = measure(
        plan, outcomes, assignments, redraws, seed, others, adjusting(plan, placebo.estimator), assignments // 8
    )
    return result.assign(smallest_arm=plan.probabilities.sum(axis=0).min())
