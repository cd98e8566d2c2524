"""How often the 95% intervals cover, over a grid of designs and outcomes.

The rule is fixed: a cell of the default interval falls short if it covers under 93%, whether or not gsw warns. Those
that do are listed in short_cells.csv, and this exits 1 if any other does.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product, repeat
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import markdown
from benchmarks.effects import EffectsScenario, run_effects
from benchmarks.field import WORLDS, Field, groh_index, run_field
from benchmarks.scenarios import Placebo, Scenario, run, run_placebo
from benchmarks.surveys import Survey, run_survey
from gswcli.inference.results import DEFAULT_REDRAWS
from gswcli.inference.small_arms import VALIDATED_ARM_SIZE, VALIDATED_EQUAL_ARM_SIZE

FLOOR = 0.93
INTERVALS = ("redraw", "asymptotic", "phi", "ridge", "tail", "neyman")
SHOWN = ("redraw", "asymptotic", "ridge", "neyman")
# A cell counts as warned when at least this share of its analyses are.
WARNED = 0.5
SHORT_CELLS = Path(__file__).with_name("short_cells.csv")
CELL = ["group", "design", "outcome"]
# These trials are drawn and analyzed afresh each time, so each has redraws of its own.
FIELD_REDRAWS = 300
SMALL_SAMPLES = 20


def grid() -> list[tuple[str, Scenario | Placebo | Field]]:
    """A scenario's seed is its place here, so new ones go last."""
    cells: list[tuple[str, Scenario | Placebo]] = []
    for n, phi, prob, exact in product((30, 100, 300, 3000), (0.1, 0.5, 0.9), ("1/2", "1/4", None), (False, True)):
        cells.append((f"n = {n}", Scenario(n, {"phi": phi, "prob": prob, "exact": exact}, varying=prob is None)))
    for (n, d, prob), phi in product(
        ((30, 25, "1/2"), (100, 90, "1/2"), (100, 90, "1/4"), (300, 270, "1/2")), (0.1, 0.5, 0.9)
    ):
        cells.append(("d near n", Scenario(n, {"phi": phi, "prob": prob}, covariates=d)))
    for n, phi, exact in product((40, 200), (0.1, 0.5), (False, True)):
        cells.append((f"{n} clusters", Scenario(n, {"phi": phi, "exact": exact}, clustered=True)))
    three, unequal = {"arms": "a,b,c"}, {"arms": "a=2,b=1,c=1"}
    return [
        *cells,
        ("40 clusters", Scenario(40, clustered=True, stratum_size=10)),
        ("200 clusters", Scenario(200, {"prob": "1/4"}, clustered=True)),
        ("200 clusters", Scenario(200, three, clustered=True, stratum_size=25)),
        *(("strata", Scenario(n, stratum_size=size)) for n, size in ((30, 10), (100, 2), (100, 5), (300, 50))),
        ("strata", Scenario(300, {"prob": "1/4"}, stratum_size=4)),
        ("strata", Scenario(300, varying=True, stratum_size=7)),
        *(("three arms", Scenario(n, three)) for n in (48, 300)),
        ("three arms", Scenario(100, unequal | {"exact": True})),
        ("three arms", Scenario(300, unequal, stratum_size=7)),
        *(("pairs", Scenario(n, {"method": "pairs"})) for n in (30, 101, 300)),
        ("pairs", Scenario(40, {"method": "pairs"}, clustered=True)),
        *(("rerandomization", Scenario(n, {"method": "rerandomize"})) for n in (30, 100, 300)),
        ("rerandomization", Scenario(99, three | {"method": "rerandomize"}, stratum_size=33)),
        *(("Bernoulli, complete", Scenario(100, {"method": method})) for method in ("bernoulli", "complete")),
        ("outcome scale", Scenario(100, {"outcome_scale": "scale"})),
        *((f"--estimator {name}", Scenario(n, estimator=name)) for name in ("ht", "lin") for n in (100, 300)),
        *(
            ("one heavy cluster", Scenario(60, options, clustered=True, heaviest=0.23))
            for options in ({}, {"exact": True}, {"method": "complete"})
        ),
        *placebos(),
        *(
            ("effects on units", scenario)
            for scenario in (
                EffectsScenario(240),
                EffectsScenario(240, {"prob": "1/3", "phi": 0.1}, stratum_size=40),
                EffectsScenario(360, three | {"exact": True}),
                EffectsScenario(240, {"method": "complete"}, estimator="lin"),
            )
        ),
        *(
            ("effects on clusters", scenario)
            for scenario in (
                EffectsScenario(60, {"exact": True}, clustered=True),
                EffectsScenario(90, three | {"phi": 0.1}, clustered=True),
            )
        ),
        *(("--phi auto", Scenario(n, {"phi": "auto", "exact": True})) for n in (40, 100, 300)),
        ("--phi auto", Scenario(100, {"phi": "auto", "prob": "1/4"})),
        ("--phi auto", Scenario(40, {"phi": "auto", "exact": True}, clustered=True)),
        ("--subgroups", Scenario(100, {"phi": "auto", "subgroups": "x2"})),
        ("--subgroups", EffectsScenario(240, {"phi": "auto", "subgroups": "x2"})),
        *surveys(),
        *(("--adjust auto", replace(scenario, estimator="auto")) for scenario in adjusted()),
        *(("treatment changes more", Field(world.__name__)) for world in (*WORLDS, groh_index)),
        *(
            (
                "pairs with unbalanced controls",
                Survey(
                    32,
                    {"method": "complete"},
                    stratum_size=2,
                    households=False,
                    estimator=name,
                    controls=("x0", "x1", "x2", "x3", "x4"),
                ),
            )
            for name in ("ols", "lin")
        ),
        *((f"few rows: {scenario.size}", scenario) for scenario in few_rows()),
    ]


