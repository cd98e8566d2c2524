"""The sample that each way of running a trial needs for 80% power, on real outcomes. Complete randomization has 1.

It is the square of the constant effect that 80% of intervals exclude zero for. A constant effect moves an interval and
does not widen it, so that effect is read off the intervals under no effect.

The rivals are told each outcome's own best predictor in the whole trial, and the standard stratifies on it too.
"""

import argparse
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from benchmarks import markdown
from benchmarks.race import geometric_mean, plan_for, rerandomized
from benchmarks.scenarios import adjusting
from benchmarks.trials import TRIALS, UNTUNED, Sample, best_predictors, sample
from gswcli.base.arrays import Floats, Ints
from gswcli.designs.redraws import draw_many
from gswcli.inference.comparison import Comparison
from gswcli.inference.contrasts import Contrast
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.intervals.neyman import NeymanVcov
from gswcli.inference.options import estimator_named
from gswcli.inference.questions import Questions
from gswcli.inference.sample import Sample as Observed
from gswcli.inference.variance.redraw_vcov import RedrawVcov
from gswcli.trial.plan import Plan

COMPLETE, STANDARD, BEST = "Complete randomization", "Standard: four strata and a regression", "The walk, --adjust auto"
ASSIGNMENTS, REDRAWS, COMPLETE_DRAWS = 80, 1000, 2000
# Rerandomization's usual regression is on all that it balanced, if there are this many rows for each column.
ROWS_PER_COLUMN = 10
CONTRAST = Contrast.between(1, 0, 2)


@dataclass(frozen=True)
class Heat:
    size: int
    samples: int
    clustered: bool = False

    @property
    def label(self) -> str:
        return f"{self.size} clusters" if self.clustered else f"n = {self.size}"


HEATS = (Heat(40, 24), Heat(100, 8), Heat(400, 5), Heat(40, 96, clustered=True), Heat(120, 24, clustered=True))
UNTUNED_HEATS = (Heat(100, 16), Heat(24, 12, clustered=True))


def intervals(plan: Plan, draws: Ints, outcomes: list[Floats], asked: Questions, redraws: Experiment | None) -> Floats:
    """(2, assignments, outcomes): the estimates and the intervals' radii. With no `redraws`, they are Neyman's."""
    found = np.full((2, len(draws), len(outcomes)), np.nan)
    for k, arms in enumerate(draws):
        frame = Frame.of_units(plan, arms)
        vcov = (RedrawVcov if redraws else NeymanVcov)(Comparison(redraws or Experiment(plan, 0, 0), frame, asked))
        means = {
            j: each
            for j, y in enumerate(outcomes)
            if not (each := vcov.means(Observed(frame, y))).why_undefined(CONTRAST)
        }
        for j, spread in zip(means, vcov.spreads([(each, CONTRAST) for each in means.values()]), strict=True):
            found[:, k, j] = CONTRAST.of(means[j].values), spread.radius(0.95)
    return found


def complete_intervals(plan: Plan, outcomes: list[Floats], rng: np.random.Generator) -> Floats:
    """The difference in means with Welch's interval, or CR2's, on many draws at once."""
    draws = rng.permuted(np.tile(np.arange(plan.rows) % 2, (COMPLETE_DRAWS, 1)), axis=1)
    found = []
    for y in outcomes:
        sums, counts = (plan.units.clusters.totals(each) for each in (np.nan_to_num(y), ~np.isnan(y) * 1.0))
        means, variances, spreads = [], [], []
        for arm in (draws, 1 - draws):
            size = np.maximum(arm @ counts, 1)[:, None]
            means.append(arm @ sums / size[:, 0])
            squares = arm * (sums - means[-1][:, None] * counts) ** 2 / np.maximum(1 - counts / size, 1e-9)
            variances.append(squares.sum(axis=1) / size[:, 0] ** 2)
            spreads.append(variances[-1] ** 2 / np.maximum(size[:, 0] ** 2 / np.maximum(arm @ counts**2, 1) - 1, 1))
        variance = variances[0] + variances[1]
        df = np.maximum(variance**2 / np.maximum(spreads[0] + spreads[1], 1e-300), 1)
        found.append([means[0] - means[1], np.sqrt(variance) * stdtrit(df, 0.975)])
    return np.moveaxis(np.array(found), 0, 2)


