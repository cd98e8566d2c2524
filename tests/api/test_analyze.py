import numpy as np
import pandas as pd
import pytest

import gswcli


@pytest.fixture
def trial(firms):
    return gswcli.assign(firms, seed=1)


@pytest.fixture
def endline(firms, trial):
    noise = np.random.default_rng(0).normal(0, 30, len(firms))
    return pd.DataFrame(
        {"firm_id": firms["firm_id"], "y": firms["last_profit"] + noise + 20 * trial.assignments["treated"]}
    )


def results(*arguments, **options):
    return gswcli.analyze(*arguments, **{"redraws": 300} | options).to_dict()["results"]


def test_the_estimate_is_the_difference_in_means_whatever_the_row_order(trial, endline):
    means = endline.groupby(trial.assignments["arm"])["y"].mean()
    (found,) = results(trial, endline)
    assert found["estimate"] == pytest.approx(means["treatment"] - means["control"])
    assert found == results(trial, endline.sample(frac=1, random_state=0))[0]
    paper = found["horvitz_thompson"]
    assert paper["std_error"] == pytest.approx(np.sqrt(paper["variance_bound"] / 600))
    assert paper["ci"][1] - paper["estimate"] == pytest.approx(1.959964 * paper["std_error"])


def test_other_columns_of_an_outcomes_file_are_passed_over_aloud(trial, endline):
    outcomes = endline.assign(visit="03/04/2020", enumerator_id=np.arange(600) % 7, y=[-999, *endline["y"].abs()[1:]])
    analysis = gswcli.analyze(trial, outcomes, redraws=200).to_dict()
    assert [row["outcome"] for row in analysis["results"]] == ["y"]
    assert '--na "y=-999"' in analysis["warnings"][0]
    assert "'visit', 'enumerator_id'" in analysis["warnings"][1]


def test_arms_named_with_digits_are_not_confused_with_treated(small):
    trial = gswcli.assign(small, seed=1, arms="1,0")
    assert results(trial, trial.assignments.assign(y=small["age"]))[0]["contrast"] == "0 - 1"


def test_an_outcome_named_like_a_covariate_is_pointed_out(trial, endline):
    assert "'sales'. --outcome" in gswcli.analyze(trial, endline.assign(sales=1), redraws=200).to_dict()["warnings"][-1]


