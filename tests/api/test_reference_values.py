"""--interval neyman and stata against R's estimatr 1.0.0, on real trials and on the sample data."""

import pandas as pd
import pytest

import gswcli
from tests.helpers import ROOT

BALSAKHI = {"treatment": "bal", "cluster": "divid", "outcome": "post_totnorm"}
ACTG = {"treatment": "arms", "outcome": "cd420"}
# The file, the options, the list and place of the row, and estimatr's estimate, standard error and degrees of freedom.
CASES = [
    ("balsakhi.dta", BALSAKHI | {"by": "female"}, "results", 2, (0.15248377, 0.091080316, 115.04384)),
    ("balsakhi.dta", BALSAKHI | {"by": "female"}, "subgroup_tests", 0, (-0.021919632, 0.099439245, 153.58094)),
    ("balsakhi.dta", BALSAKHI | {"adjust": "pre_totnorm"}, "results", 0, (0.16095571, 0.056790911, 153.50141)),
    ("actg175.csv", ACTG | {"contrast": "1=1,3=-1"}, "results", 0, (28.847993, 9.2471642, 1062.8079)),
    ("actg175.csv", ACTG | {"by": "gender"}, "results", 1, (64.123182, 23.015515, 171.86465)),
    ("actg175.csv", ACTG | {"by": "gender"}, "subgroup_tests", 0, (4.0940908, 24.935029, 1050)),
    ("opt.csv", {"treatment": "Group", "outcome": "V5.PD.avg", "adjust": "BL.PD.avg"}, "results", 0,
     (-0.38573872, 0.024723633, 655)),
    ("newhaven.csv", {"treatment": "inperson_rand", "outcome": "turnout_98", "take_up": "inperson"}, "results", 2,
     (0.13401716, 0.048984215, 7863)),
    ("ist.csv", {"treatment": "RXASP", "outcome": "dead_14d", "effect": "ratio"}, "results", 0,
     (0.95880246, 0.045180691)),
]  # fmt: skip


@pytest.mark.parametrize(("file", "options", "rows", "place", "expected"), CASES)
def test_estimatr(shared, file, options, rows, place, expected):
    found = gswcli.analyze(None, shared / file, interval="neyman", redraws=4, **options).to_dict()[rows][place]
    assert (found["estimate"], found["std_error"], found["df"])[: len(expected)] == pytest.approx(expected, rel=1e-6)


AREA = ["pop", "debt_total", "business_total", "exp_pc_mean", "literate_head", "literate"]
SPANDANA = {"treatment": "treatment", "cluster": "areaid", "outcome": "spandana_1"}
CONTROLLED = SPANDANA | {"sample_weights": "w1", "adjust": [f"area_{name}_base" for name in AREA], "estimator": "ols"}
WASH = {"treatment": "tr", "cluster": "clusterid", "strata": "block", "outcome": "laz", "estimator": "ols",
        "contrast": "Nutrition=1,Control=-1"}  # fmt: skip
# The estimate, Stata's error, CR2 or HC2, its degrees of freedom, and the observations.
REGRESSIONS = [
    ("spandana.dta", CONTROLLED, (0.12738424, 0.019674231, 0.020486324, 75.030695, 6811)),
    ("spandana.dta", CONTROLLED | {"outcome": "bizprofit_1"}, (354.33833, 313.53076, 325.46547, 74.752614, 6239)),
    ("spandana.dta", SPANDANA | {"sample_weights": "w1"}, (0.12325966, 0.021239665, 0.021379597, 86.075932, 6811)),
    # The areas' means, each as its own cluster. The observations are still the households.
    ("spandana.dta", SPANDANA | {"average": "clusters"}, (0.13132907, 0.024312854, 0.024312854, 102, 6811)),
    ("washb.rda", WASH | {"where": ["laz_x=0", "svy=2"], "id": "row"},
     (0.24398298, 0.051272331, 0.054621055, 172.35053, 4584)),
    ("washb.rda", WASH | {"where": "laz_x=0", "round": "svy"}, (0.19834321, 0.049360266, 0.052766858, 173.37252, 9278)),
    ("epil.rda", {"treatment": "trt", "outcome": "y", "adjust": "base", "round": "period", "estimator": "ols"},
     (-0.9303937, 1.6265812, 1.7380929, 55.28113, 236)),
    ("electric.csv", {"treatment": "treatment", "outcome": "post_test", "lagged": "post_test=pre_test",
                      "where": "grade=4", "estimator": "ols"}, (1.7014364, 0.70751798, 0.70636712, 39, 42)),
    ("sesame.csv", {"treatment": "encouraged", "outcome": "postlet", "take_up": "watched", "estimator": "ols",
                    "adjust": "prelet,setting,site", "categorical": "site"},
     (14.033981, 4.0944308, 4.1032402, 232, 240)),
]  # fmt: skip


@pytest.mark.parametrize(("file", "options", "expected"), REGRESSIONS)
def test_published_regressions(shared, file, options, expected):
    def overall(interval):
        results = gswcli.analyze(None, shared / file, interval=interval, redraws=4, **options).to_dict()["results"]
        return [row for row in results if row["subgroup"] is None][-1]

    stata, neyman = overall("stata"), overall("neyman")
    found = stata["estimate"], stata["std_error"], neyman["std_error"], neyman["df"], stata["n"]
    assert found == pytest.approx(expected, rel=1e-6)


PUPILS = {"cluster": "school", "interval": "neyman"}
FIXED_EFFECTS = PUPILS | {"estimator": "ols", "adjust": "pretest", "strata": "district"}
# The options, and estimatr's estimate, standard error and degrees of freedom. Without a cluster, one pupil to a school.
SCHOOLS = [
    (PUPILS, (6.555, 1.51027838, 38)),
    (PUPILS | {"adjust": "pretest"}, (5.39365513, 0.697474722, 37.7364494)),
    (PUPILS | {"sample_weights": "pretest"}, (6.20314627, 1.47089751, 36.5637118)),
    (FIXED_EFFECTS, (5.40542827, 0.647867134, 34.8741599)),
    (FIXED_EFFECTS | {"interval": "stata"}, (5.40542827, 0.617021123, 39)),
    ({"interval": "neyman", "strata": "district"}, (9.05, 3.81690319, 32)),
    ({"interval": "neyman", "estimator": "ols", "adjust": "pretest"}, (8.27290813, 2.11506459, 37)),
]


@pytest.mark.parametrize(("options", "expected"), SCHOOLS)
def test_estimatr_on_the_sample_data(options, expected):
    data = pd.read_csv(ROOT / "sample_data" / "schools.csv")
    data = data if "cluster" in options else data.drop_duplicates("school")
    (found,) = gswcli.analyze(None, data, treatment="treat", outcome="score", redraws=4, **options).to_dict()["results"]
    assert (found["estimate"], found["std_error"], found["df"]) == pytest.approx(expected, rel=1e-7)
