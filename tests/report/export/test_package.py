"""--with-design, and what would stop the do-file."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.report.export.rerun import found_by_r, require_r, run_r
from tests.report.export.test_reproduction import CASES, analyzed, people, two_arms, villages

KEYS = (
    "results",
    "subgroup_tests",
    "joint_tests",
    "treatment_tests",
    "balance",
    "robustness",
    "exclusions",
    "sample",
    "table",
)


def assert_reruns(analysis, folder):
    analysis.export(folder, with_design=True)
    again = gswcli.analyze(folder / "design.gsw", folder / "observations.parquet")
    assert {key: again.to_dict()[key] for key in KEYS} == {key: analysis.to_dict()[key] for key in KEYS}
    assert again.attrition_table().to_markdown() == analysis.attrition_table().to_markdown()


@pytest.mark.parametrize("name", [name for name in CASES if name != "many levels"])
def test_a_declared_trial_reruns_to_the_bit(name, tmp_path):
    assert_reruns(analyzed(name), tmp_path / "out")


DESIGNS = {
    "walk": {"phi": "auto", "strata": "site", "cluster": "village"},
    "shortlist": {"method": "shortlist", "cluster": "village", "where": "site!=d"},
    "pairs": {"method": "pairs"},
    "waves": {},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_a_recorded_trial_reruns_and_no_id_is_shipped(design, tmp_path):
    frame = villages().assign(
        id=lambda f: "Secret" + f.id.astype(str), village=lambda f: "Hidden" + f.village.astype(str)
    )
    options = DESIGNS[design] | {"id": "id", "covariates": "y_base,age", "seed": 5}
    if design == "waves":
        trial = gswcli.enroll(gswcli.enroll(None, frame[:100], **options), frame, distinct="*")
    else:
        trial = gswcli.assign(frame, **options)
    end = frame[frame.id.isin(trial.assignments.id)][["id", "y", "z", "sex", "caste", "village"]][5:]
    flags = {"outcome": "y", "index": "all=y,z", "adjust": "auto", "by": "sex"}
    conditions = ["caste!=p", f"id!={end.id.iloc[0]}"]
    analysis = gswcli.analyze(trial, end, where=conditions[0], label="y=Income", digits=2, redraws=200, **flags)
    assert_reruns(analysis, tmp_path / "out")
    assert gswcli.verify(tmp_path / "out" / "design.gsw").ok
    gswcli.analyze(trial, end, where=conditions, outcome="y", redraws=20).export(tmp_path / "less", with_design=True)
    for path in (*(tmp_path / "out").iterdir(), *(tmp_path / "less").iterdir()):
        text = str(path.read_bytes()) + (pd.read_parquet(path).to_csv() if path.suffix in (".gsw", ".parquet") else "")
        assert "Secret" not in text and "Hidden" not in text, path


def test_rerun_sh_prints_the_screen_and_the_same_analysis_exports_the_same_bytes(gsw):
    two_arms().to_csv("trial.csv", index=False)
    command = (
        "analyze trial.csv --treatment group --outcome y --adjust auto,y_base --redraws 200 --with-design --export"
    )
    run = gsw(command, "one")
    gsw(command, "two")
    assert "covariates too" in run.stderr
    assert {p.name: p.read_bytes() for p in Path("one").iterdir()} == {
        p.name: p.read_bytes() for p in Path("two").iterdir()
    }
    assert f"needs gsw {gswcli.__version__}" in Path("one/rerun.sh").read_text()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    rerun = subprocess.run(
        ["sh", "one/rerun.sh"], capture_output=True, text=True, check=True, env=os.environ | {"PATH": path}
    )
    assert rerun.stdout.split() == run.stdout.split()


def test_the_export_never_replaces_a_trials_own_record(gsw):
    two_arms().to_csv("trial.csv", index=False)
    gsw("assign trial.csv --covariates age -o out.csv")
    record = Path("design.gsw").read_bytes()
    gsw("analyze trial.csv --treatment group --outcome y --export . --with-design --force", code=1)
    assert Path("design.gsw").read_bytes() == record


def test_rs_randomization_test_is_fishers(tmp_path):
    require_r()
    frame = two_arms().assign(y=lambda f: f.y_base)
    analysis = gswcli.analyze(None, frame, treatment="group", outcome="y", interval="fisher", redraws=299)
    analysis.export(tmp_path, with_design=True)
    run_r([tmp_path])
    assert found_by_r(tmp_path)["y: randomization test"]["p.value"] == pytest.approx(analysis.tidy()["p.value"][0])


def do_file(folder, frame, **options):
    gswcli.analyze(None, frame, treatment="group", redraws=20, **{"outcome": "y"} | options).export(folder)
    return (folder / "analysis.do").read_text()


def test_many_strata_are_absorbed_or_the_edition_is_named(tmp_path):
    frame = people(3600, ("control", "cash")).assign(block=np.arange(3600) // 4, y=lambda f: f.y.fillna(9))
    text = do_file(tmp_path / "a", frame, strata="block", estimator="ols", adjust="y_base")
    assert "areg y ibn.arm y_base, absorb(stratum) vce(robust)\n" in text and "matsize" not in text
    text = do_file(tmp_path / "b", frame, strata="block", estimator="ols", take_up="took")
    assert "needs Stata/SE" in text and "set matsize 905" in text


def test_what_stops_ivregress_is_a_comment_and_a_ratio_has_its_interval(tmp_path):
    frame = two_arms().assign(same=lambda f: f.took, y=lambda f: f.y.where(f.sex == "man", 3.0))
    text = do_file(tmp_path / "a", frame, outcome="y,same", take_up="took", by="sex")
    assert text.count("\nivregress") == 2 and " ".join(text.split("\n// ")).count("follows take-up exactly") == 4
    assert 'display "To: " exp(' in do_file(tmp_path / "b", frame, effect="ratio")