def test_an_outcome_that_the_strata_fix_shows_no_effect(small):
    data = small.assign(block=np.arange(40) // 4)
    found = results(gswcli.assign(data, seed=1, strata="block"), data[["id"]].assign(y=np.sin(data["block"])))[0]
    assert (found["estimate"], found["p_value"]) == pytest.approx((0, 1), abs=1e-4)


def test_restyled_headers_still_join(firms, trial, endline):
    restyled = endline.rename(columns={"firm_id": "Firm Id"}).assign(**{"Owner Age": firms["owner_age"]})
    assert results(trial, restyled) == results(trial, endline)


@pytest.mark.parametrize("estimator", ["hajek", "lin"])
@pytest.mark.parametrize(
    "options", [{}, {"cluster": "village", "prob": 0.4}, {"arms": "a,b,c", "strata": "sector"}], ids=str
)
def test_a_shifted_outcome_gives_the_same_estimate_and_interval(firms, options, estimator):
    trial = gswcli.assign(firms, seed=2, covariates="last_profit,workers", **options)
    outcomes = firms[["firm_id"]].assign(y=firms["sales"], shifted=firms["sales"] + 1e6)
    for interval in ("redraw", "fisher"):
        found = results(trial, outcomes, estimator=estimator, interval=interval)
        plain, shifted = found[0], found[len(found) // 2]
        assert [shifted["estimate"], *shifted["ci"]] == pytest.approx([plain["estimate"], *plain["ci"]], rel=1e-7)


def test_all_intervals(trial, endline):
    found = {row["interval"]: row for row in results(trial, endline, interval="all")}
    assert list(found) == ["redraw", "asymptotic", "phi", "ridge", "tail", "fisher", "neyman"]
    width = {name: np.ptp(row["ci"]) for name, row in found.items()}
    assert width["phi"] == pytest.approx(width["asymptotic"] / np.sqrt(0.5))
    assert width["tail"] == pytest.approx(width["ridge"] * np.sqrt(2 * np.log(40)) / 1.959964)
    assert found["ridge"]["estimate"] == found["redraw"]["horvitz_thompson"]["estimate"]


@pytest.mark.parametrize("phi", [0, 1])
def test_an_undefined_interval_has_no_number(firms, endline, phi):
    (found,) = results(gswcli.assign(firms, seed=1, phi=phi), endline, interval="ridge")
    assert (found["ci"], found["std_error"], found["p_value"], found["note"]) == (
        None,
        None,
        None,
        f"undefined at phi = {phi}",
    )


def test_a_narrow_paper_interval_is_warned_of(small):
    trial = gswcli.assign(small, seed=1, phi=0.99, exact=True)
    outcomes = small[["id"]].assign(y=small["age"] - small["age"].mean())
    assert any(
        "narrower" in warning
        for warning in gswcli.analyze(trial, outcomes, interval="asymptotic").to_dict()["warnings"]
    )


def test_each_contrast_of_four_arms_is_against_the_first_named(firms):
    effects = {"placebo": 0, "z": 1, "a": 20, "m": 300}
    trial = gswcli.assign(firms, seed=1, arms="placebo=2,z=1,a=3,m=1")
    outcomes = trial.assignments.assign(
        y=lambda table: table["arm"].map(effects).astype(float) + firms["owner_age"] / 1000
    )
    for interval in ("redraw", "fisher", "neyman"):
        found = results(trial, outcomes, interval=interval)
        assert [row["contrast"] for row in found] == ["z - placebo", "a - placebo", "m - placebo"]
        np.testing.assert_allclose([row["ci"] for row in found], [[1, 1], [20, 20], [300, 300]], atol=0.01)


def test_attrition_is_counted_by_arm(trial, endline):
    treated = np.flatnonzero(trial.assignments["treated"])
    endline.loc[treated[:30], "y"] = np.nan
    analysis = gswcli.analyze(trial, endline.drop(treated[30:40]), redraws=300).to_dict()
    (found,) = analysis["results"]
    assert (found["n"], found["n_missing"], [arm["n_missing"] for arm in found["arms"]]) == (560, 40, [0, 40])
    assert found["attrition"]["p_value"] == pytest.approx(1 / 301)
    assert found["attrition"]["lee_bounds"][0] < found["estimate"] < found["attrition"]["lee_bounds"][1]
    assert any("different rates" in warning for warning in analysis["warnings"])


def test_a_stratum_left_with_one_arm_stays_in(firms):
    trial = gswcli.assign(firms, seed=1, strata="village")
    table = trial.assignments.assign(y=firms["last_profit"])
    table.loc[(table["village"] == "V01") & (table["treated"] == 1), "y"] = np.nan
    (found,) = results(trial, table)
    assert found["n"] == table["y"].count()
    assert found["estimate"] == pytest.approx(table.groupby("treated")["y"].mean().diff().iloc[1])
    assert found["std_error"] > 0


def test_units_with_a_certain_arm_are_left_out(small):
    trial = gswcli.assign(small.assign(p=[0, 1] + [0.5] * 38), seed=1, prob_column="p")
    plain, wild = (results(trial, small[["id"]].assign(y=[0, top, *range(38)]), interval="all") for top in (0, 1e9))
    assert plain == wild
    assert plain[0]["n"] == 38


def test_yes_no_constant_and_adjusted_p_values(trial, endline):
    outcomes = endline.assign(
        big=np.where(endline["y"] > 200, "Yes", "no"), number=endline["y"] > 200, flat=0.1, note="text"
    )
    y, big, number, flat = results(trial, outcomes)
    assert (big["estimate"], big["coding"]) == (number["estimate"], "Yes = 1, no = 0")
    assert (flat["estimate"], flat["ci"], flat["p_value"]) == (0, [0, 0], 1)
    assert y["p_value"] <= y["p_adjusted"] <= 4 * y["p_value"]
    assert results(trial, outcomes, outcome="flat", interval="fisher")[0]["ci"] == [0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(firm_id=["x", *f["firm_id"][1:]]), "1 ID not in the design: 'x' in row 1"),
        (lambda f: f.assign(firm_id=f["firm_id"].astype(int)), "leading zeros"),
        (lambda f: pd.concat([f, f[:1]]), "duplicates.*rows 1 and 601"),
        (lambda f: f.assign(y=["moved", *f["y"][1:]]), "'moved' in row 1"),
        (lambda f: f.assign(y=[1.0, 2.0] + [np.nan] * 598), "a variance needs two"),
        (lambda f: f.assign(arm="treatment"), "contradicts the record.*has 'treatment', the record 'control'"),
        (lambda f: f.assign(treated=0), "contradicts the record"),
        (lambda f: f.drop(columns="firm_id"), "no column 'firm_id'.*--id"),
        (lambda f: f.drop(columns="y"), "no numeric column"),
    ],
)
def test_bad_outcomes(trial, endline, change, message):
    with pytest.raises(gswcli.GswError, match=message):
        results(trial, change(endline))