def few_rows() -> Iterator[Scenario | Placebo]:
    listed, walk = {"method": "shortlist"}, {"phi": "auto", "exact": True}
    for size, estimator in product((8, 12, 16, 20, 24), ("hajek", "auto")):
        each: dict[str, Any] = {"estimator": estimator, "samples": SMALL_SAMPLES}
        for options, clustered in ((listed, True), (listed, False), (walk, True), ({"method": "complete"}, True)):
            yield Scenario(size, options, covariates=3, clustered=clustered, **each)
        for trial in ("balsakhi", "bruhn"):
            yield Placebo(trial, size, listed, clustered=True, **each)


def surveys() -> list[tuple[str, Survey]]:
    walk, pairs = {"phi": "auto", "exact": True}, {"method": "complete"}
    regressions = [
        Survey(32, pairs, stratum_size=2, controls=("stratum", "base")),
        Survey(60, pairs, stratum_size=2, controls=("stratum", "base")),
        Survey(60, pairs, stratum_size=2, controls=("base",)),
        Survey(60, pairs | {"arms": "a,b,c"}, stratum_size=3, controls=("stratum",)),
        Survey(300, pairs, households=False, controls=("category",)),
        Survey(40, walk, controls=("x0", "x1", "x2", "x3", "x4")),
        Survey(100, walk | {"prob": "1/3"}, weights=True, rounds=2, controls=("x0", "x1", "base")),
    ]
    return [
        *(("households in villages", Survey(n, walk)) for n in (30, 100)),
        ("households in villages", Survey(90, walk | {"prob": "1/3"}, stratum_size=15)),
        ("households in villages", Survey(60, walk, by_cluster=True)),
        ("sample weights", Survey(200, walk, households=False, weights=True)),
        ("sample weights", Survey(60, walk, weights=True)),
        ("rounds", Survey(100, walk, households=False, rounds=3)),
        ("rounds", Survey(50, walk, rounds=2, weights=True)),
        *((f"{name} with controls", replace(each, estimator=name)) for name in ("ols", "lin") for each in regressions),
        (
            "--adjust auto",
            Survey(60, walk, weights=True, rounds=2, estimator="auto", controls=("x0", "x1", "x2", "base")),
        ),
    ]


