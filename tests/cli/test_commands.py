import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gswcli
from tests.helpers import ROOT


@pytest.fixture
def samples(gsw):
    for name in ("covariates.csv", "outcomes.parquet", "outcomes.csv"):
        shutil.copy(ROOT / "sample_data" / name, name)


def test_bare_commands_and_streams(gsw, samples):
    result = gsw("assign covariates.csv")
    assert list(pd.read_csv(io.StringIO(result.stdout))) == ["firm_id", "arm", "treated", "probability"]
    assert str(gswcli.load("design.gsw").seed) in result.stderr
    for line in ("analyze outcomes.parquet --redraws 200 --interval all", "diagnose --redraws 100"):
        text = gsw(line).stdout
        assert max(map(len, text.splitlines())) <= 80
        assert text.isascii()
        assert "\x1b" not in text
    assert gsw("verify -", stdin=result.stdout).stdout.startswith("Verified")


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_standard_input(gsw, firms, kind):
    content = firms.to_parquet() if kind == "parquet" else firms.to_csv(index=False)
    table = pd.read_csv(io.StringIO(gsw("assign - --seed 4", stdin=content).stdout))
    assert table["arm"].tolist() == gswcli.assign(firms, seed=4).assignments["arm"].tolist()


def test_json_is_the_apis_object(gsw, samples):
    assert (
        gsw("assign covariates.csv --seed 1 --exclude village --json").json()["files"]["assignments"]
        == "assignments.csv"
    )
    trial = gswcli.load("design.gsw")
    analysis = gsw("analyze outcomes.csv --json --redraws 200").json()
    assert analysis == gswcli.analyze(trial, "outcomes.csv", redraws=200).to_dict()
    assert list(analysis) == [
        "format",
        "design",
        "balance",
        "robustness",
        "warnings",
        "results",
        "subgroup_tests",
        "adjusted_for",
        "joint_tests",
        "sample",
        "treatment_tests",
        "rollout",
        "exclusions",
        "table",
    ]
    assert {
        "outcome",
        "contrast",
        "estimator",
        "estimate",
        "std_error",
        "df",
        "interval",
        "level",
        "ci",
        "p_value",
        "n",
        "n_missing",
        "horvitz_thompson",
    } <= analysis["results"][0].keys()
    assert gsw("diagnose --json --redraws 50").json() == gswcli.diagnose(trial, redraws=50).to_dict()
    assert gsw("verify --json").json() == gswcli.verify(trial).to_dict()


def test_the_tidy_table_can_be_written_again(gsw, samples):
    gsw("assign covariates.csv --seed 1 --exclude village")
    for _ in range(2):
        result = gsw("analyze outcomes.csv --redraws 200 -o results.csv --json").json()["results"][0]
    row = pd.read_csv("results.csv").iloc[0]
    assert row[["estimate", "std.error", "p.value", "conf.low", "conf.high"]].tolist() == pytest.approx(
        [result["estimate"], result["std_error"], result["p_value"], *result["ci"]]
    )
    assert (row["term"], row["statistic"]) == (
        "treatment - control",
        pytest.approx(result["estimate"] / result["std_error"]),
    )


def test_verify_lists_what_differs(gsw, small):
    small.to_csv("in.csv", index=False)
    gsw("assign in.csv --seed 1 --strata region -o out.csv")
    gsw("verify out.csv --covariates-file in.csv")
    table = pd.read_csv("out.csv", dtype=str)
    table.loc[0, "arm"] = {"control": "treatment", "treatment": "control"}[table.loc[0, "arm"]]
    table.loc[1, "region"] = "east"
    table[:-1].to_csv("out.csv", index=False)
    small.assign(age=[1, *small["age"][1:]]).to_csv("in.csv", index=False)
    found = gsw("verify out.csv --covariates-file in.csv --json", code=1).json()["differences"]
    assert found["record"] == []
    assert [text.split(":")[0] for text in found["assignments"] + found["covariates"]] == [
        "1 unit missing from the table",
        "'arm' differs in 1 row",
        "'region' differs in 1 row",
        "'age' differs for 1 unit",
    ]


def test_users_text_stays_text(gsw, small):
    nasty = "[bold]<script>$x^$\x1b]0;hi\x07:smile:"
    small.assign(**{nasty: small["age"] % 7}).to_csv("in.csv", index=False)
    shown = gsw("assign in.csv --seed 1 -o out.csv --arms [red]a,<b>").stderr
    assert "[red]a" in shown
    assert "[bold]<script>$x^$\\x1b]0;hi\\x07:smile:" in shown
    gsw("analyze in.csv --report r.html --details --outcome", nasty)
    page = Path("r.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;$x^$" in page
    assert page.count("<svg") == 5
    assert not any(piece in page for piece in ("<script", "\x1b", "://", "src="))


def test_the_design_report_before_assigning(gsw, small):
    small.to_csv("in.csv", index=False)
    gsw("diagnose in.csv --outcome income --redraws 50 --report r.html --save-redraws r.dta")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "will be assigned" in page
    assert page.count("<svg") == 2
    assert pd.read_stata("r.dta").shape == (40, 51)
    assert sorted(os.listdir()) == ["in.csv", "r.dta", "r.html"]


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("assign absent.csv", 1, "Cannot read absent.csv"),
        ("analyze outcomes.csv", 1, "no design record design.gsw"),
        ("diagnose", 1, "no design record"),
        ("analyze outcomes.csv --interval wide", 2, "--interval takes one of"),
        ("analyze outcomes.csv --phi 0.2", 2, "--treatment only"),
        ("assign covariates.csv --seed abc", 2, "whole number"),
    ],
)
def test_errors_go_to_standard_error(gsw, samples, line, code, message):
    result = gsw(line, code=code)
    assert message in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize("arguments", ["--help", "--version", "analyze --help"])
def test_help_imports_nothing_heavy(arguments):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gswcli", *arguments.split()], capture_output=True, check=True
    )
    imported = {line.split(b"|")[-1].strip().decode() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pandas", "numba", "scipy", "numpy"}


def test_a_closed_pipe_is_silent(gsw, samples):
    gsw("assign covariates.csv --seed 1")
    run = subprocess.Popen(
        [sys.executable, "-m", "gswcli", "diagnose", "--redraws", "10"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    run.stdout.close()
    assert (run.stderr.read(), run.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("file", "options", "outcome", "identifier"),
    [
        ("groh2016.csv", "--strata branchcode --arms control,a,b", "o7", "clientid"),
        ("nsw.dta", "", "re78", None),
        ("balsakhi.dta", "--cluster divid", "post_totnorm", "studentid"),
        ("indomethacin.dta", "--strata site", "outcome", "id"),
    ],
)
def test_real_trials(gsw, shared, file, options, outcome, identifier):
    assert (
        gsw(f"assign --seed 1 --json --exclude {outcome} {options}", shared / file).json()["design"]["id"] == identifier
    )
    assert gsw("diagnose --redraws 50 --json").json()["measured"]["balance_mean"] < 0.5
    assert gsw("analyze --redraws 50 --json", shared / file, "--outcome", outcome).json()["results"][0]["std_error"] > 0
    gsw("verify assignments.csv --covariates-file", shared / file)