def test_a_design_without_ids_joins_by_position_only_when_the_counts_agree(small):
    trial = gswcli.assign(small.drop(columns="id"), seed=1)
    outcomes = pd.DataFrame({"y": trial.assignments["treated"] * 5.0 + small["age"] / 1e4})
    analysis = gswcli.analyze(trial, outcomes).to_dict()
    assert analysis["results"][0]["estimate"] == pytest.approx(5, abs=0.01)
    assert "baseline's order" in analysis["warnings"][0]
    with pytest.raises(gswcli.GswError, match="39 rows and the design 40"):
        gswcli.analyze(trial, outcomes[1:])
    assert results(trial, outcomes.assign(row=range(1, 41))[:0:-1])[0]["n_missing"] == 1


def test_a_declared_design_gives_the_recorded_designs_numbers(firms, trial, endline):
    data = firms.assign(y=endline["y"], got=trial.assignments["arm"])
    declared = gswcli.analyze(
        None, data, treatment="got", covariates=list(firms)[1:], outcome="y", seed=1, redraws=300
    ).to_dict()
    assert declared["design"]["declared"]
    assert declared["results"] == results(trial, endline)


def test_declared_arms_need_an_evident_reference(small):
    data = small.assign(got=["pill", "diet"] * 20)
    with pytest.raises(gswcli.GswError, match="reference first"):
        results(None, data, treatment="got", outcome="age")
    assert results(None, data, treatment="got", outcome="age", arms="pill,diet")[0]["contrast"] == "diet - pill"


def test_declared_blocks_with_different_shares_are_weighted():
    data = pd.DataFrame(
        {"s": [1] * 4 + [2] * 6, "t": [1, 1, 0, 0, 1, 1, 0, 0, 0, 0], "y": [4, 6, 1, 3, 20, 22, 10, 12, 14, 16]}
    )
    assert results(None, data, treatment="t", strata="s")[0]["estimate"] == pytest.approx(0.4 * 3 + 0.6 * 8)


def test_few_redraws_fall_back_on_the_formula(firms, endline):
    trial = gswcli.assign(firms, seed=1, method="complete", covariates=[])
    few, neyman = results(trial, endline, redraws=8)[0], results(trial, endline, interval="neyman")[0]
    assert few["std_error"] == pytest.approx(neyman["std_error"], rel=1e-6)


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("nsw.dta", {"treatment": "treat", "outcome": "re78"}, (1794.342404, 670.9965464, 307.1324931)),
        ("nsw.dta", {"treatment": "treat", "outcome": "re78", "estimator": "lin"}, (1621.583101, 694.7215738, 427)),
        (
            "balsakhi.dta",
            {"treatment": "bal", "outcome": "post_totnorm", "cluster": "divid"},
            (0.1620502518, 0.07576241748, 153.5460669),
        ),
    ],
)
def test_estimatr_reference_values(shared, file, options, expected):
    (found,) = results(None, shared / file, method="complete", interval="neyman", **options)
    assert (found["estimate"], found["std_error"], found["df"]) == pytest.approx(expected, rel=1e-6)


def test_the_default_cluster_error_is_near_estimatrs(shared):
    (found,) = results(
        None, shared / "balsakhi.dta", treatment="bal", cluster="divid", outcome="post_totnorm", redraws=None
    )
    assert found["std_error"] == pytest.approx(0.07576241748, rel=0.05)
