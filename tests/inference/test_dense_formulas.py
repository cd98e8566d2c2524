"""The estimators against their textbook formulas, with every dummy and every hat matrix written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli

ARMS = ["control", "cash", "loan"]


def villages(arms=2, count=36, largest=6, seed=21):
    """Strata of two villages an arm. `caste` crosses the villages."""
    rng = np.random.default_rng(seed)
    village = np.repeat(np.arange(count), rng.integers(min(2, largest), largest + 1, count))
    n, arm = len(village), village % arms
    x, took = rng.normal(size=n), (rng.random(n) < np.where(arm > 0, 0.8, 0.1)) * 1.0
    y = 5 + x * (1 + arm) + took + rng.normal(size=count)[village] + rng.normal(size=n) * (1 + arm)
    data = pd.DataFrame({"village": village, "arm": np.array(ARMS)[arm], "stratum": village // (2 * arms)})
    return data.assign(x=x, took=took, y=y, w=rng.uniform(1, 5, n), caste=rng.choice(list("abcd"), n))


def analyze(data, **options):
    options = {"treatment": "arm", "outcome": "y", "id": "row", "redraws": 4, "interval": "neyman"} | options
    return gswcli.analyze(None, data, **options).to_dict()


def figures(row):
    return row["estimate"], row["std_error"], row["df"]


def dummies(values):
    return pd.get_dummies(values).to_numpy(float)[:, 1:]


def design(data, *controls):
    """A constant, the arms, and the controls."""
    return np.column_stack([np.ones(len(data)), *(data.arm == arm for arm in ARMS[1 : data.arm.nunique()]), *controls])


def regress(y, x, interval, weights=None, cluster=None, instruments=None, term=1):
    """A coefficient with its error and degrees of freedom, and the whole covariance."""
    (n, k), y = x.shape, np.asarray(y)
    w = np.ones(n) if weights is None else np.asarray(weights)
    fitted = x
    if instruments is not None:
        fitted = instruments @ np.linalg.solve(instruments.T * w @ instruments, instruments.T * w @ x)
    loadings = np.linalg.solve(fitted.T * w @ fitted, fitted.T * w)
    slopes, maker = loadings @ y, np.eye(n) - fitted @ loadings
    member = np.eye(n) if cluster is None else pd.get_dummies(cluster).to_numpy(float)
    count, df = member.shape[1], n - k
    if interval == "stata":
        loadings *= np.sqrt(count / (count - 1) * (n - 1) / (n - k))
        df = df if cluster is None else count - 1
    elif cluster is None:
        loadings /= np.sqrt(maker.diagonal())
    else:
        for rows in member.T.astype(bool):
            values, vectors = np.linalg.eigh(maker[rows] @ maker[rows].T)
            loadings[:, rows] @= vectors * np.where(values > 1e-9, values, np.inf) ** -0.5 @ vectors.T
        spread = np.linalg.eigvalsh((root := member.T * loadings[term] @ maker) @ root.T)
        df = spread.sum() ** 2 / (spread @ spread)
    scores = loadings * (y - x @ slopes) @ member
    return (slopes[term], np.linalg.norm(scores[term]), df), slopes, scores @ scores.T


@pytest.mark.parametrize("interval", ["neyman", "stata"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("clustered", [False, True])
class TestRegressions:
    @pytest.fixture
    def agree(self, interval, weighted, clustered):
        def check(data, x, place=0, term=1, instruments=None, **options):
            weights, cluster = "w" if weighted else None, "village" if clustered else None
            found = analyze(data, interval=interval, sample_weights=weights, cluster=cluster, **options)["results"]
            expected = regress(data.y, x, interval, data.get(weights), data.get(cluster), instruments, term)[0]
            assert figures(found[place]) == pytest.approx(expected, rel=1e-7)

        return check

    @pytest.fixture
    def data_for(self, clustered):
        return lambda arms: villages(arms) if clustered else villages(arms, 120, 1)

    @pytest.mark.parametrize("arms", [2, 3])
    def test_strata_and_a_category_that_crosses_them(self, agree, data_for, arms):
        data = data_for(arms)
        x = design(data, data.x, dummies(data.caste), dummies(data.stratum))
        agree(data, x, arms - 2, arms - 1, estimator="ols", strata="stratum", adjust="x,caste", arms=ARMS[:arms])

    def test_two_stage_least_squares(self, agree, data_for):
        data = data_for(2)
        instruments = design(data, data.x, dummies(data.stratum))
        x = np.column_stack([instruments[:, 0], data.took, instruments[:, 2:]])
        agree(data, x, 2, 1, instruments, estimator="ols", strata="stratum", adjust="x", take_up="took")

    def test_lin(self, agree, data_for, weighted):
        data = data_for(2)
        x = data.x - np.average(data.x, weights=data.w if weighted else None)
        agree(data, design(data, x, x * (data.arm == "cash")), adjust="x")

    def test_a_large_category_is_absorbed(self, agree, clustered):
        data = villages(count=120 if clustered else 300, largest=4 if clustered else 1)
        data["trade"] = [f"t{k}" for k in np.random.default_rng(1).permutation(len(data)) % 55]
        agree(data, design(data, data.x, dummies(data.trade)), estimator="ols", adjust="x,trade")


@pytest.mark.parametrize("interval", ["neyman", "stata"])
def test_lin_absorbs_a_large_category(interval):
    data = villages(count=440, largest=1)
    data["trade"] = [f"t{k // 8}" for k in data.village]
    x = np.column_stack([data.x, dummies(data.trade)])
    x -= x.mean(axis=0)
    (found,) = analyze(data, adjust="x,trade", interval=interval)["results"]
    expected = regress(data.y, design(data, x, x * (data[["arm"]] == "cash").to_numpy()), interval)[0]
    assert not found["common_slopes"] and figures(found) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("interval", ["neyman", "stata"])
@pytest.mark.parametrize("estimator", ["hajek", "ols"])
def test_counting_each_cluster_once_is_the_regression_of_their_means(interval, estimator):
    data = villages(count=35)
    data = pd.concat([data, data[data.arm == "cash"].assign(y=lambda data: data.y + data.x)], ignore_index=True)
    means = data.groupby(["village", "arm"], as_index=False).y.mean()
    expected = regress(means.y, design(means), interval, cluster=means.village if interval == "neyman" else None)[0]
    (found,) = analyze(data, cluster="village", average="clusters", estimator=estimator, interval=interval)["results"]
    assert figures(found) == pytest.approx(expected, rel=1e-7)


def panel():
    rng = np.random.default_rng(2)
    data = pd.concat([villages(count=40, largest=1).assign(visit=k) for k in (1, 2, 3)], ignore_index=True)
    data["y"] += 10 * data.visit + rng.normal(size=len(data))
    return data[(data.visit == 1) | (rng.random(len(data)) > 0.15 * data.visit * (data.arm == "cash"))]


@pytest.mark.parametrize("interval", ["neyman", "stata"])
def test_one_regression_has_round_effects_and_clusters_by_unit(interval):
    data = panel()
    found = analyze(data, id="village", round="visit", estimator="ols", adjust="x", interval=interval)["results"][0]
    expected = regress(data.y, design(data, data.x, dummies(data.visit)), interval, cluster=data.village)[0]
    assert figures(found) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("interval", ["neyman", "stata"])
def test_pooled_rounds_keep_the_trend_out(interval):
    data = panel()
    rounds = dummies(data.visit) - dummies(data.visit).mean(axis=0)
    x = design(data, rounds, rounds * (data[["arm"]] == "cash").to_numpy())
    found = analyze(data, id="village", round="visit", interval=interval)["results"][0]
    assert figures(found) == pytest.approx(regress(data.y, x, interval, cluster=data.village)[0], rel=1e-7)


def test_the_joint_test_is_the_regression_s():
    data = villages(3)
    _, slopes, covariance = regress(data.y, design(data, data.x, dummies(data.stratum)), "stata", cluster=data.village)
    statistic = slopes[1:3] @ np.linalg.solve(covariance[1:3, 1:3], slopes[1:3]) / 2
    options = {"cluster": "village", "strata": "stratum", "adjust": "x", "estimator": "ols", "interval": "stata"}
    (test,) = analyze(data, **options)["joint_tests"]
    assert (test["statistic"], test["df"], test["p_value"]) == pytest.approx(
        (statistic, 35, stats.f.sf(statistic, 2, 35))
    )


def test_the_joint_test_is_welch_s_for_arms_that_vary_alike():
    data = villages(3, 60, 1)
    data["y"] = data.groupby("arm").y.transform(stats.zscore) + (data.arm == "loan") / 2
    means, precision = data.groupby("arm").y.mean(), 20 / data.groupby("arm").y.var()
    noise = ((1 - precision / precision.sum()) ** 2 / 19).sum() / 8
    statistic = precision @ (means - np.average(means, weights=precision)) ** 2 / 2 / (1 + 2 * noise)
    (test,) = analyze(data)["joint_tests"]
    assert (test["statistic"], test["df"]) == pytest.approx((statistic, 1 / (3 * noise)))


def test_neyman_s_variance_in_blocks_of_unequal_sizes_and_shares():
    data = villages(count=60, largest=1)
    data["stratum"] = np.repeat([0, 1, 2], [10, 20, 30])
    data.loc[30:45, "arm"] = "control"
    cells, shares = data.groupby(["stratum", "arm"]).y, data.groupby("stratum").size() / 60
    means = cells.mean().unstack()
    variance = shares**2 @ (cells.var() / cells.size()).groupby("stratum").sum()
    (found,) = analyze(data, strata="stratum")["results"]
    assert figures(found) == pytest.approx((shares @ (means.cash - means.control), np.sqrt(variance), 54))


def test_neyman_s_variance_in_pairs_is_the_paired_t_test_s():
    data = villages(count=30, largest=1).assign(pair=lambda data: data.village // 2)
    (found,) = analyze(data, strata="pair")["results"]
    assert found["p_value"] == pytest.approx(stats.ttest_rel(data.y[1::2], data.y[::2]).pvalue)


def test_the_lee_interval_has_lee_s_errors_and_a_one_sided_margin():
    """His proposition 3, for 70% against 90% responding. The redraw variance agrees with it only in large samples."""
    rng, n = np.random.default_rng(3), 4000
    treated, control = np.sort(rng.normal(1, 1, 3600)), rng.normal(0, 1, 2800)
    y = np.concatenate([treated, np.full(400, np.nan), control, np.full(1200, np.nan)])
    data = pd.DataFrame({"arm": np.repeat(["cash", "control"], n), "y": y})
    found = analyze(data, interval="redraw")["results"][0]["attrition"]
    trimmed = 2 / 9
    for end, (kept, cut) in enumerate([(treated[:2800], treated[2799]), (treated[800:], treated[800])]):
        through_cut = (cut - kept.mean()) ** 2 * (trimmed / 2800 + (0.1 / 0.9 + 0.3 / 0.7) / n)
        error = np.sqrt((kept.var() + control.var()) / 2800 + through_cut)
        assert found["lee_bounds"][end] == pytest.approx(kept.mean() - control.mean())
        margin = (found["lee_interval"][end] - found["lee_bounds"][end]) * (2 * end - 1)
        assert margin == pytest.approx(stats.norm.ppf(0.95) * error, rel=0.05)


@pytest.mark.parametrize(("effect", "expected"), [("difference", (0.0, 0.3)), ("ratio", (1.0, 2.0))])
def test_worst_case_bounds(effect, expected):
    """The treated have 50 to 60 events in 100, and the controls 30 to 50."""
    y = np.repeat([1, 0, np.nan, 1, 0, np.nan], [50, 40, 10, 30, 50, 20])
    data = pd.DataFrame({"arm": np.repeat(["cash", "control"], 100), "y": y})
    assert analyze(data, effect=effect)["results"][0]["attrition"]["worst_case_bounds"] == pytest.approx(expected)


def ridge(y, fixed, x, weights=1.0):
    """The coefficients of `fixed` and `x` after both passes, and the first's log marginal likelihood."""
    root, d = np.sqrt(weights / np.mean(weights) * np.ones(len(y))), x.shape[1]
    y, fixed, x = root * y, root[:, None] * fixed, root[:, None] * x
    free, both = np.linalg.svd(fixed)[0][:, fixed.shape[1] :].T, np.hstack([fixed, x])

    def likelihood(variances):
        covariance = free @ (np.eye(len(y)) + x * variances @ x.T) @ free.T
        squares = free @ y @ np.linalg.solve(covariance, free @ y)
        return -(np.linalg.slogdet(covariance)[1] + len(free) * np.log(squares)) / 2

    def fit(prior):
        variances = max((strength * prior for strength in [1e-15, *np.geomspace(0.001, 30, 19)]), key=likelihood)
        penalty = np.diag([*np.zeros(fixed.shape[1]), *(1 / variances)])
        return np.linalg.solve(both.T @ both + penalty, both.T @ y), likelihood(variances)

    first, best = fit(np.full(d, 1 / d))
    focus = 0.9 * (1 - np.exp((likelihood(0) - best) / 6))
    return fit(focus * first[-d:] ** 2 / (first[-d:] @ first[-d:]) + (1 - focus) / d)[0], best


