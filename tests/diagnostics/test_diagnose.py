import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from gswcli.diagnostics.performance.guarantees import CovarianceBound
from gswcli.diagnostics.performance.measure import relative_robustness, top_eigenvalue
from gswcli.inference.experiment import Experiment
from tests.helpers import FALSE_ALARM

Z = stats.norm.isf(FALSE_ALARM / 2)


def test_the_top_eigenvalue_is_not_inflated_by_noise():
    rng = np.random.default_rng(0)
    coins = rng.choice([-1.0, 1.0], (600, 1500))
    found = top_eigenvalue(coins)
    assert abs(found.value - 1) < Z * found.error
    pairs = top_eigenvalue(np.hstack([coins, -coins]))
    assert abs(pairs.value - 2) < Z * pairs.error


def test_guarantees_match_the_dense_formulas(small):
    trial = gswcli.assign(small, seed=1, phi=0.3)
    x = trial.plan.matrix.values
    xi2 = (x**2).sum(axis=1).max()
    dense = np.linalg.inv(0.3 * np.eye(40) + 0.7 * x @ x.T / xi2)
    found = gswcli.diagnose(trial).to_dict()["guarantees"]
    assert (found["robustness"], found["balance"]) == pytest.approx((1 / 0.3, xi2 / 0.7))
    own = pd.get_dummies(small.drop(columns="id"), dtype=float)
    own = np.column_stack([(own - own.mean()) / own.std(ddof=0), np.ones(40)])
    assert [row["variance"] for row in found["columns"]] == pytest.approx(np.diag(own.T @ dense @ own))
    assert found["group_size"]["variance_of_difference"] == pytest.approx(dense.sum())
    assert found["norms"]["assignment"]["trace"] == pytest.approx(40 / 0.3)
    assert found["norms"]["covariates"]["log_determinant"] == pytest.approx(np.linalg.slogdet(np.eye(6) * xi2 / 0.7)[1])
    vector = np.arange(40.0)
    assert CovarianceBound(trial.plan).of(vector) == pytest.approx(vector @ dense @ vector)


def test_robustness_is_related_to_coins_with_the_same_probability(small):
    found = gswcli.diagnose(small, prob=0.25).to_dict()["guarantees"]
    assert (found["robustness"], found["robustness_relative"]) == pytest.approx((2, 2 / 0.75))


@pytest.mark.parametrize("options", [{"exact": True}, {"arms": "a,b,c"}, {"method": "pairs"}], ids=str)
def test_nothing_is_guaranteed_outside_the_theorems(small, options):
    found = gswcli.diagnose(small, **options).to_dict()["guarantees"]
    assert (found["applies"], found["robustness"], found["balance"]) == (False, None, None)


def test_the_balance_table_by_hand(firms):
    trial = gswcli.assign(firms, seed=1, method="complete", exclude="village")
    rows = {row["covariate"]: row for row in gswcli.diagnose(trial, redraws=2000).to_dict()["balance"]}
    arm = trial.assignments["arm"]
    assert rows["sales"]["means"] == pytest.approx(firms.groupby(arm)["sales"].mean().to_dict())
    assert rows["sector = food"]["means"] == pytest.approx((firms["sector"] == "food").groupby(arm).mean().to_dict())
    age = rows["owner_age"]
    assert age["smd"] == pytest.approx(
        firms.groupby(arm)["owner_age"].mean().diff().iloc[1] / firms["owner_age"].std(ddof=0)
    )
    assert age["smd_sd_complete"] == pytest.approx(np.sqrt(4 / 599))
    assert age["smd_sd"] == pytest.approx(np.sqrt(4 / 599), rel=Z / np.sqrt(2 * 2000))


def test_the_joint_test_notices_an_assignment_that_the_design_would_not_give(firms):
    data = firms.assign(t=gswcli.assign(firms, seed=1, method="complete").assignments["treated"])
    result = gswcli.analyze(
        None, data, treatment="t", covariates="owner_age,workers,schooling", phi=0.05, outcome="sales"
    ).to_dict()
    assert any("less balanced" in warning for warning in result["warnings"])


def test_the_comparison(firms):
    result = gswcli.diagnose(
        firms[:100], covariates="owner_age,workers,sales", compare=True, outcome="last_profit"
    ).to_dict()
    rivals = {(row["method"], row["phi"]): row for row in result["comparison"]}
    assert list(rivals) == [
        *((name, None) for name in ("bernoulli", "complete", "pairs", "rerandomize", "shortlist")),
        *(("gsw", phi) for phi in (0.01, 0.1, 0.5, 0.9, 0.99)),
    ]
    coins, pairs = rivals["bernoulli", None], rivals["pairs", None]
    assert (coins["mse"], coins["mse_se"], coins["balance"]) == ({"last_profit": 1}, {"last_profit": 0}, 1)
    assert (pairs["robustness"], pairs["robustness_se"]) == (2, 0)
    assert rivals["complete", None]["equivalent_n"] == {"last_profit": 100}
    for walk in list(rivals.values())[5:]:
        assert walk["mse"]["last_profit"] - Z * walk["mse_se"]["last_profit"] < walk["ridge_bound"]["last_profit"]
        assert walk["equivalent_n"]["last_profit"] == round(100 * 100 / 99 / walk["mse"]["last_profit"])