def adjusted() -> list[Scenario | Placebo]:
    walk = {"phi": "auto", "exact": True}
    return [
        *(Scenario(n, walk) for n in (40, 100, 300)),
        Scenario(100, {"phi": 0.1, "prob": "1/4"}),
        Scenario(100, varying=True),
        Scenario(40, walk, covariates=25),
        Scenario(100, {"phi": 0.1}, covariates=60),
        *(Scenario(100, {"phi": 0.1, "prob": prob}, covariates=90) for prob in ("1/2", "1/4")),
        *(Scenario(n, walk, clustered=True) for n in (40, 120)),
        *(Scenario(100, stratum_size=size) for size in (2, 25)),
        Scenario(101, {"method": "pairs"}),
        Scenario(150, {"arms": "a,b,c"}),
        *(Placebo(trial, 100, walk) for trial in ("groh", "nsw", "actg", "opt", "ist", "newhaven")),
        *(Placebo(trial, 40, walk, clustered=True) for trial in ("balsakhi", "bruhn")),
        EffectsScenario(240, walk),
    ]


def placebos() -> list[tuple[str, Placebo]]:
    shares: list[dict[str, Any]] = [{"exact": True}, {"prob": "1/5", "exact": True}]
    units = product(("groh", "nsw", "actg", "opt", "ist", "newhaven"), (100, 300), shares)
    clusters = product(("balsakhi", "bruhn"), ((40, "1/2"), (120, "1/2"), (120, "1/4")))
    return [
        *(("real outcomes", Placebo(trial, n, options)) for trial, n, options in units),
        *(("real clusters", Placebo(trial, n, {"prob": prob}, clustered=True)) for trial, (n, prob) in clusters),
    ]


def label(scenario: Scenario | Placebo | Field) -> str:
    if isinstance(scenario, Field):
        return scenario.name.replace("_", " ")
    parts = [f"n={scenario.size}", scenario.trial if isinstance(scenario, Placebo) else f"d={scenario.covariates}"]
    parts += [f"{key}={value}" for key, value in scenario.options.items() if value]
    if scenario.clustered:
        parts.append("clustered")
    if isinstance(scenario, Scenario) and scenario.varying:
        parts.append("prob=varying")
    if isinstance(scenario, Scenario) and scenario.stratum_size:
        parts.append(f"strata_of={scenario.stratum_size}")
    if isinstance(scenario, Survey):
        parts += scenario.traits
    if isinstance(scenario, EffectsScenario):
        parts.append("effects")
    if scenario.estimator != "hajek":
        parts.append(f"estimator={scenario.estimator}")
    return " ".join(parts)


def _over_samples(scenario: Scenario | Placebo, number: int, assignments: int, data: Path) -> pd.DataFrame:
    seeds, each = (
        np.random.default_rng(number).integers(2**31, size=scenario.samples).tolist(),
        assignments // scenario.samples,
    )
    if isinstance(scenario, Placebo):
        found = [run_placebo(scenario, data, seed, each, DEFAULT_REDRAWS) for seed in seeds]
    else:
        found = [run(scenario, seed, each, DEFAULT_REDRAWS) for seed in seeds]
    return pd.concat(found).groupby(["outcome", "interval"], sort=False).mean().reset_index()


