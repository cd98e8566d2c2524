"""--estimator mixed and the ICC, against R's lmerTest 3.1 and by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from tests.helpers import ROOT


def analyze(data, **options):
    options = {"treatment": "treat", "cluster": "school", "outcome": "score", "redraws": 200} | options
    return gswcli.analyze(None, data, **options)


def figures(analysis):
    found = analysis.to_dict()["results"][0]
    return found["estimate"], found["std_error"], found["df"], found["icc"]


@pytest.fixture
def pupils():
    return pd.read_csv(ROOT / "sample_data" / "schools.csv")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (8.175517, 2.065332, 39.4984, 0.116621)),
        ({"adjust": "pretest"}, (5.593389, 0.975562, 187, 0)),
        ({"adjust": "pretest", "strata": "district"}, (5.971952, 0.9962469, 184, 0)),
    ],
)
def test_uneven_schools(pupils, options, expected):
    uneven = pupils[pupils.pupil_id % 10 <= pupils.pupil_id // 10 % 9]
    assert figures(analyze(uneven, estimator="mixed", interval="model", **options)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("adjust", "expected"),
    [(None, (0.063666995, 0.05928037, 34.4128, 0.162437)), ("lagscore", (0.077782147, 0.049352274, 34.2591, 0.139123))],
)
def test_a_real_trial(shared, adjust, expected):
    options = {"treatment": "treated", "cluster": "school_id", "outcome": "Bagrut_status", "where": "year=2001"}
    found = analyze(shared / "awards.rda", estimator="mixed", interval="model", adjust=adjust, **options)
    assert figures(found) == pytest.approx(expected, rel=1e-5)


def test_in_equal_clusters_the_icc_is_that_of_the_analysis_of_variance(pupils):
    means = pupils.groupby("school").score.transform("mean")
    inside = ((pupils.score - means) ** 2).sum() / (400 - 40)
    between = ((means - pupils.groupby("treat").score.transform("mean")) ** 2).sum() / (40 - 2)
    analysis = analyze(pupils)
    found = analysis.to_dict()["results"][0]
    assert found["icc"] == pytest.approx((between - inside) / (between + 9 * inside))
    # The exact interval, from F on 38 and 360 degrees of freedom, is a little higher than the likelihood's.
    exact = [(between / inside / f - 1) / (between / inside / f + 9) for f in stats.f.ppf([0.975, 0.025], 38, 360)]
    assert found["icc_ci"] == pytest.approx(exact, abs=0.015)
    assert f"{found['icc']:.3f}" in analysis.table().to_markdown()


def test_with_no_variance_between_clusters_it_is_least_squares(pupils):
    flat = pupils.assign(score=pupils.score - pupils.groupby("school").score.transform("mean") + pupils.treat)
    error = np.sqrt(((flat.score - flat.treat) ** 2).sum() / 398 * 4 / 400)
    assert figures(analyze(flat, estimator="mixed", interval="model")) == pytest.approx((1, error, 398, 0), rel=1e-4)


def test_it_says_how_it_weights_and_refuses_other_weights(pupils):
    assert "by precision" in analyze(pupils, estimator="mixed").table().to_markdown()
    for options in ({"sample_weights": "pretest"}, {"average": "clusters"}, {"interval": "stata"}):
        with pytest.raises(gswcli.UsageError):
            analyze(pupils, estimator="mixed", **options)
    with pytest.raises(gswcli.UsageError, match="mixed model's own"):
        analyze(pupils, interval="model")
