import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.helpers import arms_by_id

DESIGNS = [
    {},
    {"cluster": "village", "strata": "district"},
    {"arms": "a,b,c", "strata": ["sector", "district"]},
    {"method": "pairs", "cluster": "village"},
    {"method": "rerandomize", "acceptance": 0.1},
    {"scale": "whiten"},
]


@pytest.mark.parametrize("options", DESIGNS, ids=str)
def test_the_order_of_rows_and_columns_does_not_matter(firms, options):
    shuffled = firms.sample(frac=1, random_state=1).iloc[:, ::-1]
    trial = gswcli.assign(shuffled, seed=3, **options)
    assert arms_by_id(trial) == arms_by_id(gswcli.assign(firms, seed=3, **options))
    assert trial.assignments["firm_id"].tolist() == shuffled["firm_id"].tolist()


def test_the_table(firms):
    table = gswcli.assign(firms, seed=1, prob="1/4", cluster="village", strata="district").assignments
    assert list(table) == ["firm_id", "arm", "treated", "probability", "village", "district"]
    assert set(zip(table["arm"], table["treated"], table["probability"], strict=True)) == {
        ("control", 0, 0.75),
        ("treatment", 1, 0.25),
    }
    assert table["village"].tolist() == firms["village"].tolist()
    assert list(gswcli.assign(firms, seed=1, arms="x,y,z").assignments) == ["firm_id", "arm", "probability"]


def test_seeds(small):
    fresh = gswcli.assign(small)
    assert fresh.seed_origin == "system"
    assert arms_by_id(gswcli.assign(small, seed=fresh.seed)) == arms_by_id(fresh)
    assert arms_by_id(gswcli.assign(small, seed=10**80)) != arms_by_id(gswcli.assign(small, seed=10**80 + 1))


def test_a_named_index_is_a_column_and_the_frame_is_left_alone(small):
    before = small.copy()
    assert arms_by_id(gswcli.assign(small.set_index("id"), seed=1)) == arms_by_id(gswcli.assign(small, seed=1))
    pd.testing.assert_frame_equal(small, before)


def test_probabilities_as_fractions_and_percentages(small):
    for cells in (["1/4", "0.5"], ["25%", "50%"]):
        plan = gswcli.assign(small.assign(p=cells * 20), seed=1, prob_column="p").plan
        assert plan.probabilities[:2, 1].tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"id": ["001"] * 2 + list(map(str, range(38)))}, {}, "duplicates: '001' in rows 1 and 2"),
        ({"id": [" ", *map(str, range(39))]}, {}, "blank|' ' in row 1"),
        ({"age": [np.inf, *range(39)]}, {}, "'age'.*infinite.*row 1"),
        (
            {"age": ["ten", *map(str, range(39))]},
            {"covariates": "age"},
            "holds numbers but also has 'ten' in row 1.*--categorical",
        ),
        ({}, {"covariates": "incme"}, "Did you mean 'income'"),
        ({"g": [None] + ["a", "b", "c"] * 13}, {"cluster": "g"}, "no cluster for 1 unit: blank in row 1"),
        ({"g": ["NA"] + ["1", "2", "3"] * 13}, {"strata": "g"}, "no stratum for 1 unit"),
        ({"g": np.arange(40) // 10}, {"cluster": "g", "strata": "region"}, "Cluster '0'.*more than one 'region'"),
        ({"g": np.arange(40) // 10, "p": [0.2, 0.4] * 20}, {"cluster": "g", "prob_column": "p"}, "more than one 'p'"),
        ({"p": [50] * 40}, {"prob_column": "p"}, "probability from 0 to 1.*row 1"),
        ({"p": [0, 1] * 20}, {"prob_column": "p"}, "nothing to randomize"),
        ({"q": range(40)}, {"outcome_scale": "q"}, "positive number.*row 1"),
        ({"g": "one"}, {"cluster": "g"}, "1 cluster, too few"),
    ],
)
def test_bad_data(small, change, options, message):
    with pytest.raises(gswcli.GswError, match=message) as caught:
        gswcli.assign(small.assign(**change), seed=1, **options)
    assert caught.value.exit_code == 1


@pytest.mark.parametrize(
    "options",
    [
        {"phi": 1.5},
        {"phi": "nan"},
        {"prob": 0},
        {"prob": "1/0"},
        {"n_treated": 40},
        {"n_treated": 0},
        {"seed": 1.5},
        {"prob": 0.3, "n_treated": 5},
        {"arms": "a,b,c", "prob": 0.3},
        {"arms": "a"},
        {"arms": "a,A"},
        {"arms": "a=1,b"},
        {"arms": "a=.3,b=.3"},
        {"arms": "a=-1,b=2"},
        {"method": "pairs", "prob": 0.3},
        {"method": "pairs", "arms": "a,b,c"},
        {"method": "rerandomize", "prob": 0.3},
        {"method": "bernoulli", "strata": "region"},
        {"method": "complete", "phi": 0.2},
        {"acceptance": 0.1},
        {"scale": "log"},
        {"weight": "age"},
        {"weight": "age=2", "covariates": "income"},
        {"intercept": -1},
        {"cluster": "region", "strata": "region"},
        {"phi": 0, "outcome_scale": "age"},
    ],
    ids=str,
)
def test_bad_options(small, options):
    with pytest.raises(gswcli.UsageError, match="--"):
        gswcli.assign(small, **options)


def test_few_clusters_and_certain_units_are_warned_of(small):
    assert "few clusters" in " ".join(gswcli.assign(small, seed=1, cluster="region").warnings)
    assert (
        "2 units with a probability of 0 or 1"
        in gswcli.assign(small.assign(p=[0, 1] + [0.5] * 38), seed=1, prob_column="p").warnings[0]
    )