@pytest.mark.parametrize("arms", [2, 3])
def test_the_automatic_adjustment_is_a_ridge_tuned_twice_by_marginal_likelihood(arms):
    rng, data = np.random.default_rng(4), villages(arms, 60, 1)
    names = [f"x{k}" for k in range(8)]
    data[names] = rng.normal(size=(60, 8))
    data["stratum"] = data.village // 30
    data["y"] += 3 * data.x0 + data.x1
    fixed, x = design(data, data.x, dummies(data.stratum)), stats.zscore(data[names].to_numpy())
    options = {"adjust": ["auto", *names], "lagged": "y=x", "strata": "stratum", "arms": ARMS[:arms]}
    found = analyze(data, **options)["results"]
    assert [row["estimate"] for row in found] == pytest.approx(ridge(data.y.to_numpy(), fixed, x)[0][1:arms], rel=1e-7)
    assert found[0]["auto"]["covariates"][0] == "x0"


@pytest.mark.parametrize(("slope_between", "starts_inside"), [(2, True), (0, False)])
def test_the_automatic_adjustment_starts_from_slopes_inside_clusters_if_they_carry_over(slope_between, starts_inside):
    rng, data, names = np.random.default_rng(4), villages(), ["x0", "x1", "x2"]
    member = pd.get_dummies(data.village).to_numpy(float)
    data[names] = rng.normal(size=(len(data), 3)) + member @ rng.normal(size=(36, 3))
    totals, share = data.w.to_numpy() @ member, data.w.to_numpy() / data.w.sum()
    averaging = member.T * data.w.to_numpy() / totals[:, None]
    data["y"] += 2 * data.x0 + data.x1 / 2 + (slope_between - 2) * member @ averaging @ data.x0
    x, y, fixed = data[names].to_numpy(), data.y.to_numpy(), design(data.groupby("village").first())

    spread = np.sqrt(share @ (x - share @ x) ** 2)
    inside = ridge(y, member, x / spread, share)[0][-3:] / spread
    means = averaging @ x
    standardized = means / np.sqrt(np.cov(means.T, aweights=totals, ddof=0).diagonal())
    (started, likelihood), (afresh, other) = (
        ridge(averaging @ each, fixed, standardized, totals) for each in (y - x @ inside, y)
    )
    assert (likelihood > other - 1) == starts_inside
    (found,) = analyze(data, adjust=["auto", *names], cluster="village", sample_weights="w")["results"]
    assert found["estimate"] == pytest.approx((started if starts_inside else afresh)[1], rel=1e-7)
