"""--adjust auto on awkward data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from tests.helpers import FALSE_ALARM


def households(rng, villages=32, noise_columns=0):
    village = np.repeat(np.arange(villages), 12)
    x, distance = rng.normal(size=len(village)) + rng.normal(size=villages)[village], rng.normal(size=villages)[village]
    y = x + distance / 2 + rng.normal(size=villages)[village] / 2 + rng.normal(size=len(village))
    noise = {f"n{k}": rng.normal(size=villages)[village] for k in range(noise_columns)}
    return pd.DataFrame({"village": village, "got": village % 2, "y": y, "x": x, "distance": distance} | noise)


def analyze(data, **options):
    options = {"treatment": "got", "cluster": "village", "outcome": "y", "redraws": 200} | options
    return gswcli.analyze(None, data, adjust=["auto", *data.columns[3:]], **options).to_dict()["results"]


def test_one_mistyped_cell_of_a_village_column_hardly_matters():
    data = households(np.random.default_rng(0), noise_columns=10)
    mistyped = data.assign(distance=data["distance"] + 0.0025 * (data.index == data["y"].idxmax()))
    (clean,), (found,) = analyze(data), analyze(mistyped)
    assert found["estimate"] == pytest.approx(clean["estimate"], abs=0.02 * clean["std_error"])
    assert found["std_error"] == pytest.approx(clean["std_error"], rel=0.02)


def test_the_standard_error_holds_with_more_candidates_than_clusters():
    rng, trials = np.random.default_rng(0), 30
    found = pd.DataFrame([analyze(households(rng, noise_columns=70), redraws=20)[0] for _ in range(trials)])
    # With no effect, each estimate over a true standard error is about a standard normal.
    assert stats.chi2.sf(((found["estimate"] / found["std_error"]) ** 2).sum(), trials) > FALSE_ALARM
    assert found["df"].min() > 4


def test_the_randomization_test_has_an_estimate_of_its_own():
    data = households(np.random.default_rng(0), noise_columns=24)
    (found,) = analyze(data, interval="fisher")
    assert found["ci"][0] < found["estimate"] < found["ci"][1] and found["auto"] is None
    (centred,) = analyze(data.assign(y=data["y"] - found["estimate"] * data["got"]), interval="fisher")
    assert centred["p_value"] == 1
