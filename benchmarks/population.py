"""How often --target population covers the population's effect, in fresh samples whose effects vary."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from benchmarks import markdown


@dataclass(frozen=True)
class Setting:
    """The effect is 1 + x, plus the stratum's own part if there are strata. `rows` are clusters of 6 if `clustered`."""

    name: str
    rows: int
    design: dict[str, Any] = field(default_factory=dict)
    analysis: dict[str, Any] = field(default_factory=dict)
    clustered: bool = False
    stratum_size: int | None = None


WALK = {"phi": 0.1, "exact": True}
SETTINGS = [
    Setting("200 units", 200, WALK),
    Setting("40 units", 40, WALK),
    Setting("A quarter treated", 200, WALK | {"prob": "1/4"}),
    Setting("`--adjust auto`", 200, WALK, {"adjust": "auto"}),
    Setting("Lin's estimator", 200, WALK, {"adjust": "x,other"}),
    Setting("Lin's, in a lottery", 200, {"method": "complete"}, {"adjust": "x", "interval": "stata"}),
    Setting("Strata of 4", 200, WALK, stratum_size=4),
    Setting("Strata of 4, `--adjust auto`", 200, WALK, {"adjust": "auto"}, stratum_size=4),
    Setting("Pairs", 100, {"method": "pairs"}),
    Setting("80 clusters", 80, WALK, clustered=True),
]


def intervals(setting: Setting, rng: np.random.Generator) -> list[list[float]]:
    """For the sample, and for the population. Strata are ranges of x, so that their effects differ too."""
    row = np.repeat(np.arange(setting.rows), 6 if setting.clustered else 1)
    x = np.sort(rng.normal(size=setting.rows))[row]
    frame = pd.DataFrame({"id": np.arange(len(row)), "row": row, "x": x, "other": rng.normal(size=len(row))})
    frame["stratum"] = row // (setting.stratum_size or setting.rows)
    design = {"cluster": "row" if setting.clustered else None, "strata": "stratum" if setting.stratum_size else None}
    options: dict[str, Any] = design | setting.design
    trial = gswcli.assign(frame, id="id", covariates="x,other", seed=int(rng.integers(2**62)), **options)
    y = x + trial.unit_arm * (1 + x) + rng.normal(size=len(row)) / 2
    found = (
        gswcli.analyze(trial, frame[["id"]].assign(y=y), outcome="y", redraws=200, target=each, **setting.analysis)
        for each in ("sample", "population")
    )
    return [list(each.result.effects.results[0].found.ci or ()) for each in found]


def measure(setting: Setting, trials: int, seed: int = 0) -> tuple[float, float, float]:
    """Each target's coverage of the population's effect, and the second's width over what the true spread needs."""
    rng = np.random.default_rng(seed)
    ends = np.array([intervals(setting, rng) for _ in range(trials)])
    sample, population = ((ends[:, :, 0] <= 1) & (ends[:, :, 1] >= 1)).mean(axis=0)
    spread = np.sqrt(np.mean((ends[:, 1].mean(axis=1) - 1) ** 2))
    return sample, population, np.ptp(ends[:, 1], axis=1).mean() / (2 * 1.96 * spread)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=600)
    trials, rows = parser.parse_args().trials, []
    for setting in SETTINGS:
        sample, population, width = measure(setting, trials)
        rows.append([setting.name, f"{sample:.1%}", f"{population:.1%}", f"{width:.2f}"])
    markdown.table(
        f"Coverage of the population's effect, in {trials:,} trials", ["", "sample", "population", "Width"], rows
    )


if __name__ == "__main__":
    main()
