"""Files in rounds that would dilute or inflate an effect, and arms that are written as several columns."""

import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.api.test_misleading_results import analyze, gap, noise, said, two_arms


def panel(**columns):
    units = two_arms(60, id=np.arange(60) + 100, base=noise(60, 1), took=lambda data: data.treat * (data.id % 4 < 2))
    rounds = [units.assign(wave=k, y=units.base + 5 * units.took + noise(60, k + 2)) for k in (1, 2, 3)]
    return pd.concat(rounds, ignore_index=True).assign(**columns)


@pytest.mark.parametrize("options", [{"lagged": "y=base"}, {"adjust": "base"}])
def test_a_round_that_equals_the_baseline_is_refused(options):
    data = panel(y=lambda data: data.y.where(data.wave > 1, data.base))
    with pytest.raises(gswcli.GswError, match=r'that round is the baseline.*--where "wave!=1"'):
        analyze(data, id="id", round="wave", **options)


def test_a_lagged_value_cannot_change_within_a_unit():
    data = panel(last=lambda data: data.groupby("id").y.shift().fillna(data.base))
    with pytest.raises(gswcli.GswError, match="'last' changes between the rounds of one unit"):
        analyze(data, id="id", round="wave", lagged="y=last")


def test_take_up_that_one_round_holds_is_not_taken_as_none_in_the_others():
    with pytest.raises(gswcli.GswError, match="blank throughout wave 2"):
        analyze(panel(took=lambda data: data.took.where(data.wave == 1)), id="id", round="wave", take_up="took=1")


def test_an_outcome_whose_baseline_is_constant_goes_without_it():
    data = two_arms(y_base=noise(200, 1), job=noise(200, 2) > 0, job_base=0)
    found = analyze(data, outcome="y,job", lagged="*_base")
    assert [row["lagged"] for row in found["results"]] == [["y_base"], []] and said(found, "'job' goes without it")
    assert found["results"][1]["estimate"] == pytest.approx(gap(data, "job"))


def test_each_combination_of_yes_no_treatments_is_an_arm(gsw):
    data = two_arms(cash=np.arange(200) % 2, loan=np.where(np.arange(200) % 4 > 1, "yes", "no")).drop(columns="treat")
    data.to_csv("t.csv", index=False)
    means = data.groupby(["loan", "cash"]).y.mean().to_numpy()
    for flags in ("--treatment cash,loan", "--treatment cash --treatment loan"):
        results = gsw(f"analyze t.csv {flags} --redraws 20 --json").json()["results"]
        assert [row["contrast"] for row in results] == ["cash - control", "loan - control", "cash & loan - control"]
        assert [row["estimate"] for row in results] == pytest.approx(means[1:] - means[0])
    repeated = gsw("analyze t.csv --treatment cash --outcome y --redraws 30 --redraws 20")
    assert "--redraws is given 2 times. Only the last counts: 20" in repeated.stderr


def test_a_gap_in_attrition_that_is_within_strata_says_so():
    site, treat = np.repeat([0, 1], 100), np.repeat([0, 1, 0, 1], [80, 20, 20, 80])
    data = two_arms(site=site, treat=treat, y=lambda data: data.y.where((site == 1) | (np.arange(200) % 2 == 0)))
    found = gswcli.analyze(None, data, treatment="treat", strata="site", outcome="y", redraws=200)
    assert found.to_dict()["results"][0]["attrition"]["difference"] == pytest.approx(0)
    assert "within strata" in found.attrition_table().to_markdown()
