"""The designs that have a record in this folder, and a replay of them all for a fresh process.

The records and their tables are frozen: a change that makes them fail has broken a promise to users.
"""

import csv
from itertools import accumulate
from pathlib import Path

import pandas as pd

import gswcli

FOLDER = Path(__file__).parent
KINDS = {
    "walk": {},
    "exact": {"n_treated": 25, "phi": 0.1},
    "phi-zero": {"phi": 0, "categorical": "workers"},
    "recipe": {
        "scale": "whiten",
        "expand": "quadratic",
        "weight": "sales=2",
        "no_cap": True,
        "intercept": 2,
        "covariates": "sales,sector,owner_age",
    },
    "wide": {"expand": "quadratic"},
    "probabilities": {"prob_column": "chance"},
    "outcome-scale": {"outcome_scale": "last_profit", "strata": "sector"},
    "clusters": {"cluster": "village"},
    "strata": {"strata": "sector,female_owner", "prob": "1/3"},
    "arms": {"arms": "control=3,cash=2,loan=1,none=0", "exact": True},
    "everything": {"arms": "a,b,c", "cluster": "village", "strata": "district"},
    "bernoulli": {"method": "bernoulli", "arms": "a,b,c"},
    "complete": {"method": "complete", "strata": "district"},
    "pairs": {"method": "pairs", "strata": "sector"},
    "rerandomize": {"method": "rerandomize", "acceptance": 0.05, "covariates": "sales,owner_age"},
}
# Drawn from members.csv.
FORMAT_2_KINDS = {
    "keys": {"id": "household,member,round", "cluster": "district,village", "strata": "district"},
    "where": {"id": "household,member", "where": ["round=1", "district!=East, upper"]},
}
# Format 2 as well, drawn from baseline.csv.
TUNED_KINDS = {
    "auto": {"phi": "auto"},
    "auto-arms": {"max_robustness": 1.6, "arms": "a=2,b=1,c=1", "strata": "district"},
    "subgroups": {"subgroups": "sector,female_owner", "covariates": "sales,owner_age"},
    "subgroups-clusters": {"subgroups": "female_owner", "cluster": "village", "phi": "auto", "prob": "1/3"},
}
# Enrolled from baseline.csv, in waves of these sizes.
WAVE_SIZES = (1, 1, 4, 1, 30, 1, 1, 2, 9, 1, 24)
FORMAT_3_KINDS = {
    "waves": {},
    "waves-merged": {"arms": "control=2,cash=1", "strata": "sector", "lean": 0.8},
    "waves-clusters": {"arms": "a,b,c", "cluster": "village", "phi": 0.2},
    "waves-subgroups": {"subgroups": "female_owner", "covariates": "sales,owner_age", "outcome_scale": "last_profit"},
    "waves-alone": {"prob_column": "chance", "scale": "whiten", "covariates": "sales,sector,owner_age"},
}
SEED = 2**70 + 12345
# Drawn from baseline.csv.
_LISTED = {"method": "shortlist", "cluster": "village", "covariates": "sales,owner_age"}
FORMAT_4_KINDS = {
    "shortlist": _LISTED | {"seed": SEED, "strata": "district", "arms": "control=2,cash=1"},
    "shortlist-picked": _LISTED | {"pick": 17, "max_gap": "0.8,owner_age=4"},
}
_STAGED = {"seed": SEED, "cluster": "district", "covariates": "sales,sector,owner_age"}
FORMAT_5_KINDS = {
    "saturation": _STAGED | {"saturation": "0,1/3,0.5"},
    "saturation-lottery": _STAGED | {"saturation": "1,0.4", "arms": "1,2", "method": "complete"},
}
FINGERPRINTS = {
    "shortlist": "ee51bd0bac9e69a8f06efd60c81495b1cc460154e181197c817921074df9e85c",
    "shortlist-picked": "4fb7ff342b6114d3a51a0f0f3d5ceca8fcaf10360dc2693b55653c1e0d51d4a3",
}


def recorded_arms(kind):
    with open(FOLDER / f"{kind}.csv", newline="") as file:
        return {row["firm_id"]: row["arm"] for row in csv.DictReader(file)}


def enrolled(kind):
    roster, trial = pd.read_csv(FOLDER / "baseline.csv", dtype=str, keep_default_na=False), None
    for end in accumulate(WAVE_SIZES):
        trial = gswcli.enroll(trial, roster[:end], seed=SEED, **FORMAT_3_KINDS[kind])
    return trial


def continued():
    """The record `arms`, of format 1, with six more firms in two waves."""
    roster = pd.read_csv(FOLDER / "baseline.csv", dtype=str, keep_default_na=False)[:6].assign(firm_id=list("ABCDEF"))
    return gswcli.enroll(gswcli.enroll(FOLDER / "arms.gsw", roster[:5], distinct="*"), roster, distinct="*")


def replay_all():
    for kind in [*KINDS, *FORMAT_3_KINDS, "waves-continued"]:
        assert gswcli.verify(FOLDER / f"{kind}.gsw", FOLDER / f"{kind}.csv").ok, kind
    rows = [[(7 * i * j + i * i) % 11 - 5 for j in range(1, 6)] for i in range(40)]
    print(gswcli.sample(rows, phi=0.2, draws=40, seed=SEED).tobytes().hex())