def test_a_rival_that_cannot_run_is_skipped_aloud(small):
    rivals = gswcli.diagnose(small, compare=True, prob=0.3, redraws=50).to_dict()["comparison"]
    assert [row["method"] for row in rivals if row["note"] and "skipped" in row["note"]] == ["pairs", "rerandomize"]


def test_a_proxy_is_balanced_only_when_named(small):
    assert gswcli.diagnose(small, outcome="income").to_dict()["design"]["covariates"] == ["age", "region"]
    assert gswcli.diagnose(small, outcome="income", covariates="income").to_dict()["design"]["covariates"] == ["income"]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "complete", "arms": "a=2,b=1,c=1"},
        {"method": "complete", "strata": "block"},
        {"method": "pairs"},
        {"method": "bernoulli", "prob": 0.2},
        {"phi": 1},
    ],
    ids=str,
)
def test_a_worst_case_printed_as_exact_is_what_many_draws_give(small, options):
    frame = small[:12].assign(block=[0] * 4 + [1] * 8)
    measured = gswcli.diagnose(frame, redraws=20, **options).to_dict()["measured"]
    found = relative_robustness(Experiment(gswcli.assign(frame, **options).plan, 0, 20_000).redraws)
    assert measured["robustness_relative_se"] == 0
    assert abs(measured["robustness_relative"] - found.value) < Z * found.error


def test_the_detectable_effect_is_the_textbook_one():
    frame = pd.DataFrame({"id": range(1000), "g": np.arange(1000) // 10})

    def effect(**options):
        return gswcli.diagnose(frame, method="complete", covariates=[], redraws=20, **options).to_dict()["advice"][
            "detectable_effects"
        ][0]["in_sd"]

    # R: power.t.test(n = 500, power = 0.8, strict = TRUE)
    plain = 0.1773583223
    assert effect() == pytest.approx(plain)
    # Elsewhere the interval is slightly wider than the textbook supposes.
    assert 1 < effect(take_up=0.5, attrition=0.2) / (plain / 0.5 / np.sqrt(0.8)) < 1.02
    clustered = (stats.t.ppf(0.975, 98) + stats.t.ppf(0.8, 98)) * np.sqrt(4 * 1.9 / 1000)
    assert 1 < effect(cluster="g", icc=0.1) / clustered < 1.02


def test_each_assumption_check_can_fail(small):
    def failing(frame, **options):
        return {
            check["check"]
            for check in gswcli.diagnose(frame, redraws=20, **options).to_dict()["checks"]
            if not check["ok"]
        }

    assert failing(small[["id", "age"]]) == set()
    bad = small.assign(near=small["age"] + np.arange(40) % 2, rare=[1] + [0] * 39, counter=range(40))
    assert failing(bad, no_cap=True) == {
        "conditioning",
        "outlying rows",
        "rare categories",
        "d against n",
        "ID-like columns",
    }


def test_saved_redraws_follow_the_inputs_rows(firms):
    shuffled = firms.sample(frac=1, random_state=0).reset_index(drop=True)
    redraws = gswcli.diagnose(gswcli.assign(shuffled, seed=1, cluster="village", exact=True), redraws=5).redraws()
    assert list(redraws) == ["firm_id", *(f"treated{k}" for k in range(1, 6))]
    assert redraws["firm_id"].tolist() == shuffled["firm_id"].tolist()
    assert (redraws.iloc[:, 1:].groupby(shuffled["village"]).mean().sum() == 24).all()


def test_redraws_scale_down_and_say_so(firms, monkeypatch):
    monkeypatch.setattr("gswcli.designs.redraws.BUDGET", 1e6)
    result = gswcli.diagnose(firms).to_dict()
    assert result["measured"]["redraws"] == 8
    assert "scaled down to 8" in result["warnings"][0]


def test_with_clusters_r2_shrinks_only_the_variance_inside_them():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": range(2000), "g": np.arange(2000) // 20, "x": rng.normal(size=2000)})

    def variance(**options):
        result = gswcli.diagnose(frame, cluster="g", icc=0.2, phi=0.01, redraws=400, **options).to_dict()
        effect = result["advice"]["detectable_effects"][0]["in_sd"]
        return effect**2, result["measured"]["balance"]

    plain, left = variance()
    inside = 0.8 * (0.5 + 0.5 * left) + 20 * 0.2
    assert variance(r2=0.5)[0] / plain == pytest.approx(inside / 4.8)
    both = inside - 20 * 0.2 * 0.75 * (1 - left)
    assert variance(r2=0.5, cluster_r2=0.75)[0] / plain == pytest.approx(both / 4.8)
    with pytest.raises(gswcli.UsageError, match="with clusters"):
        gswcli.diagnose(frame, cluster_r2=0.5)


def test_an_icc_without_clusters_is_not_passed_over_in_silence(small):
    warnings = gswcli.diagnose(small, icc=0.2, redraws=20).to_dict()["warnings"]
    assert any("--icc is not used" in warning for warning in warnings)
