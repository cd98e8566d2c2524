"""Coverage, width and power of `analyze --start`, with made-up starts and effects on real and simulated panels.

python -m benchmarks.rollouts DATA [TRIALS]
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import gswcli
from gswcli.base.arrays import Floats
from gswcli.covariates.clusters import Clusters
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.designs.settings import Settings
from gswcli.inference.data import Outcome
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.options import estimator_named, interval_named
from gswcli.inference.questions import Questions
from gswcli.inference.results import Effects
from gswcli.inference.rollout.effects import rollout_effects
from gswcli.inference.rollout.schedule import Schedule
from gswcli.tables.read import read_table
from gswcli.trial.plan import Plan
from gswcli.trial.units import Units

SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "constant": lambda exposure: np.ones(exposure.shape),
    "builds up": lambda exposure: (exposure + 1) / 2,
    "fades": lambda exposure: 2 * 0.5**exposure,
}
SIZES = (8, 8), (12, 2), (12, 4), (24, 4), (24, 8), (36, 6)
REDRAWS = 200


class Wedge:
    """A lottery of `count` clusters over `steps` starts, after one round in which nobody has started."""

    def __init__(self, count: int, steps: int):
        rows, rounds = np.arange(count), tuple(map(str, range(steps + 1)))
        units = Units(id_names=("row",), has_ids=False, ids=pa.array(rows.astype(str)), position=rows)
        plan = Plan(units, Settings("complete", arms=rounds[1:], shares=(f"1/{steps}",) * steps, exact=True))
        self.experiment, self.schedule = Experiment(plan, 1, REDRAWS), Schedule(np.arange(1, steps + 1), rounds)
        row, when = np.divmod(np.arange(count * (steps + 1)), steps + 1)
        self.frame = Frame(
            rows % steps, plan.probabilities, Clusters(len(row), row, count), "cluster",
            rounds=Column("round", CATEGORY, when, rounds),
        )  # fmt: skip
        self.exposure = self.schedule.exposure[self.frame.arm]

    def analyzed(self, panel: Floats, weights: Floats | None = None, **changes: object) -> Effects:
        """The caller shuffles the rows, which is the lottery."""
        asked = Questions((Outcome("y", panel.ravel()),), estimator=estimator_named("rollout"), schedule=self.schedule)
        frame = replace(self.frame, weights=None if weights is None else Column("w", NUMBER, weights.ravel()))
        return rollout_effects(self.experiment, frame, replace(asked, **changes))  # type: ignore[arg-type]


def real_panels(data: Path) -> Iterator[tuple[str, Floats, Floats | None]]:
    """Units by rounds, with gaps where the data have them, and the weights of the cells if they are uneven."""
    clinics = pd.read_csv(data / "clinics.csv")
    screened, patients = (
        clinics.pivot(index="site_id", columns="quarter", values=each) for each in ("screened", "patients")
    )
    yield "clinics", screened.to_numpy(), None
    yield "clinics, by patients", screened.to_numpy(), patients.to_numpy()
    table = read_table(data / "officers.rda")
    officers = pd.DataFrame({name: table.arrays[name].to_pandas() for name in ("uid", "period", "complaints", "force")})
    officers = officers.assign(group=pd.factorize(officers["uid"])[0] // 30, season=(officers["period"] - 1) // 8)
    for outcome in ("complaints", "force"):
        yield f"officers' {outcome}", officers.groupby(["group", "season"])[outcome].mean().unstack().to_numpy(), None


def trial(wedge: Wedge, panel: Floats, weights: Floats | None, shape: str, rng: np.random.Generator) -> list[float]:
    count, rounds = wedge.exposure.shape
    rows, first = rng.choice(len(panel), count, replace=False), rng.integers(panel.shape[1] - rounds + 1)
    base = panel[rows, first : first + rounds] / np.nanstd(panel)
    own = None if weights is None else weights[rows, first : first + rounds]
    effects = np.where(wedge.exposure >= 0, SHAPES[shape](wedge.exposure.clip(0)), 0.0)
    effects = effects * (1 + 0.3 * rng.standard_normal((count, 1)))
    typical = np.where(wedge.exposure >= 0, SHAPES[shape](wedge.exposure.clip(0)), 0.0)
    sizes = ~np.isnan(base) * (1.0 if own is None else np.nan_to_num(own))
    counted = sizes * (wedge.exposure >= 0) * (sizes * (wedge.exposure < 0)).any(axis=0)
    truth = float((typical * counted).sum() / counted.sum())
    found = wedge.analyzed(base + effects, own)
    regression = wedge.analyzed(
        base + effects, own, estimator=estimator_named("ols"), intervals=(interval_named("stata"),)
    )
    ours, theirs = found.results[0].found, regression.results[0].found
    assert ours.ci and theirs.ci and ours.estimate is not None and found.rollout
    exposures = [
        each.found.ci[0] <= SHAPES[shape](np.array(each.exposure)) <= each.found.ci[1]
        for each in found.results[1:]
        if each.found.ci
    ]
    return [
        ours.ci[0] <= truth <= ours.ci[1],
        theirs.ci[0] <= truth <= theirs.ci[1],
        float(np.mean(exposures)),
        (found.rollout.placebos[0].p_value or 1) <= 0.05,
        (found.subgroup_tests[0].found.p_value or 1) <= 0.05 if found.subgroup_tests else 0,
        (ours.estimate - truth) ** 2,
        ours.ci[1] - ours.estimate,
    ]


def coverage(data: Path, trials: int) -> None:
    panels, rng = list(real_panels(data)), np.random.default_rng(2026)
    print("| Clusters, starts | Covers | Lowest | Fixed effects, building up | By exposure | Width | False alarms |")
    print("|---|---|---|---|---|---|---|")
    for count, steps in SIZES:
        wedge = Wedge(count, steps)
        cells = np.array([
            [np.mean([trial(wedge, panel, weights, shape, rng) for _ in range(trials)], axis=0) for shape in SHAPES]
            for _, panel, weights in panels
        ])  # fmt: skip
        covers, theirs, exposures, placebo, equal, squares, radius = np.moveaxis(cells, -1, 0)
        width = radius / (1.96 * np.sqrt(squares))
        print(
            f"| {count}, {steps} | {covers.mean():.1%} | {covers.mean(axis=1).min():.1%} | {theirs[:, 1].mean():.0%} | "
            f"{exposures.mean():.1%} | {width.mean():.2f} | {placebo.mean():.1%}; {equal[:, 0].mean():.1%} |",
            flush=True,
        )


def power(trials: int) -> None:
    """The share of simulated trials that detect what `gsw power --steps` says 80% would."""
    rng = np.random.default_rng(2028)
    print("\n| Clusters, starts | ICC, CAC | Power |\n|---|---|---|")
    for (count, steps), (icc, cac) in zip(
        SIZES, [(0.05, 0.8), (0.05, 0.8), (0.1, 1), (0.02, 0.5), (0.05, 0.8), (0.2, 0.9)], strict=True
    ):
        wedge, size = Wedge(count, steps), 20
        effect = gswcli.power(steps=steps, clusters=count, cluster_size=size, icc=icc, cac=cac).detect
        detected = 0
        for _ in range(trials):
            level, noise = rng.standard_normal((count, 1)), rng.standard_normal(wedge.exposure.shape)
            panel = np.sqrt(icc * cac) * level + np.sqrt(icc * (1 - cac) + (1 - icc) / size) * noise
            detected += (wedge.analyzed(panel + effect * (wedge.exposure >= 0)).results[0].found.p_value or 1) <= 0.05
        print(f"| {count}, {steps} | {icc}, {cac} | {detected / trials:.1%} |", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    coverage(Path(sys.argv[1]), count)
    power(8 * count)
