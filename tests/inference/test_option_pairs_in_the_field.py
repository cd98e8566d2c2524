"""Every pair of options that aim at the average effect, on a trial in which treatment changes more than the outcome.

It changes who is listed, who answers, the weights, take-up and the spread. The effect is largest in the small strata.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.inference.test_option_pairs import NEAR, OPTIONS, REFUSED

NAMES = (
    "by",
    "take-up",
    "ratio",
    "adjust",
    "auto",
    "lagged",
    "round",
    "average",
    "neyman",
    "stata",
    "fisher",
    "excluded",
    "population",
)
PAIRS = [
    pair
    for pair in combinations(NAMES, 2)
    if not OPTIONS[pair[0]].keys() & OPTIONS[pair[1]].keys() and set(pair) not in REFUSED
]


@cache
def population():
    rng = np.random.default_rng(29)
    district = np.repeat(np.arange(82), [120] * 2 + [2] * 80)
    villages = pd.DataFrame({"village": np.arange(400), "district": district, "age": rng.normal(40, 9, 400)})
    trial = gswcli.assign(villages, id="village", strata="district", prob="1/4", seed=29)
    treated = trial.assignments.astype({"village": int}).set_index("village")["arm"] == "treatment"
    homes = villages.assign(wealth=rng.normal(size=400), arm=treated[villages.village].to_numpy())
    homes = homes.loc[homes.index.repeat(16)]
    n = len(homes)
    homes = homes.assign(sex=rng.choice(["f", "m"], n), base=rng.normal(size=n), complier=rng.random(n) < 0.75)
    rows = pd.concat([homes.assign(visit=1), homes.assign(visit=2)], ignore_index=True)
    noise, urge = rng.normal(size=2 * n), rng.random(2 * n)
    rows["y0"] = 20 + rows.base + 2 * rows.wealth + rows.age / 10 + noise + 3 * (urge < 0.15)
    gain = 1 + 3 * (rows.district > 1) + 2 * noise + 3 * ((urge >= 0.15) & (urge < 0.5))
    rows["y1"] = rows.y0 + rows.complier * gain
    rows["eligible"] = 1 * (rows.wealth > -1)
    rows["chance"] = (0.5 + 0.08 * rows.wealth).clip(0.2, 0.75)
    rows["took"] = rows.complier & rows.arm
    moved = urge < np.where(rows.took, 0.5, 0.15)
    rows["w"] = np.where(moved, 2.0 * (rng.random(2 * n) < 0.5), 1.0)
    answered = rng.random(2 * n) < np.where(rows.arm, 0.95, 0.8)
    rows["y"] = np.where(answered, np.where(rows.arm, rows.y1, rows.y0), np.nan)
    listed = rng.random(2 * n) < rows.chance * np.where(rows.arm, 1.3, 1.0)
    return trial, rows, rows.loc[listed, ["village", "visit", "sex", "base", "eligible", "took", "w", "y"]]


def truth(rows, row, options):
    if "where" in options:
        rows = rows[rows.eligible == 1]
    if row["subgroup"]:
        rows = rows[rows[row["subgroup"]["column"]].astype(str) == row["subgroup"]["level"]]
    if row["estimand"] == "compliers":
        rows = rows[rows.complier]
    control, treated = np.average(rows[["y0", "y1"]], axis=0, weights=None if "average" in options else rows.chance)
    return np.log(treated / control) if row["effect"] == "ratio" else treated - control


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_each_estimate_is_near_the_truth(pair):
    trial, rows, file = population()
    options = OPTIONS[pair[0]] | OPTIONS[pair[1]]
    file = file if "round" in options else file[file.visit == 1]
    found = gswcli.analyze(trial, file, outcome="y", cluster="village", sample_weights="w", redraws=200, **options)
    results = [row for row in found.to_dict()["results"] if row["outcome"] == "y" and row["ci"]]
    assert results or set(pair) == {"ratio", "fisher"}
    for row in results:
        scale = np.log if row["effect"] == "ratio" else np.array
        (low, high), expected = scale(row["ci"]), truth(rows, row, options)
        assert abs(scale(row["estimate"]) - expected) < NEAR * (high - low) / 4
        assert high - low < expected
