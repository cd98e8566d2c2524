"""Subgroups, contrasts, ratios, compliers, indices and caps, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 360
    frame = pd.DataFrame({"id": range(n), "got": rng.permutation(np.arange(n) % 3), "pre": rng.normal(size=n)})
    frame["arm"] = np.array(["control", "cash", "loan"])[frame["got"]]
    frame["sex"], frame["site"] = rng.choice(["f", "m"], n, p=[0.4, 0.6]), rng.integers(8, 11, n)
    frame["took"] = (frame["got"] > 0) * (rng.random(n) < 0.6) + (frame["got"] == 0) * (rng.random(n) < 0.1) * 1.0
    frame["y"] = np.exp(0.4 * frame["pre"] + rng.normal(0, 0.4, n)) + frame["took"] * (1 + (frame["sex"] == "m"))
    frame["w"] = np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n) - frame["y"])
    return frame.drop(columns="got")


def analyze(data, **options):
    defaults = {"treatment": "arm", "arms": "control,cash,loan", "outcome": "y", "redraws": 300}
    return gswcli.analyze(None, data, **defaults | options).to_dict()


def moments(data, column="y"):
    """Each arm's mean, and that mean's variance."""
    groups = data.groupby("arm")[column]
    return groups.mean(), groups.var() / groups.count()


def test_contrasts(data):
    mean, variance = moments(data)
    (pooled,) = analyze(data, contrast="cash=1/2,loan=0.5,control=-1", interval="neyman")["results"]
    assert pooled["contrast"] == "0.5 cash + 0.5 loan - control"
    assert pooled["estimate"] == pytest.approx(mean[["cash", "loan"]].mean() - mean["control"])
    assert pooled["std_error"] ** 2 == pytest.approx(variance[["cash", "loan"]].sum() / 4 + variance["control"])
    pairs = analyze(data, contrast="pairwise")["results"]
    assert [row["contrast"] for row in pairs] == ["cash - control", "loan - control", "loan - cash"]
    assert [row["ci"] for row in pairs[:2]] == [pytest.approx(row["ci"]) for row in analyze(data)["results"]]
    assert pairs[2]["control_mean"] == pytest.approx(mean["cash"])


def test_any_pair_has_fishers_and_the_papers_interval_and_other_contrasts_say_why_not(data):
    rows = analyze(data, contrast=[{"loan": 1, "cash": -1}, "cash=1,loan=1,control=-2"], interval="all")["results"]
    reordered = analyze(data, arms="cash,loan,control", interval="asymptotic")["results"][0]
    assert rows[1]["ci"] == pytest.approx(reordered["ci"])
    assert rows[5]["ci"][0] < rows[5]["estimate"] < rows[5]["ci"][1]
    assert (rows[12]["interval"], rows[12]["estimate"], rows[12]["ci"]) == ("fisher", None, None)
    assert "use redraw or neyman" in rows[12]["note"]


def test_subgroups_and_the_test_that_they_differ(data):
    result = analyze(data, by="sex", contrast="cash=1,control=-1", interval="neyman")
    by_hand = {}
    for row, (level, part) in zip(result["results"][1:], data.groupby("sex"), strict=True):
        mean, variance = moments(part)
        by_hand[level] = mean["cash"] - mean["control"], variance["cash"] + variance["control"]
        assert row["subgroup"] == {"column": "sex", "level": level}
        assert (row["estimate"], row["std_error"] ** 2) == pytest.approx(by_hand[level])
        assert (row["n"], row["n_missing"]) == (len(part), 0)
    (test,) = result["subgroup_tests"]
    assert test["estimate"] == pytest.approx(by_hand["m"][0] - by_hand["f"][0])
    assert test["std_error"] ** 2 == pytest.approx(by_hand["m"][1] + by_hand["f"][1])
    assert any("'sex'" in note and "must predate treatment" in note for note in result["warnings"])


def test_three_levels_get_welchs_analysis_of_variance(data):
    result = analyze(data, by="site", contrast="cash=1,control=-1", interval="neyman")
    rows = result["results"][1:]
    assert [row["subgroup"]["level"] for row in rows] == ["8", "9", "10"]
    effect, error, df = (np.array([row[key] for row in rows]) for key in ("estimate", "std_error", "df"))
    weight = 1 / error**2
    spread = ((1 - weight / weight.sum()) ** 2 / df).sum()
    statistic = weight @ (effect - np.average(effect, weights=weight)) ** 2 / 2 / (1 + spread / 4)
    assert result["subgroup_tests"][0]["p_value"] == pytest.approx(stats.f.sf(statistic, 2, 8 / (3 * spread)))


def test_a_subgroup_too_small_is_reported_and_the_rest_are_given(data):
    rare = data.assign(sex=data["sex"].mask(data.index < 2, "x"))
    for options in ({}, {"adjust": "pre"}, {"take_up": "took"}, {"effect": "ratio"}):
        result = analyze(rare, by="sex", interval="all", redraws=20, **options)
        small = [row for row in result["results"] if row["subgroup"] == {"column": "sex", "level": "x"}]
        assert all(row["estimate"] is None and row["p_value"] is None and row["note"] for row in small)
        assert all(test["levels"] == ["f", "m"] and test["p_value"] is not None for test in result["subgroup_tests"])


def test_columns_come_from_the_record_first(firms):
    trial = gswcli.assign(firms, seed=1, covariates="female_owner,last_profit")
    endline = firms[["firm_id", "sales"]]
    result = gswcli.analyze(trial, endline, by="female_owner", adjust="last_profit", redraws=20).to_dict()
    assert [row["subgroup"]["level"] for row in result["results"][1:]] == ["no", "yes"]
    assert (result["adjusted_for"], result["results"][0]["estimator"]) == (["last_profit"], "lin")
    assert not any("predate" in note for note in result["warnings"])


def test_recorded_subgroups_are_the_default_and_numbers_keep_their_order(data):
    trial = gswcli.assign(data, seed=1, covariates="pre", subgroups="site")
    rows = gswcli.analyze(trial, data[["id", "y"]], redraws=20).to_dict()["results"]
    assert [row["subgroup"]["level"] for row in rows[1:]] == ["8", "9", "10"]
    assert [row["n"] for row in rows[1:]] == data.groupby("site").size().tolist()


def test_a_ratio(data):
    mean, variance = moments(data)
    found = analyze(data, effect="ratio", interval="neyman")["results"][0]
    error = np.sqrt((variance / mean**2)[["cash", "control"]].sum())
    assert (found["estimate"], found["std_error"]) == pytest.approx((mean["cash"] / mean["control"], error))
    assert found["ci"] == pytest.approx(found["estimate"] * np.exp(stats.t.interval(0.95, found["df"], scale=error)))
    in_cents = analyze(data.assign(y=100 * data["y"]), effect="ratio")["results"][0]
    assert in_cents["ci"] == pytest.approx(analyze(data, effect="ratio")["results"][0]["ci"])
    for row in analyze(data, outcome="w", index="both=y,w", effect="ratio")["results"]:
        assert (row["estimate"], row["ci"], row["p_value"]) == (None, None, None)
        assert "ratio" in row["note"]


@pytest.mark.parametrize("options", [{}, {"adjust": "pre"}, {"by": "sex"}], ids=str)
def test_the_compliers_interval_ends_where_the_residual_starts_to_show_an_effect(data, options):
    options = options | {"contrast": "cash=1,control=-1"}
    rows = analyze(data, take_up="took", **options)["results"]
    count = len(rows) // 3
    took, assigned, compliers = rows[count - 1], rows[2 * count - 1], rows[-1]
    assert (took["outcome"], took["family"], compliers["estimand"]) == ("took", None, "compliers")
    assert compliers["estimate"] == pytest.approx(assigned["estimate"] / took["estimate"])
    assert compliers["p_value"] == pytest.approx(assigned["p_value"])
    for end in compliers["ci"]:
        residual = analyze(data.assign(y=data["y"] - end * data["took"]), **options)["results"][-1]
        assert residual["p_value"] == pytest.approx(0.05, rel=1e-4)


def test_the_compliers_ratio_is_that_of_their_two_means():
    # Of every four units, one always takes up, one never does, and two comply: from 2 and 4 to 5 and 7.
    control, treated = [(1, 9), (0, 1), (0, 2), (0, 4)], [(1, 9), (0, 1), (1, 5), (1, 7)]
    frame = pd.DataFrame(control * 30 + treated * 30, columns=["took", "y"]).assign(got=np.arange(240) // 120)
    for interval in ("redraw", "neyman"):
        options = {"treatment": "got", "take_up": "took", "effect": "ratio", "interval": interval, "redraws": 200}
        took, _, compliers = gswcli.analyze(None, frame, **options).to_dict()["results"]
        assert took["effect"] == "difference"
        assert (took["estimate"], compliers["estimate"]) == pytest.approx((0.5, 2))
        assert compliers["ci"][0] < 2 < compliers["ci"][1]


def test_weak_take_up_is_warned_of_and_may_be_unbounded(data):
    # Cash and the loan have the same take-up, so against cash the loan has next to no compliers.
    result = analyze(data, take_up="took", arms="cash,loan,control", contrast="loan=1,cash=-1")
    compliers = result["results"][-1]
    assert (compliers["ci"], compliers["first_stage"]["weak"]) == (None, True)
    assert "unbounded" in compliers["note"]
    assert any("Take-up is weak" in warning for warning in result["warnings"])
    none = analyze(data.assign(took=1), take_up="took")["results"][-1]
    assert (none["estimate"], "no compliers" in none["note"]) == (None, True)


def test_an_index_and_a_cap(data):
    capped = data[["y", "w"]].clip(*(data[["y", "w"]].quantile(share) for share in (0.05, 0.95)), axis=1)
    control = capped[data["arm"] == "control"]
    by_hand = data.assign(y=capped["y"], score=((capped - control.mean()) / control.std() * [1, -1]).mean(axis=1))
    expected = analyze(by_hand, outcome="y,score")["results"]
    found = analyze(data, index="score=y,-w", winsorize=0.05)["results"]
    assert [row["estimate"] for row in found] == pytest.approx([row["estimate"] for row in expected])
    # An index's error allows for a bias too, which is slight with parts as regular as these.
    assert [row["std_error"] for row in found] == pytest.approx([row["std_error"] for row in expected], rel=0.01)
    assert "the means and standard deviations of" in found[-1]["coding"]
    assert analyze(data, outcome="took", winsorize=0.45)["results"] == analyze(data, outcome="took")["results"]


def test_a_cap_that_would_erase_an_outcome_is_not_applied(data):
    rare = data.assign(y=data["y"] * (data.index % 30 == 0))
    found, plain = analyze(rare, winsorize=0.05)["results"][0], analyze(rare)["results"][0]
    assert (found["ci"], "not capped" in found["coding"]) == (plain["ci"], True)


def test_take_up_coded_in_reverse_is_warned_of(data):
    warnings = analyze(data.assign(took=1 - data["took"]), take_up="took")["warnings"]
    assert any("Take-up is lower than in 'control'" in warning for warning in warnings)


def test_the_horvitz_thompson_error_does_not_grow_with_the_effect(data):
    plain, large = (
        analyze(data.assign(y=data["y"] + effect * (data["arm"] == "cash")), estimator="ht")["results"][0]
        for effect in (0, 100)
    )
    assert large["std_error"] == pytest.approx(plain["std_error"])
    assert large["std_error"] == pytest.approx(analyze(data)["results"][0]["std_error"])


def test_levels_that_cut_across_clusters_get_hotellings_test():
    rng, clusters, levels = np.random.default_rng(0), 30, 8
    y = rng.normal(size=(clusters, levels)) + rng.normal(size=(clusters, 1))
    frame = pd.DataFrame({"y": y.ravel(), "v": np.arange(y.size) // levels, "g": np.arange(y.size) % levels})
    options = {"treatment": "got", "cluster": "v", "by": "g", "interval": "neyman", "redraws": 4}
    (test,) = gswcli.analyze(None, frame.assign(got=frame["v"] % 2), **options).to_dict()["subgroup_tests"]
    treated, control = np.diff(y[1::2]), np.diff(y[::2])
    gap = treated.mean(axis=0) - control.mean(axis=0)
    hotelling = gap @ np.linalg.solve((np.cov(treated.T) + np.cov(control.T)) / 15, gap)
    assert test["p_value"] == pytest.approx(stats.f.sf(hotelling * 22 / (28 * 7), 7, 22))


def test_q_values_are_benjamini_and_hochbergs_within_each_family(data):
    rows = pd.DataFrame(analyze(data, outcome="y,w,pre", by="sex", take_up="took")["results"])
    assert rows.groupby("family").size().to_dict() == {
        "overall effects": 6,
        "subgroup effects": 12,
        "effects on compliers": 6,
        "effects on compliers in subgroups": 12,
    }
    for _, family in rows.groupby("family"):
        assert family["q_value"].tolist() == pytest.approx(stats.false_discovery_control(family["p_value"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "pre"}, "360 different values"),
        ({"by": "y"}, "different values|cannot be both"),
        ({"by": "nowhere"}, "no column 'nowhere'"),
        ({"adjust": "y"}, "cannot be both"),
        ({"adjust": "flat"}, "constant"),
        ({"adjust": "pre", "estimator": "ht"}, "cannot combine"),
        ({"take_up": "site"}, "0 or 1, or a share"),
        ({"contrast": "cash=1,loan=-2"}, "add to -1"),
        ({"contrast": "cash=1,grant=-1"}, "'grant', which is no arm"),
        ({"contrast": "cash,loan"}, "a weight for each arm"),
        ({"contrast": "cash=0,loan=0"}, "not all zero"),
        ({"index": "all=y,flat"}, "'flat' does not vary"),
        ({"index": "y=y,w"}, "already an outcome"),
        ({"index": "y,w"}, "takes a name"),
        ({"winsorize": 5}, "below 0.5"),
        ({"effect": "odds"}, "difference, ratio"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(gswcli.GswError, match=message):
        analyze(data.assign(flat=1), **options)