def cells(number: int, assignments: int, data: Path) -> pd.DataFrame:
    """A row for each outcome."""
    group, scenario = grid()[number]
    if isinstance(scenario, Field):
        found = run_field(scenario.world(np.random.default_rng(number), data), assignments // 2, FIELD_REDRAWS)
    elif scenario.samples > 1:
        found = _over_samples(scenario, number, assignments, data)
    elif isinstance(scenario, Placebo):
        found = run_placebo(scenario, data, number, assignments, DEFAULT_REDRAWS, INTERVALS[1:])
    elif isinstance(scenario, Survey):
        found = run_survey(scenario, number, assignments, DEFAULT_REDRAWS)
    elif isinstance(scenario, EffectsScenario):
        found = run_effects(scenario, number, assignments // 2, DEFAULT_REDRAWS)
    else:
        found = run(scenario, number, assignments, DEFAULT_REDRAWS, INTERVALS[1:])
    default = found[found["interval"] == "redraw"].set_index("outcome")
    wide = found.pivot(index="outcome", columns="interval", values="coverage").reindex(
        index=default.index, columns=INTERVALS
    )
    widths = found.pivot(index="outcome", columns="interval", values="width").reindex(columns=INTERVALS)
    wide["width_to_neyman"] = widths["redraw"] / widths["neyman"]
    wide["width_to_spread"] = default["to_spread"]
    wide[["warned", "silent"]] = default[["warned", "silent"]]
    print(f"{number + 1}/{len(grid())} {label(scenario)}: {wide['redraw'].min():.3f}", file=sys.stderr, flush=True)
    wide = wide.reset_index()
    wide.insert(0, "smallest_arm", round(found["smallest_arm"].iloc[0]))
    wide.insert(0, "design", label(scenario))
    wide.insert(0, "group", group)
    return wide


def summarize(title: str, found: pd.DataFrame, by: str) -> None:
    def percent(value: float) -> str:
        return "-" if pd.isna(value) else f"{100 * value:.1f}"

    def median(widths: pd.Series) -> str:
        return f"{widths.dropna().median():.2f}" if widths.notna().any() else "-"

    rows = []
    for name, part in found.groupby(by, sort=False):
        quiet = part[part["warned"] < WARNED]
        rows.append([
            name, len(part), len(part) - len(quiet), percent(part["redraw"].median()),
            *(percent(quiet[interval].min()) for interval in SHOWN),
            percent(part["silent"].max()), median(part["width_to_spread"]), median(part["width_to_neyman"]),
        ])  # fmt: skip
    header = [by, "cells", "warned", "median", *SHOWN, "silent", "to spread", "to Neyman"]
    markdown.table(title, header, rows)


def report(found: pd.DataFrame) -> pd.DataFrame:
    """Print the tables. Returns the cells that fall short."""
    is_few = found["group"].str.startswith("few rows")
    large = found[
        (found["smallest_arm"] >= VALIDATED_ARM_SIZE) | (is_few & (found["smallest_arm"] >= VALIDATED_EQUAL_ARM_SIZE))
    ]
    real = ~large["design"].str.contains(" d=")
    kinds = large["outcome"].mask(real, "real").mask(real & large["outcome"].str.endswith("doubled"), "real, doubled")
    kinds = kinds.str.partition(":")[0].mask(large["group"] == "treatment changes more", "field")
    summarize("By design", large, "group")
    summarize("By outcome", large.assign(outcome=kinds), "outcome")
    summarize("Arms so small that gsw warns", found.drop(large.index), "group")
    low = large[large["redraw"] < FLOOR]
    print(f"\n{len(low)} of {len(large)} cells cover less than {FLOOR:.0%}; the lowest is {large['redraw'].min():.1%}.")
    print(f"In those, at most {low['silent'].max():.1%} of the intervals miss with no warning.")
    return low


def unlisted(short: pd.DataFrame) -> pd.DataFrame:
    both = short.merge(pd.read_csv(SHORT_CELLS)[CELL], how="left", indicator=True)
    return both.loc[both["_merge"] == "left_only", [*CELL, "redraw", "warned"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real trials")
    parser.add_argument("--assignments", type=int, default=2000)
    parser.add_argument("--cells", type=Path, help="write every cell to this CSV file")
    parser.add_argument("--groups", default="", help="run only the groups that match; --cells keeps its other rows")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    chosen = [number for number, (group, _) in enumerate(grid()) if re.search(arguments.groups, group)]
    with ProcessPoolExecutor(arguments.jobs, mp_context=get_context("spawn")) as pool:
        parts = list(pool.map(cells, chosen, repeat(arguments.assignments), repeat(arguments.data)))
    if arguments.groups and arguments.cells and arguments.cells.exists():
        kept = pd.read_csv(arguments.cells)
        parts.append(kept[~kept["group"].str.contains(arguments.groups)])
    places = {group: place for place, group in enumerate(dict(grid()))}
    found = pd.concat(parts).sort_values(
        "group", key=lambda groups: groups.map(places), kind="stable", ignore_index=True
    )
    if arguments.cells:
        found.to_csv(arguments.cells, index=False, float_format="%.4g")
    if len(new := unlisted(report(found))):
        sys.exit(f"These fall short, and are not in {SHORT_CELLS.name}:\n{new.to_string(index=False)}")


if __name__ == "__main__":
    main()
