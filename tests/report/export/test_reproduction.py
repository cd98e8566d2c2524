"""The exported R script, run with estimatr, gives gsw's figures."""

import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.report.export.rerun import assert_agree, found_by_r, require_r, run_r

PAY, LONG = 'net "pay" `x\' $HOME /* \\', "2" + "long" * 12


def people(rows=240, arms=("control", "cash", "loan")):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": range(rows), "site": np.repeat(list("abcd"), rows // 4)})
    frame["group"] = np.tile(arms, rows // len(arms))
    frame["sex"] = rng.choice(["man", "woman"], rows)
    frame["caste"] = rng.choice(["p", "q", "r"], rows)
    frame["age"] = np.where(rng.random(rows) < 0.15, np.nan, rng.normal(40, 9, rows))
    frame["y_base"], frame["w"] = rng.normal(size=rows), rng.uniform(0.5, 3, rows) * (rng.random(rows) > 0.03)
    frame["took"] = (rng.random(rows) < np.where(frame.group == "control", 0.1, 0.8)).astype(int)
    frame["y"] = 9 + frame.y_base + frame.took + rng.normal(size=rows)
    frame["z"] = rng.lognormal(size=rows)
    frame.loc[rng.random(rows) < 0.1, "y"] = np.nan
    return frame


def two_arms():
    return people(arms=("control", "cash"))


def uneven():
    """Site a has no loans, and site b has few controls."""
    frame = people()
    frame.loc[(frame.site == "a") & (frame.group == "loan"), "group"] = "cash"
    frame.loc[(frame.site == "b") & (frame.group == "control") & (frame.id % 2 == 0), "group"] = "loan"
    return frame


def villages():
    frame = people(480)
    frame["village"] = frame.id // 10
    frame["group"] = np.array(["control", "cash"])[frame.village % 2]
    frame["took"] = ((frame.z > 0.4) & (frame.group == "cash")).astype(int)
    frame["rain"] = np.sin(frame.village)
    return frame.sample(frac=0.8, random_state=0)


def panel(frame, rounds=2):
    rng = np.random.default_rng(2)
    visits = [frame.assign(visit=k, y=frame.y + k + rng.normal(size=len(frame))) for k in range(1, rounds + 1)]
    long = pd.concat(visits, ignore_index=True)
    long.loc[rng.random(len(long)) < 0.1, "took"] = 0
    return long.assign(y=long.y.mask(rng.random(len(long)) < 0.05 * long.visit))


def lopsided():
    """The few who are young cannot afford slopes in each arm."""
    return two_arms().assign(stage=lambda frame: np.where(frame.id < 16, "young", "old"))


def rare_level():
    """Only controls have one level, and only one row of the loan arm is a pupil."""
    frame = people(600)
    frame.loc[[0, 3], "caste"] = "s"
    return frame.assign(job=np.where((frame.id < 120) & ((frame.group != "loan") | (frame.id == 2)), "pupil", "adult"))


def many_levels():
    return people(1800, ("control", "cash")).assign(school=lambda frame: "s" + (frame.id // 34).astype(str))


def awkward():
    names = {"y": PAY, "age": "âge */ // #", "y_base": "if", "z": "收入", "caste": "arm"}
    frame = two_arms().rename(columns=names).assign(**{LONG: lambda frame: np.cos(frame.id)})
    frame["group"] = frame.group.replace({"cash": 'c"); stop("x ///'})
    return frame.assign(sex=frame.sex.replace({"man": "`=1' ${a} \\n é"}))


STATA, STRATA, VILLAGE = {"interval": "stata"}, {"strata": "site"}, {"cluster": "village"}
LIN, OLS = {"adjust": "age,caste,y_base"}, {"estimator": "ols", "adjust": "age,caste"}
AUTO, HT, RATIO = {"adjust": "auto,age,y_base,caste"}, {"estimator": "ht"}, {"effect": "ratio"}
TOOK, SEX, WEIGHTS, ROUND = {"take_up": "took"}, {"by": "sex"}, {"sample_weights": "w"}, {"round": "visit"}
EACH = {"average": "clusters"}
CASES = {
    "means": (people, STATA | {"by": "sex,caste", "contrast": "pairwise", "level": 0.9}),
    "index": (people, STATA | {"index": "both=y,-z", "winsorize": 0.05, "contrast": "cash=.5,loan=.5,control=-1"}),
    "lin": (uneven, STATA | STRATA | LIN | SEX | WEIGHTS),
    "lagged": (two_arms, STATA | {"outcome": "y,z", "lagged": "y=y_base"}),
    "ols": (uneven, STATA | STRATA | OLS | SEX | WEIGHTS),
    "pairs": (lambda: two_arms().assign(twin=np.arange(240) // 2), STATA | OLS | {"strata": "twin"}),
    "a time": (lambda: two_arms().eval("seconds = y_base + 1.7e9"), STATA | OLS | {"adjust": "seconds"}),
    "products": (
        two_arms,
        STATA | {"method": "complete", "estimator": "lin", "covariates": "age,y_base,sex", "expand": "quadratic"},
    ),
    "lin ratio": (people, STATA | LIN | RATIO | {"by": "site", "adjust": "y_base"}),
    "odds ratio": (lambda: two_arms().assign(y=lambda f: f.took), STATA | LIN | SEX | {"effect": "odds-ratio"}),
    "ols ratio": (uneven, STATA | STRATA | OLS | RATIO | SEX),
    "compliers": (people, STATA | TOOK | LIN | SEX),
    "compliers by ols": (uneven, STATA | TOOK | STRATA | OLS | WEIGHTS),
    "compliers' ratio": (two_arms, STATA | TOOK | RATIO | {"by": "caste", "adjust": "y_base"}),
    "mixed compliers": (people, STATA | TOOK | {"contrast": "cash=.5,loan=.5,control=-1"}),
    "clusters": (villages, STATA | VILLAGE | WEIGHTS | LIN | SEX | TOOK),
    "clusters' means": (villages, STATA | VILLAGE | EACH | WEIGHTS | SEX | TOOK | {"adjust": "rain"}),
    "each cluster once": (villages, STATA | VILLAGE | EACH | OLS | STRATA | SEX),
    "rounds": (lambda: panel(uneven(), 3), STATA | ROUND | STRATA | {"lagged": "y=y_base"}),
    "rounds by ols": (lambda: panel(two_arms()), STATA | ROUND | STRATA | OLS | SEX | RATIO),
    "clusters in rounds": (lambda: panel(villages()), STATA | ROUND | VILLAGE | EACH | SEX | TOOK),
    "common slopes": (lopsided, STATA | LIN | {"by": "stage"}),
    "rare level": (rare_level, STATA | {"adjust": "caste,y_base", "by": "job"}),
    "many levels": (many_levels, STATA | {"adjust": "school,y_base"}),
    "horvitz-thompson": (uneven, HT | STRATA | WEIGHTS | SEX | TOOK),
    "its ratio": (lambda: panel(villages()), HT | RATIO | ROUND | VILLAGE | EACH),
    "every interval": (two_arms, LIN | SEX | {"interval": "all"}),
    "auto": (uneven, AUTO | STRATA | SEX | TOOK | WEIGHTS),
    "auto in rounds": (lambda: panel(villages()), AUTO | ROUND | VILLAGE | STRATA | RATIO | TOOK),
    "auto by ols": (uneven, AUTO | STRATA | {"estimator": "ols", "adjust": "auto,age", "lagged": "y=y_base"}),
    "wider clusters": (lambda: people().eval("town = id // 8"), LIN | SEX | TOOK | {"se_cluster": "town"}),
    "districts": (lambda: villages().eval("town = village // 3"), VILLAGE | OLS | EACH | {"se_cluster": "town"}),
    "interaction": (uneven, STATA | STRATA | OLS | WEIGHTS | {"by": "sex,caste", "common_slopes": True}),
    "interaction in rounds": (lambda: panel(villages()), STATA | ROUND | VILLAGE | OLS | {"common_slopes": True}),
    "complete cases": (people, STATA | LIN | {"complete_cases": True, "contrast": "each,pooled"}),
    "awkward names": (
        awkward,
        STATA | SEX | {"outcome": [PAY, "收入"], "adjust": ["âge */ // #", "if", "arm", LONG]},
    ),
}


def analyzed(name):
    make, options = CASES[name]
    return gswcli.analyze(None, make(), **{"treatment": "group", "id": "id", "outcome": "y", "redraws": 20} | options)


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    require_r()
    root, done = tmp_path_factory.mktemp("exports"), {}
    for k, name in enumerate(CASES):
        done[name] = analyzed(name), root / str(k)
        done[name][0].export(root / str(k))
    run_r(folder for _, folder in done.values())
    return done


@pytest.mark.parametrize("name", CASES)
def test_r_finds_what_gsw_found(rerun, name):
    assert assert_agree(*rerun[name]) > 0


def test_the_cases_reach_both_kinds_of_slopes(rerun):
    assert [row.common_slopes for row in rerun["common slopes"][0].result.effects.results] == [False, False, True]


def test_a_horvitz_thompson_error_is_that_of_a_mean(rerun):
    frame = two_arms().dropna(subset="y")
    signed = frame.y * np.where(frame.group == "cash", 2, -2)
    found = found_by_r(rerun["every interval"][1])["y: cash - control, Horvitz-Thompson"]
    assert (found["estimate"], found["std.error"]) == pytest.approx((signed.mean(), signed.sem()))
