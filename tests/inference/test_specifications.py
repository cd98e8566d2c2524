"""What published tables ask for, against dense formulas and R."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from benchmarks.population import SETTINGS, measure
from tests.helpers import FALSE_ALARM


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(33), 240
    town = np.sort(rng.integers(0, 14, n))
    frame = pd.DataFrame({"id": range(n), "town": town, "t": rng.permutation(n) % 3, "sex": rng.integers(0, 2, n)})
    frame = frame.assign(dist_a=rng.normal(size=n), dist_b=rng.normal(size=n))
    return frame.assign(y=frame.t * rng.normal(size=14)[town] + frame.dist_a * frame.sex + rng.normal(size=n))


def analyzed(frame, **options):
    return gswcli.analyze(None, frame, treatment="t", outcome="y", redraws=20, **options).to_dict()


def columns(frame, *more):
    return np.column_stack([frame.t == 1, frame.t == 2, np.ones(len(frame)), *more]).astype(float)


def stata(x, y, groups):
    inverse = np.linalg.pinv(x)
    scores = (
        pd.DataFrame(inverse.T * (y - x @ inverse @ y).to_numpy()[:, None]).groupby(np.asarray(groups)).sum().to_numpy()
    )
    factor = len(scores) / (len(scores) - 1) * (len(x) - 1) / (len(x) - x.shape[1])
    return inverse @ y, factor * scores.T @ scores, len(scores) - 1


def test_errors_clustered_above_the_assignment_and_the_test_of_the_treatments(frame):
    slopes, covariance, df = stata(columns(frame, frame.dist_a), frame.y, frame.town)
    found = analyzed(frame, estimator="ols", adjust="dist_a", se_cluster="town")
    row, gap = found["results"][0], np.array([1, -1, 0, 0])
    assert (row["interval"], row["df"]) == ("stata", df)
    assert (row["estimate"], row["std_error"] ** 2) == pytest.approx((slopes[0], covariance[0, 0]))
    expected = stats.f.sf((gap @ slopes) ** 2 / (gap @ covariance @ gap), 1, df)
    assert found["treatment_tests"][0]["p_value"] == pytest.approx(expected)


def test_neyman_above_the_assignment_is_cr2(frame):
    x = columns(frame, frame.dist_a)
    maker, parts = np.eye(len(x)) - x @ np.linalg.pinv(x), []
    for rows in frame.groupby("town").indices.values():
        values, vectors = np.linalg.eigh(maker[np.ix_(rows, rows)])
        parts.append(np.linalg.pinv(x)[0, rows] @ (vectors / np.sqrt(values)) @ vectors.T @ maker[rows])
    gram = np.array(parts) @ np.array(parts).T
    row = analyzed(frame, estimator="ols", adjust="dist_a", se_cluster="town", interval="neyman")["results"][0]
    expected = np.linalg.norm(np.array(parts) @ frame.y), np.trace(gram) ** 2 / (gram**2).sum()
    assert (row["std_error"], row["df"]) == pytest.approx(expected)


def test_a_group_that_cuts_across_clusters_is_refused(frame):
    with pytest.raises(gswcli.GswError, match="varies inside a cluster"):
        analyzed(frame.assign(t=frame.town % 3), cluster="town", se_cluster="sex")
    with pytest.raises(gswcli.GswError, match="--se-cluster town"):
        analyzed(frame, cluster="town")


def test_the_interaction_regression(frame):
    x = columns(frame, (frame.t == 1) * frame.sex, (frame.t == 2) * frame.sex, frame.sex, frame.dist_a)
    slopes, covariance, _ = stata(x, frame.y, frame.id)
    test = analyzed(frame, estimator="ols", adjust="dist_a", by="sex", common_slopes=True, interval="stata")[
        "subgroup_tests"
    ][0]
    assert (test["estimate"], test["std_error"] ** 2, test["df"]) == pytest.approx((slopes[3], covariance[3, 3], 233))


def test_complete_cases_and_patterns(frame):
    gappy = frame.assign(dist_a=frame.dist_a.mask(frame.id % 7 == 0), dist_b=frame.dist_b.mask(frame.id % 9 == 0))
    kept = gappy.dropna()
    slopes, covariance, _ = stata(columns(kept, kept.dist_a, kept.dist_b), kept.y, kept.id)
    found = analyzed(gappy, estimator="ols", adjust="DIST_*", complete_cases=True, interval="stata")
    row = found["results"][0]
    assert (row["estimate"], row["std_error"] ** 2, row["n"]) == pytest.approx((slopes[0], covariance[0, 0], len(kept)))
    assert analyzed(frame.assign(**{"dist_*": frame.sex}), adjust="dist_*")["adjusted_for"] == ["dist_*"]
    with pytest.raises(gswcli.GswError, match="No column matches"):
        analyzed(frame, adjust="town_*")


def test_patterns_serve_the_draw_the_record_and_outcomes(frame):
    trial, named = (gswcli.assign(frame, covariates=each, seed=1) for each in ("dist_*", "dist_a,dist_b"))
    assert trial.assignments.equals(named.assignments)
    end = frame[["id"]].assign(q1=frame.y, q2=frame.sex)
    found = gswcli.analyze(trial, end, outcome="q*", index="both=q*", adjust="dist_*", redraws=20)
    assert found.tidy().outcome.tolist() == ["q1", "q2", "both"] and found.to_dict()["adjusted_for"] == [
        "dist_a",
        "dist_b",
    ]


def test_pooled_arms_are_the_treated_against_the_control(frame):
    uneven = frame[(frame.t != 2) | (frame.id % 2 == 0)]
    rows = analyzed(uneven, contrast="pooled,each")["results"]
    assert len(rows) == 3 and rows[0]["estimate"] == pytest.approx(
        uneven.y[uneven.t > 0].mean() - uneven.y[uneven.t == 0].mean()
    )


def test_notes_do_not_say_how_many_were_assigned_in_a_declared_trial(frame):
    analysis = gswcli.analyze(
        None, frame.assign(t=frame.town % 2), treatment="t", cluster="town", outcome="y", where="town>1", redraws=20
    )
    notes = " ".join(analysis.table().notes)
    assert "were assigned by" not in notes and "treats the 12 clusters in the data as assigned" in notes


def test_the_odds_ratio_of_the_awards(shared):
    options = {"treatment": "treated", "cluster": "school_id", "where": "year=2001", "outcome": "Bagrut_status"}
    row = gswcli.analyze(
        None, shared / "awards.rda", effect="odds-ratio", interval="stata", redraws=20, **options
    ).to_dict()["results"][0]
    # The reference lacks Stata's factor of (N − 1)/(N − 2).
    assert (row["estimate"], row["std_error"] * np.sqrt((row["n"] - 2) / (row["n"] - 1))) == pytest.approx(
        (1.294531, 0.26042373)
    )


@pytest.mark.parametrize("name", ["200 units", "Lin's, in a lottery"])
def test_the_populations_effect_is_covered(name):
    trials = 100
    _, covered, width = measure(next(each for each in SETTINGS if each.name == name), trials)
    # The true spread is measured to 1/√(2 × trials). The sample's interval is under 0.8 of what is needed.
    assert covered >= stats.binom.ppf(FALSE_ALARM, trials, 0.95) / trials and abs(np.log(width)) < 3 / np.sqrt(
        2 * trials
    )


def test_one_regression_does_not_test_treatments_whose_shares_differ_by_stratum():
    site, arm = np.repeat([0, 1], 200), np.repeat([0, 1, 2, 0, 1, 2], [80, 90, 30, 80, 30, 90])
    frame = pd.DataFrame({"site": site, "t": arm, "y": 2.0 * site * (arm > 0) + np.sin(np.arange(400)) / 10})
    assert "shares differ by stratum" in analyzed(frame, strata="site", estimator="ols")["treatment_tests"][0]["note"]
    assert analyzed(frame, strata="site")["treatment_tests"][0]["p_value"] > 0.05


def test_the_test_of_all_arms_on_few_groups_is_hotellings():
    town, arm = np.divmod(np.arange(8 * 12) // 3, 4)
    frame = pd.DataFrame({"town": town, "t": arm, "y": np.random.default_rng(0).normal(size=96)})
    means = frame.groupby(["town", "t"])["y"].mean().unstack().to_numpy()
    gaps = means[:, 1:] - means[:, :1]
    statistic = 8 * gaps.mean(axis=0) @ np.linalg.solve(np.cov(gaps.T), gaps.mean(axis=0)) * 5 / (7 * 3)
    found = analyzed(frame, se_cluster="town", interval="neyman")["joint_tests"][0]
    assert found["p_value"] == pytest.approx(stats.f.sf(statistic, 3, 5))
