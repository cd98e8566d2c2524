import numpy as np
import pandas as pd
import pytest

import gswcli


def test_each_cell_is_the_answer_to_its_own_question(gsw):
    found = gsw("power --detect 0.2,0.5 --attrition 0,10%,1/4 --json").json()
    assert found["varied"] == ["detect", "attrition"] and len(found["grid"]) == 6
    assert [cell["answer"]["n"] for cell in found["grid"]] == [
        gswcli.power(**cell["given"]).n for cell in found["grid"]
    ]
    # R's power.t.test gives 393.4 and 63.8 an arm.
    rows = [line.split() for line in gsw("power --detect 0.2,0.5 --attrition 0,10%").stdout.splitlines()]
    assert [row[:2] for row in rows[3:5]] == [["0.2", "788"], ["0.5", "128"]]


def test_a_cell_that_is_out_of_reach_leaves_the_rest():
    cells = gswcli.power(clusters=[10, 60], detect=0.3, icc=0.1, power="80%").grid
    assert cells[0].answer is None and "cannot reach" in cells[0].problem and cells[1].answer.solution.size == 15


@pytest.mark.parametrize(
    "options",
    [{"n": "1,000"}, {"detect": "0,25"}, {"detect": "10%"}, {"n": [9, 10], "r2": "0,0.1", "power": "0.8,0.9"}],
)
def test_what_could_be_misread_is_refused(options):
    with pytest.raises(gswcli.UsageError):
        gswcli.power(**options)


def test_diagnose_and_power_agree_on_the_same_assumptions():
    frame = pd.DataFrame({"id": np.arange(600), "village": np.arange(600) // 15})
    advice = gswcli.diagnose(frame, cluster="village", method="complete", icc=0.2, redraws=200).to_dict()["advice"]
    expected = gswcli.power(clusters=40, cluster_size=15, icc=0.2).detect
    assert advice["detectable_effects"][0]["in_sd"] == pytest.approx(expected, rel=1e-3)


def test_the_gain_over_a_regression_is_that_of_theory():
    """In a lottery, d normal covariates take d of the 96 degrees of freedom inside four strata.

    Perfect balance would save all of that. 200 draws measure it to about 0.35 units.
    """
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 10))).add_prefix("x")
    found = gswcli.diagnose(frame, phi="auto", exact=True, redraws=200).to_dict()["advice"]["recommended"]
    assert 105 <= found["equivalent_n_usual"] <= 100 * 96 / (96 - 10) + 4 * 0.35