def add_quartiles(drawn: Sample, predictor: str, rng: np.random.Generator) -> None:
    """Four equal strata on the predictor, or on its cluster means. Ties are broken at random."""
    values = drawn.baseline[predictor].astype(float)
    groups = drawn.baseline["cluster" if "cluster" in drawn.baseline else "id"]
    means = values.fillna(values.mean()).groupby(groups).mean()
    rank = means.sample(frac=1, random_state=rng).rank(method="first") - 1
    drawn.baseline["stratum"] = groups.map(4 * rank // len(rank))


def pipelines(drawn: Sample, predictors: list[str], rng: np.random.Generator) -> dict[str, Floats]:
    """`predictors` has each outcome's best."""
    varying = [k for k, name in enumerate(drawn.outcomes) if drawn.outcomes[name].nunique() > 1]
    outcomes, predictors = [drawn.outcomes.iloc[:, k].to_numpy() for k in varying], [predictors[k] for k in varying]
    seed = int(rng.integers(2**62))
    walk, pairs = plan_for(drawn, phi="auto", exact=True), plan_for(drawn, method="pairs")
    complete = plan_for(drawn, method="complete")
    balanced, accepted = rerandomized(drawn, seed, ASSIGNMENTS)
    affordable = balanced.rows >= ROWS_PER_COLUMN * balanced.standardized.shape[1]

    def draws(plan: Plan) -> Ints:
        return draw_many(plan.design, seed, REDRAWS + 1, ASSIGNMENTS)

    def by_gsw(plan: Plan, estimator: str) -> Floats:
        return intervals(plan, draws(plan), outcomes, adjusting(plan, estimator), Experiment(plan, seed, REDRAWS))

    stratified = {}
    for predictor in dict.fromkeys(predictors):
        add_quartiles(drawn, predictor, rng)
        stratified[predictor] = plan_for(drawn, method="complete", strata="stratum")
    told: dict[str, list[Floats]] = defaultdict(list)
    for outcome, predictor in zip(outcomes, predictors, strict=True):
        on_best = Questions(
            estimator=estimator_named("ols"), adjust=tuple(c for c in walk.units.covariates if c.name == predictor)
        )
        on_all = (
            Questions(estimator=estimator_named("ols"), adjust=balanced.units.covariates) if affordable else on_best
        )
        strata = stratified[predictor]
        told[STANDARD].append(intervals(strata, draws(strata), [outcome], on_best, None))
        told["Pairs and a regression"].append(intervals(pairs, draws(pairs), [outcome], on_best, None))
        told["Rerandomization and a regression"].append(intervals(balanced, accepted, [outcome], on_all, None))
    return {
        COMPLETE: complete_intervals(walk, outcomes, rng),
        **{label: np.concatenate(each, axis=2) for label, each in told.items()},
        "Complete randomization, --adjust auto": by_gsw(complete, "auto"),
        "The walk": by_gsw(walk, "hajek"),
        BEST: by_gsw(walk, "auto"),
    }


def run_trial(folder: Path, name: str, heat: Heat, samples: int) -> dict[str, Floats]:
    """For each pipeline, a row for each sample: the sample needed, the coverage, and the squared error."""
    rng = np.random.default_rng([heat.size, heat.clustered, list(TRIALS | UNTUNED).index(name)])
    count = sample(folder, name, 2, rng).outcomes.shape[1]
    predictors = [best_predictors(folder, name, 1, k)[0] for k in range(count)]
    rows: dict[str, list[list[float]]] = defaultdict(list)
    while len(rows[COMPLETE]) < samples:
        drawn = sample(folder, name, heat.size, rng, heat.clustered)
        if drawn.outcomes.nunique().max() < 2:
            continue
        found = pipelines(drawn, predictors, rng)
        scores = {}
        for label, (estimates, radii) in found.items():
            detected = np.nanquantile(np.vstack([radii - estimates, radii + estimates]), 0.8, axis=0)
            covered = (np.abs(estimates) <= radii + 1e-12)[~np.isnan(estimates)].mean()
            scores[label] = detected**2, covered, np.nanmean(estimates**2, axis=0)
        for label, (needed, covered, error) in scores.items():
            rows[label].append([np.mean(needed / scores[COMPLETE][0]), covered, np.mean(error / scores[COMPLETE][2])])
    print(f"{heat.label}, {name}", file=sys.stderr, flush=True)
    return {label: np.array(own) for label, own in rows.items()}


def report(found: dict[Heat, dict[str, dict[str, Floats]]]) -> None:
    trials = {trial: own for each in found.values() for trial, own in each.items()}
    header, labels = ["", *(heat.label for heat in found)], list(next(iter(trials.values())))

    def figures(heat: Heat, label: str, column: int) -> dict[str, list[float]]:
        return {trial: own[label][:, column].tolist() for trial, own in found[heat].items()}

    def with_coverage(heat: Heat, label: str) -> str:
        coverage = np.mean([np.mean(each) for each in figures(heat, label, 1).values()])
        return f"{geometric_mean(figures(heat, label, 0)).partition(' ')[0]} ({100 * coverage:.1f})"

    rows = [[label, *(with_coverage(heat, label) for heat in found)] for label in labels]
    markdown.table("Sample needed, with coverage in per cent", header, rows)
    rows = [
        [label, *(geometric_mean(figures(heat, BEST, 0), figures(heat, label, 0)) for heat in found)]
        for label in labels[:-1]
    ]
    markdown.table("What the walk with --adjust auto needs, against each of the others", header, rows)
    rows = [[label, *(geometric_mean(figures(heat, label, 2)) for heat in found)] for label in labels[1:]]
    markdown.table("Squared error of the estimate", header, rows)
    for title, label in (("the walk with --adjust auto", BEST), ("the walk", "The walk"), ("the standard", STANDARD)):
        means = {heat: {trial: own[label].mean(axis=0) for trial, own in found[heat].items()} for heat in found}
        rows = [
            [
                trial,
                *(f"{own[trial][0]:.2f} ({100 * own[trial][1]:.1f})" if trial in own else "" for own in means.values()),
            ]
            for trial in trials
        ]
        markdown.table(f"Each trial: {title}", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real trials")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the number of samples")
    parser.add_argument("--untuned", action="store_true", help="use the trials that nothing was tuned to")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    runs = [(heat, name) for heat in HEATS for name, trial in TRIALS.items() if trial.cluster or not heat.clustered]
    if given.untuned:
        runs = [
            (heat, name) for heat in UNTUNED_HEATS for name in UNTUNED if bool(UNTUNED[name].cluster) == heat.clustered
        ]
    heats, names = zip(*runs, strict=True)
    samples = [max(2, round(heat.samples * given.effort)) for heat in heats]
    found: dict[Heat, dict[str, dict[str, Floats]]] = defaultdict(dict)
    with ProcessPoolExecutor(given.jobs, mp_context=get_context("spawn")) as pool:
        for (heat, name), own in zip(runs, pool.map(run_trial, repeat(given.data), names, heats, samples), strict=True):
            found[heat][name] = own
    report(found)


if __name__ == "__main__":
    main()
