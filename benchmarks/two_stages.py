"""Coverage of direct, spillover and overall effects, on simulated villages in which spillovers are real.

python -m benchmarks.two_stages [TRIALS]
"""

import os
import sys
from typing import Any

import numpy as np
import pandas as pd

import gswcli
from gswcli.base.arrays import Floats

# The clusters at each saturation, their mean size, the spread of the log sizes, and the analysis.
SETTINGS: dict[str, tuple[int, int, float, dict[str, Any]]] = {
    "10 to a share": (10, 12, 0.0, {}),
    "Uneven clusters": (10, 12, 0.5, {}),
    "Uneven, `--adjust auto`": (10, 12, 0.5, {"adjust": "auto"}),
    "Uneven, `--average clusters`": (10, 12, 0.5, {"average": "clusters"}),
    "A yes/no outcome": (10, 20, 0.3, {"outcome": "yes"}),
    "25 to a share": (25, 8, 0.5, {}),
}
SHARES = 0.0, 0.25, 0.75


def covered(each: int, mean: int, spread: float, options: dict[str, Any], trials: int) -> dict[str, list[bool]]:
    rng = np.random.default_rng(each + mean)
    sizes = (mean * rng.lognormal(0, spread, 3 * each)).round().clip(4).astype(int)
    village = np.repeat(np.arange(len(sizes)), sizes)
    level, direct, spillover = rng.standard_normal((3, len(sizes)))[:, village]
    x, noise = rng.standard_normal((2, len(village)))
    baseline = pd.DataFrame({"id": np.arange(len(village)), "village": village, "x": x + 0.4 * level})
    weights = 1 / sizes[village] if options.get("average") else None

    def outcome(treated: Floats | float, share: Floats | float) -> Floats:
        values = (
            0.4 * level + 0.6 * x + noise + treated * (0.5 + 0.4 * direct + 0.2 * x) + share * (0.6 + 0.5 * spillover)
        )
        return (values > 1) * 1.0 if options.get("outcome") else values

    def cell(treated: float, share: float) -> float:
        return float(np.average(outcome(treated, share), weights=weights))

    found: dict[str, list[bool]] = {"direct": [], "spillover": [], "overall": []}
    for seed in range(trials):
        trial = gswcli.assign(baseline, cluster="village", saturation=SHARES, phi=0.3, seed=seed)
        drawn = trial.assignments
        survey = baseline[["id"]].assign(y=outcome(drawn["treated"].to_numpy(), drawn["saturation"].to_numpy()))
        asked: dict[str, Any] = options | {"outcome": "y", "redraws": 198}
        for result in gswcli.analyze(trial, survey, **asked).result.effects.results:
            share, ends = result.saturation or 0.0, result.found.ci
            gain, spilt = cell(1, share) - cell(0, share), cell(0, share) - cell(0, 0)
            truth = {"direct": gain, "spillover": spilt, "overall": spilt + share * gain}[result.estimand]
            found[result.estimand].append(ends is not None and ends[0] <= truth <= ends[1])
    return found


if __name__ == "__main__":
    os.environ["GSW_NO_CACHE"] = "1"
    print("| | Direct | Spillover | Overall |\n|---|---|---|---|")
    for name, setting in SETTINGS.items():
        shares = covered(*setting, int(sys.argv[1]) if len(sys.argv) > 1 else 400).values()
        print(f"| {name} | {' | '.join(f'{np.mean(each):.1%}' for each in shares)} |", flush=True)
