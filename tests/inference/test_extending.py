"""A new estimator or scale is one file and one line of the registry, and no other file goes by their names."""

import ast
import pickle
import sys
import types

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.inference import options
from gswcli.inference.estimators.estimator import Estimator, Phrases
from gswcli.inference.fits.weighted_means import hajek
from tests.api.test_misleading_results import analyze, gap, two_arms
from tests.helpers import ROOT


class Floored(Estimator):
    name = "floored"
    description = Phrases("the difference in whole numbers", "by comparing whole numbers")
    adjusts = has_sandwich = False

    def in_one_round(self, comparison, sample, fitted):
        return hajek(sample.frame, np.floor(sample.values))


def test_a_new_estimator_reaches_the_screen_the_table_and_the_export(monkeypatch, gsw, tmp_path):
    monkeypatch.setitem(sys.modules, "gswcli.inference.estimators.floored", types.SimpleNamespace(ESTIMATOR=Floored()))
    monkeypatch.setitem(options.ESTIMATORS, "floored", options.Choice("floored", "whole numbers"))
    data = two_arms(sex=np.arange(200) // 2 % 2)
    data.to_csv("t.csv", index=False)
    line = "analyze t.csv --treatment treat --outcome y --by sex --estimator floored --interval all --redraws 200"
    assert "by comparing whole numbers" in gsw(line, "--table", "t.md", "--export", "rep").stdout
    assert gsw(line, "--json").json()["results"][0]["estimate"] == pytest.approx(gap(data.assign(y=np.floor(data.y))))
    assert "by comparing whole numbers" in (tmp_path / "t.md").read_text()
    assert "Not reproduced" in (tmp_path / "rep" / "analysis.do").read_text()


def test_no_file_compares_with_their_names():
    # The words auto, phi and ridge also name a way to choose φ, a parameter and a kind of fit.
    names = {*options.ESTIMATORS, *options.INTERVALS, *options.SCALES} - {"auto", "phi", "ridge"}
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in (ROOT / "gswcli").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare)
        and any(isinstance(each, ast.Constant) and each.value in names for each in ast.walk(node))
    ]
    assert found == []


def test_an_odds_ratio_is_that_of_the_two_by_two_table():
    data = pd.DataFrame(
        {"treat": np.repeat([1, 1, 0, 0], [30, 70, 15, 85]), "y": np.repeat([1, 0, 1, 0], [30, 70, 15, 85])}
    )
    (found,) = analyze(data, effect="odds-ratio", interval="neyman")["results"]
    assert found["estimate"] == pytest.approx(30 * 85 / (70 * 15))
    # Woolf's error of the log, with n − 1 in each arm's variance.
    assert found["std_error"] == pytest.approx(np.sqrt((1 / 30 + 1 / 70 + 1 / 15 + 1 / 85) * 100 / 99))
    (withheld,) = analyze(two_arms(), effect="odds-ratio")["results"]
    assert withheld["estimate"] is None and "yes or no" in withheld["note"]


@pytest.mark.parametrize("in_waves", [False, True])
def test_a_trial_and_its_analysis_can_leave_a_process(small, in_waves):
    trial = gswcli.enroll(None, small, seed=1) if in_waves else gswcli.assign(small, exact=True, seed=1)
    outcomes = small[["id"]].assign(y=small["age"] + np.arange(40) % 7, took=np.arange(40) % 2)
    analysis = gswcli.analyze(trial, outcomes, adjust="auto", take_up="took", interval="all", redraws=200)
    trial_copy, copy = pickle.loads(pickle.dumps((trial, analysis)))
    assert gswcli.verify(trial_copy).ok and copy.to_dict() == analysis.to_dict()
    assert copy.table().to_markdown() == analysis.table().to_markdown()
    assert copy.attrition_table().to_markdown() == analysis.attrition_table().to_markdown()
