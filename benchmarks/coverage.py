"""How often the 95% intervals cover, over a grid of designs and outcomes. Exits 1 if the default falls short."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product, repeat
from multiprocessing import get_context

import pandas as pd

from benchmarks import markdown
from benchmarks.scenarios import OUTCOMES, Scenario, run
from gswcli.api.analyze import DEFAULT_REDRAWS
from gswcli.api.intervals import PAPER_INTERVALS
from gswcli.diagnostics.cautions import VALIDATED_ARM_SIZE

FLOOR = 0.93
INTERVALS = ("redraw", *PAPER_INTERVALS, "neyman")


def grid() -> list[tuple[str, Scenario]]:
    cells = []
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
    ]


def label(scenario: Scenario) -> str:
    parts = [f"n={scenario.size}", f"d={scenario.covariates}"]
    parts += [f"{key}={value}" for key, value in scenario.options.items() if value]
    parts += ["prob=varying"] * scenario.varying + ["clustered"] * scenario.clustered
    return " ".join(parts + [f"strata_of={scenario.stratum_size}"] * bool(scenario.stratum_size))


def cells(number: int, assignments: int) -> pd.DataFrame:
    """A row for each outcome. A scenario's seed is its place in the grid."""
    group, scenario = grid()[number]
    found = run(scenario, number, assignments, DEFAULT_REDRAWS, INTERVALS[1:])
    wide = found.pivot(index="outcome", columns="interval", values="coverage").reindex(
        index=OUTCOMES, columns=INTERVALS
    )
    widths = found.pivot(index="outcome", columns="interval", values="width").reindex(columns=INTERVALS)
    wide["width_to_neyman"] = widths["redraw"] / widths["neyman"]
    print(f"{number + 1}/{len(grid())} {label(scenario)}: {wide['redraw'].min():.3f}", file=sys.stderr, flush=True)
    wide = wide.reset_index()
    wide.insert(0, "smallest_arm", round(found["smallest_arm"].iloc[0]))
    wide.insert(0, "design", label(scenario))
    wide.insert(0, "group", group)
    return wide


def summarize(title: str, found: pd.DataFrame, by: str) -> None:
    def percent(value: float) -> str:
        return "-" if pd.isna(value) else f"{100 * value:.1f}"

    rows = []
    for name, part in found.groupby(by, sort=False):
        width = part["width_to_neyman"].dropna()
        lowest = [percent(part[interval].min()) for interval in INTERVALS]
        rows.append(
            [name, len(part), percent(part["redraw"].median()), *lowest, f"{width.median():.2f}" if len(width) else "-"]
        )
    markdown.table(title, [by, "cells", "redraw, median", *INTERVALS, "width"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assignments", type=int, default=2000)
    parser.add_argument("--cells", help="write every cell to this CSV file")
    arguments = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = pd.concat(pool.map(cells, range(len(grid())), repeat(arguments.assignments)))
    if arguments.cells:
        found.to_csv(arguments.cells, index=False, float_format="%.4g")
    large = found["smallest_arm"] >= VALIDATED_ARM_SIZE
    summarize("Lowest coverage by design", found[large], "group")
    summarize("Lowest coverage by outcome", found[large], "outcome")
    summarize(f"Fewer than {VALIDATED_ARM_SIZE} in an arm", found[~large], "outcome")
    short = found[large & (found["redraw"] < FLOOR)]
    print(f"\n{len(short)} of {large.sum()} cells are below {FLOOR:.0%}.")
    sys.exit(short.to_string() if len(short) else 0)


if __name__ == "__main__":
    main()
