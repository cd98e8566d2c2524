"""The randomization test with more than two arms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from tests.helpers import assert_frequencies


def fisher(data, **options):
    options = {"treatment": "arm", "outcome": "y", "contrast": "b=1,a=-1", "interval": "fisher"} | options
    found = gswcli.analyze(None, data, **options)
    return found.to_dict()["results"][0], found.table().to_markdown()


def test_a_lottery_reshuffles_only_the_two_arms_compared():
    """In six blocks, that is the exact test of the signs of six differences."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"block": np.arange(24) // 4, "arm": np.resize(list("abcd"), 24), "y": rng.normal(size=24)})
    data.loc[data.arm == "b", "y"] += 0.7
    pair = [data.y[data.arm == arm] for arm in "ab"]
    exact = stats.permutation_test(pair, lambda a, b: np.mean(a - b), permutation_type="samples", vectorized=False)
    found, table = fisher(data, strata="block", redraws=3999)
    assert_frequencies(round(found["p_value"] * 4000) - 1, 3999, exact.pvalue)
    assert found["assumes"].endswith("exact") and "only the units of the two arms" in table
    shrunk = data.assign(y=data.y.where(data.arm < "c", data.y / 100))
    assert fisher(shrunk, strata="block", redraws=3999)[0]["p_value"] == found["p_value"]


def test_a_walk_with_three_arms_says_that_its_test_is_approximate(small):
    trial = gswcli.assign(small, arms="a,b,c", seed=1)
    outcomes = small[["id"]].assign(y=np.random.default_rng(0).normal(size=40))
    found = gswcli.analyze(trial, outcomes, interval="fisher", redraws=200)
    assert all("approximate" in row["assumes"] for row in found.to_dict()["results"])
    assert "an approximate randomization test" in found.table().to_markdown()


def test_other_arms_do_not_make_attrition_look_uneven():
    data = pd.DataFrame({"arm": np.repeat(list("abcdef"), 20), "y": np.random.default_rng(0).normal(size=120)})
    data.loc[[*range(8), *range(20, 32)], "y"] = np.nan
    found, _ = fisher(data, redraws=3999)
    exact = stats.fisher_exact([[8, 12], [12, 8]]).pvalue
    assert_frequencies(round(found["attrition"]["p_value"] * 4000) - 1, 3999, exact)
    assert found["attrition"]["difference"] == pytest.approx(0.2)
