"""The shortlist against the walk and the best tenth of all splits, in samples of real cluster trials.

Each sample balances cluster size and the trial's three best predictors. The standard is the best tenth, analyzed by a
mixed model on the best one. The sample needed is worked out as in sample_needed.py, for the first outcome.
"""

import argparse
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import gswcli
from benchmarks import markdown
from benchmarks.race import plan_for
from benchmarks.trials import TRIALS, UNTUNED, Sample, best_predictors, sample
from gswcli.base.arrays import Floats, Ints
from gswcli.designs.settings import DEFAULT_MAX_ROBUSTNESS
from gswcli.designs.shortlist.selection import worst_case
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial

SIZES, ANALYZED_SIZES = (12, 16, 24, 40), (8, 12, 20)
PREDICTORS, LOTTERIES, WALKS = 3, 50_000, 4000
HALVES = np.array([0.5, 0.5])


def imbalance(plan: Plan, draws: Ints) -> Floats:
    """Of each draw, in the standardized covariates. A lottery averages 1."""
    x, rows = plan.standardized, plan.rows
    return (((2.0 * draws - 1) @ x) ** 2).sum(axis=1) / ((x**2).sum() * rows / (rows - 1))


def best_tenth(plan: Plan, rng: np.random.Generator) -> Ints:
    draws = rng.permuted(np.tile(np.arange(plan.rows, dtype=np.int8) % 2, (LOTTERIES, 1)), axis=1)
    splits = np.unique(draws ^ draws[:, :1], axis=0)
    best = splits[np.argsort(imbalance(plan, splits))[: max(len(splits) // 10, 1)]]
    return np.vstack([best, 1 - best])


def sampled(folder: Path, name: str, size: int, rng: np.random.Generator) -> Sample:
    return replace(sample(folder, name, size, rng, True), covariates=best_predictors(folder, name, PREDICTORS))


def designs(drawn: Sample, rng: np.random.Generator) -> list[float]:
    """The imbalance and worst case of the walk, the best tenth and the shortlist, and the shortlist's seconds."""
    walk, start = plan_for(drawn, phi="auto", exact=True), time.process_time()
    listed = plan_for(drawn, method="shortlist").listed
    seconds = time.process_time() - start
    assert listed is not None
    lists = walk.redraws(1, WALKS), best_tenth(walk, rng), listed
    return [*(imbalance(walk, each).mean() for each in lists), *(worst_case(each, HALVES) for each in lists), seconds]


def analyses(drawn: Sample, assignments: int, rng: np.random.Generator) -> dict[str, Floats]:
    """For each way, the estimate and the interval's ends under each assignment."""
    shortlist, complete = plan_for(drawn, method="shortlist"), plan_for(drawn, method="complete")
    assert shortlist.listed is not None
    outcomes = drawn.baseline[["id"]].assign(y=drawn.outcomes.iloc[:, 0])
    mixed = {"estimator": "mixed", "interval": "model", "adjust": drawn.covariates[0], "redraws": 4}
    ways: dict[str, tuple[Plan, Ints, dict[str, Any]]] = {
        "The standard": (complete, best_tenth(complete, rng), mixed),
        "Shortlist": (shortlist, shortlist.listed, {}),
        "Shortlist, `--adjust auto`": (shortlist, shortlist.listed, {"adjust": "auto"}),
        "Shortlist, mixed model": (shortlist, shortlist.listed, mixed),
    }
    found = {}
    for label, (plan, listed, options) in ways.items():
        trials = (Trial(plan, arm, 0, "given") for arm in rng.choice(listed, assignments))
        results = [gswcli.analyze(each, outcomes, outcome="y", **options).to_dict()["results"][0] for each in trials]
        found[label] = np.array([each["ci"] or (-np.inf, np.inf) for each in results])
    return found


def design_table(folder: Path, names: list[str], samples: int) -> None:
    rows = []
    for size in SIZES:
        rng = np.random.default_rng(size)
        found = np.array([designs(each, rng) for each in _samples(folder, names, size, samples, rng)])
        within = found[:, 4] <= DEFAULT_MAX_ROBUSTNESS
        rows.append(
            [
                f"{size} ({len(found)})",
                "; ".join(f"{value:.2f}" for value in found[:, :3].mean(axis=0)),
                "; ".join(f"{value:.2f}" for value in found[:, 3:6].max(axis=0)),
                f"{(found[:, 2] / found[:, 0]).mean():.2f}",
                f"{(found[within, 2] <= found[within, 1]).sum()} of {within.sum()}",
                f"{found[:, 6].max():.1f}",
            ]
        )
    header = ["Clusters (samples)", "Imbalance", "Largest worst case", "Against the walk", "Beats the tenth", "Seconds"]
    markdown.table("The walk; the best tenth; the shortlist", header, rows)


def analysis_table(folder: Path, names: list[str], samples: int, assignments: int) -> None:
    cells = defaultdict(list)
    for size in ANALYZED_SIZES:
        rng = np.random.default_rng([size, 1])
        found = [analyses(each, assignments, rng) for each in _samples(folder, names, size, samples, rng)]
        needed = {label: np.array([_detected(each[label]) ** 2 for each in found]) for label in found[0]}
        for label, own in needed.items():
            logs = np.log(own / needed["The standard"])
            covered = np.mean([(each[label][:, 0] <= 0) & (each[label][:, 1] >= 0) for each in found])
            error = logs.std(ddof=1) / np.sqrt(len(logs))
            squared = np.exp(np.mean([_log_error(each[label]) - _log_error(each["The standard"]) for each in found]))
            mean = np.exp(logs.mean())
            cells[label].append(f"{mean:.2f} ± {mean * error:.2f} ({squared:.2f}; {covered:.0%})")
    header = ["", *(f"{size} clusters" for size in ANALYZED_SIZES)]
    markdown.table("Sample needed (squared error; coverage)", header, [[label, *own] for label, own in cells.items()])


def _log_error(ends: Floats) -> float:
    """The estimate is the interval's middle, and the true effect is zero."""
    return float(np.log(np.mean(ends[np.isfinite(ends[:, 0])].mean(axis=1) ** 2)))


def _detected(ends: Floats) -> float:
    return float(np.quantile(np.concatenate([-ends[:, 0], ends[:, 1]]), 0.8, method="higher"))


def _samples(folder: Path, names: list[str], size: int, count: int, rng: np.random.Generator) -> list[Sample]:
    """A trial with fewer clusters than `size` gives none, and an outcome that does not vary is passed over."""
    found = []
    for name in names:
        try:
            found += [sampled(folder, name, size, rng) for _ in range(count)]
        except ValueError:
            continue
    return [each for each in found if each.outcomes.iloc[:, 0].nunique() > 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real trials")
    parser.add_argument("--untuned", action="store_true", help="use the trials that nothing was tuned to")
    parser.add_argument("--samples", type=int, default=12)
    parser.add_argument("--assignments", type=int, default=40)
    arguments = parser.parse_args()
    names = [name for name, trial in (UNTUNED if arguments.untuned else TRIALS).items() if trial.cluster]
    design_table(arguments.data, names, max(arguments.samples // 2, 1))
    analysis_table(arguments.data, names, arguments.samples, arguments.assignments)


if __name__ == "__main__":
    main()
