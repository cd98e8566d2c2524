"""The default interval is no wider than it needs to be, and says when a few units carry the outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from benchmarks.scenarios import Scenario, measure, run
from tests.helpers import FALSE_ALARM


def at_most_one_in_twenty(found, column):
    counts = np.rint(found[column] * found["assignments"])
    return stats.binom.sf(counts - 1, found["assignments"], 0.05).min() > FALSE_ALARM / len(found)


def small_arm(outcomes, treated=60):
    plan = gswcli.assign(pd.DataFrame({"id": range(300)}), seed=0, method="complete", n_treated=treated).plan
    return measure(plan, outcomes, assignments=500, redraws=300, seed=1)


def test_a_multiplied_skewed_outcome_seldom_misses_in_silence():
    rng = np.random.default_rng(0)
    amounts = {"mostly zero": rng.lognormal(0, 1.3, 300) * (rng.random(300) < 0.1), "long tail": rng.pareto(1.5, 300)}
    assert at_most_one_in_twenty(small_arm({name: (y, 2 * y) for name, y in amounts.items()}), "silent")


def test_a_doubled_amount_is_covered_in_equal_arms():
    # Two windfalls both fall to the control arm one time in four, and the estimate then misses their doubling.
    y = np.r_[150.0, 150.0, stats.lognorm.ppf((np.arange(298) + 0.5) / 298, 1)]
    found = small_arm({"profit": (y, 2 * y)}, treated=150)
    assert at_most_one_in_twenty(found.assign(missed=1 - found["coverage"]), "missed")


@pytest.mark.parametrize("factor", [1, 2])
def test_a_large_control_value_stands_for_a_larger_one_if_treated_values_are_more_spread(factor):
    control = np.r_[np.arange(99.0), 3000.0]
    treated = factor * np.r_[np.arange(99.0), 99.0] + 500
    data = pd.DataFrame({"got": [0] * 100 + [1] * 100, "y": np.r_[control, treated]})
    (found,) = gswcli.analyze(None, data, treatment="got", redraws=4000).to_dict()["results"]
    # Were the treatment to multiply by the factor, each unit's weight in the error would be the mean of its two values.
    expected = ((1 + factor) / 2) ** 2 * (control.var(ddof=1) + treated.var(ddof=1) / factor**2) / 100
    # The borrowing stops at the variance's own standard error, which one large value makes about as large as itself.
    most = 1.97 * (control.var(ddof=1) + treated.var(ddof=1)) / 100
    assert found["std_error"] ** 2 == pytest.approx(min(expected, most), rel=0.06)


@pytest.mark.parametrize("treated", [60, 150])
def test_ordinary_outcomes_seldom_draw_the_warning(treated):
    y = np.random.default_rng(0).normal(size=300)
    outcomes = {"normal": (y, y + 1), "binary": ((y > 1) * 1.0, (y > 0.6) * 1.0)}
    assert at_most_one_in_twenty(small_arm(outcomes, treated), "warned")


def test_the_warning_names_the_outcome_and_what_to_do(firms):
    trial = gswcli.assign(firms, seed=1, prob=0.2, covariates="workers")
    outcomes = firms[["firm_id"]].assign(windfall=np.r_[1e4, 3e3, np.arange(598) % 7], age=firms["owner_age"])
    result = gswcli.analyze(trial, outcomes, redraws=200).to_dict()
    assert [row["carried_by_few"] for row in result["results"]] == [True, False]
    warning = result["warnings"][-1]
    assert "A few units with large or rare values dominate 'windfall'" in warning
    assert "--interval fisher" in warning


def test_one_heavy_cluster_costs_little_width_and_is_warned_of():
    found = run(Scenario(60, clustered=True, heaviest=0.23), 0, 300, 500).set_index("outcome")
    # Student's t at the 8 degrees of freedom that such sizes leave is 1.18 times the normal quantile, and the root
    # mean squared error of 300 assignments is good to 4%.
    assert found.loc[["unrelated", "predictive", "shifted"], "to_spread"].max() < 1.18 * (1 + 4.5 * 0.04)
    assert (found["warned"] == 1).all()


def test_a_sparse_yes_no_outcome_keeps_welchs_degrees_of_freedom():
    data = pd.DataFrame({"got": np.arange(300) < 60, "y": np.arange(300) % 20 == 0})
    welch = stats.ttest_ind(data["y"][:60] * 1.0, data["y"][60:] * 1.0, equal_var=False)
    (found,) = gswcli.analyze(None, data, treatment="got", redraws=2000).to_dict()["results"]
    assert found["df"] == pytest.approx(welch.df)


@pytest.mark.parametrize(("treated", "warned"), [(20, True), (300, False)])
def test_an_arm_with_no_events_is_warned_of_if_it_is_small(treated, warned):
    data = pd.DataFrame({"got": [1] * treated + [0] * 180, "y": [0] * treated + [0, 1] * 90})
    assert gswcli.analyze(None, data, treatment="got", redraws=20).to_dict()["results"][0]["carried_by_few"] is warned


def test_a_survey_that_took_more_from_each_treated_cluster_does_not_inflate_the_error():
    rng, arm = np.random.default_rng(0), np.arange(30) % 2
    village = np.repeat(np.arange(30), 10 + 10 * arm)
    rows = {"v": village, "t": arm[village], "y": rng.normal(size=30)[village] + rng.normal(size=len(village))}
    frame = pd.DataFrame(rows)
    means = frame.groupby(["t", "v"])["y"].mean().groupby("t")
    found = gswcli.analyze(None, frame, treatment="t", cluster="v", outcome="y").tidy()["std.error"][0]
    # A variance from 2,000 redraws has an error of 3%, and the interval takes the larger of two.
    assert found == pytest.approx(np.sqrt((means.var() / 15).sum()), rel=0.07)
