"""A design that is no better than a lottery, or too small for an exact test, says so."""

import shlex
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.covariates import roles

WEAK, FEW = "barely beats a lottery", "too few likely assignments"


def schools(count=40, size=6):
    rng = np.random.default_rng(1)
    school = np.repeat(np.arange(count), size)
    return pd.DataFrame(
        {
            "id": np.arange(len(school)),
            "school": school,
            "name": [f"School {chr(65 + k // 26)}{chr(97 + k % 26)}" for k in school],
            "faith": rng.choice(["a", "b", "c"], len(school)),
            "score": rng.normal(size=count)[school] + rng.normal(size=len(school)),
        }
    )


def numbers(rows, columns):
    return pd.DataFrame(np.random.default_rng(2).normal(size=(rows, columns))).add_prefix("x")


def notes(data, words, **options):
    return [note for note in gswcli.assign(data, seed=1, **options).warnings if words in note]


@pytest.mark.parametrize("count", [6, 40])
def test_a_category_that_names_the_clusters_is_left_out(count):
    data = schools(count)
    data["room"] = data["name"] + np.tile([" east", " west"], len(data) // 2)
    trial = gswcli.assign(data, cluster="school", seed=1)
    assert trial.plan.units.left_out == {"name": "names the clusters", "room": "names the clusters"}
    assert np.array_equal(trial.arm, gswcli.assign(data.drop(columns=["name", "room"]), cluster="school", seed=1).arm)


def test_a_category_that_clusters_share_is_balanced():
    data = schools().assign(name=lambda frame: "district " + (frame["school"] // 2).map(lambda k: chr(97 + k)))
    assert gswcli.assign(data, cluster="school", seed=1).plan.units.left_out == {}


def test_a_record_that_balanced_the_names_stands(gsw, monkeypatch):
    schools().to_csv("base.csv", index=False)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(roles, "names_clusters", lambda *_: False)
        first = gsw("assign base.csv --cluster school --exact")
    again = gsw("assign base.csv --cluster school --exact")
    assert again.stdout == first.stdout
    assert "Nothing new was drawn" in again.stderr
    assert WEAK in again.stderr
    gsw("verify --covariates-file base.csv")


@pytest.mark.parametrize("options", [{"phi": 0.1}, {"method": "pairs"}])
def test_names_that_were_asked_for_are_blamed(options):
    (note,) = notes(schools(), WEAK, cluster="school", covariates="name,score", **options)
    assert [str(fix) for fix in note.fixes] == ["--exclude name"]


def test_diagnose_recommends_leaving_the_blamed_column_out(gsw):
    schools().to_csv("base.csv", index=False)
    found = gsw("diagnose base.csv --cluster school --categorical name --phi auto --exact --json").json()
    recommended = found["advice"]["recommended"]
    assert found["measured"]["balance_mean"] > 0.9
    assert (recommended["as_diagnosed"], recommended["excluded"]) == (False, ["name"])
    mended = gsw("diagnose --json", *shlex.split(recommended["command"])[2:]).json()
    assert mended["measured"]["balance_mean"] < 0.3
    assert mended["advice"]["recommended"]["as_diagnosed"]


def test_nothing_is_recommended_on_far_more_columns_than_rows():
    found = gswcli.diagnose(numbers(30, 300), phi="auto", exact=True).to_dict()
    assert found["advice"]["recommended"]["command"] is None
    assert any(WEAK in note and "300 columns for 30 units" in note for note in found["warnings"])


def test_a_high_phi_is_blamed_and_an_ordinary_design_is_not():
    (note,) = notes(numbers(60, 5), WEAK, phi=0.99)
    assert [str(fix) for fix in note.fixes] == ["--phi auto"]
    assert not notes(numbers(60, 5), WEAK)
    assert not notes(numbers(60, 5), WEAK, method="complete")


def test_strata_of_one_are_noted():
    square = pd.DataFrame({"plot": range(25), "row": np.arange(25) // 5, "col": np.arange(25) % 5})
    options = {"id": "plot", "method": "complete", "arms": "A,B,C,D,E"}
    assert notes(square, "the strata fix nothing", strata="row,col", **options)
    assert not notes(square, "fix nothing", strata="row", **options)


@pytest.mark.parametrize(
    ("rows", "options", "smallest"),
    [
        (6, {"method": "complete"}, "0.1"),  # 2 of C(6, 3)
        (8, {"method": "complete"}, None),  # 2 of 70
        (19, {"method": "complete", "n_treated": 1}, "0.053"),
        (20, {"method": "complete", "n_treated": 1}, None),
        (9, {"method": "complete", "arms": "a,b,c"}, "0.1"),
        (9, {"arms": "a,b,c", "exact": True}, "0.1"),
        (10, {"method": "pairs"}, "0.0"),  # 2 of 32
        (12, {"method": "pairs"}, None),
    ],
)
def test_a_design_that_cannot_reach_five_percent_says_so(rows, options, smallest):
    found = notes(numbers(rows, 2), FEW, **options)
    assert [f"no lower than {smallest}" in note for note in found] == ([True] if smallest else [])


def test_a_walk_on_eight_rows_gives_the_share_of_its_draws_that_cannot():
    trial = gswcli.assign(numbers(8, 2), phi=0.05, exact=True, seed=1)
    splits = Counter(tuple(draw == draw[0]) for draw in trial.plan.redraws(7, 20_000))
    (note,) = [note for note in trial.warnings if FEW in note]
    shown = float(note.split("about ")[1].split("%")[0]) / 100
    # A split within three errors of 5% may fall on either side in the check's 2,000 draws.
    low, high = (sum(count for count in splits.values() if count > edge * 20_000) / 20_000 for edge in (0.065, 0.035))
    assert low - 0.04 < shown < high + 0.04
