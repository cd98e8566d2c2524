import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import typer

from gswcli.cli.app import app
from tests.helpers import ROOT

COMMANDS = typer.main.get_command(app).commands


def words(run):
    return " ".join(run.output.split())


def assert_fits(text, height=24):
    """Warnings are left whole, to be searched for, and come on top."""
    lines = [line for line in text.splitlines() if not line.startswith("Note: ")]
    assert len(lines) <= height and max(map(len, lines)) <= 80, text


def worst_case(run):
    return int(re.search(r"Robustness: good.*? (\d+)% above that of coin tosses", words(run))[1])


def under_the_table(run):
    return run.stdout.split("\n\n")[1].splitlines()


@pytest.fixture
def samples(gsw):
    for name in ("covariates.csv", "outcomes.csv"):
        shutil.copy(ROOT / "sample_data" / name, name)


def test_an_ordinary_trial_fits_and_details_have_the_rest(gsw, samples):
    assign = "assign covariates.csv --exclude village --phi auto --exact --seed 20261220 -o a.csv"
    analyze = "analyze outcomes.csv --outcome profit,hired"
    assigned, diagnosed, analyzed = gsw(assign), gsw("diagnose"), gsw(analyze)
    for run in (assigned, diagnosed, analyzed):
        assert_fits(run.output)
        assert "uarantee" not in run.output
    assert assigned.stderr.startswith("Assigned 600 units. Every unit had exactly a 50% chance of treatment.")
    assert assigned.stderr.endswith("Next: gsw analyze ENDLINE --outcome COLS --adjust auto\n")
    assert worst_case(diagnosed) == worst_case(analyzed) and len(under_the_table(analyzed)) <= 10

    frame = pd.read_csv("outcomes.csv").merge(pd.read_csv("a.csv"))
    means, lost = frame.groupby("arm")["profit"].mean(), frame["profit"].isna().groupby(frame["arm"]).sum()
    assert f"raised profit by {means['treatment'] - means['control']:.2f} (95% CI" in words(analyzed)
    assert f"{lost['control']} of 300 in control and {lost['treatment']} of 300 in treatment" in words(analyzed)
    paper = gsw(analyze, "--json").json()["results"][0]["horvitz_thompson"]
    assert f"(the paper's, no controls): {paper['std_error'] ** 2:.3g}, or s.e. {paper['std_error']:.3g}" in words(
        analyzed
    )
    assert "hired: yes = 1, no = 0" in words(analyzed)

    assert "least balanced" in gsw(assign, "--details").output
    assert "do not cover exact group sizes" in words(gsw("diagnose --details"))
    assert all(part in words(gsw(analyze, "--details")) for part in ("Lee bounds", "Benjamini", "as a standard error"))


def test_a_village_trial_fits(gsw, samples):
    assigned = gsw(
        "assign covariates.csv --cluster village --strata district --phi auto --seed 1 --design v.gsw -o a.csv"
    )
    survey = pd.read_csv("covariates.csv")[["village", "last_profit"]]
    survey.assign(income=survey["last_profit"] + np.arange(600) % 70)[["village", "income"]].to_csv(
        "s.csv", index=False
    )
    command = assigned.stderr.splitlines()[-1].removeprefix("Next: gsw ").replace("ENDLINE --outcome COLS", "s.csv")
    analyzed, diagnosed = gsw(command, "--cluster", "village"), gsw("diagnose v.gsw")
    for run in (assigned, diagnosed, analyzed):
        assert_fits(run.output)
    assert "600 observations in 48 clusters (village)" in words(analyzed)
    assert "mostly for last_profit" in words(analyzed) and worst_case(analyzed) == worst_case(diagnosed)


def test_the_headline_covers_every_arm_and_a_declared_lottery_has_no_line_on_robustness(gsw):
    arm = np.resize(["control", "loan", "cash"], 90)
    pd.DataFrame({"arm": arm, "y": np.arange(90) // 3 % 5 + 3 * (arm == "cash")}).to_csv("s.csv", index=False)
    run = gsw("analyze s.csv --treatment arm --outcome y --redraws 200")
    assert "No clear effect of loan on y" in run.stdout and "Assignment to cash raised y by 3.0" in run.stdout
    assert "Robustness" not in run.stdout and len(under_the_table(run)) <= 10


def test_power_gives_the_recommended_analysis_alone_unless_asked(gsw):
    line = "power --detect 0.3 --r2 0.6 --attrition 0.25"
    found, screen = gsw(line, "--json").json(), gsw(line).stdout
    assert screen.startswith(f"You need {found['adjusted']['n']} units") and str(found["n"]) not in screen
    assert f"Without --adjust auto: {found['n']} units" in gsw(line, "--details").stdout


def test_reports_name_no_flag_and_the_designs_covers_the_analysis(gsw, samples, tmp_path):
    gsw("assign covariates.csv --exclude village --seed 1 --where district=Coast")
    gsw("diagnose --redraws 200 --report design.html")
    gsw("analyze covariates.csv --where district=Coast --where workers>0 --outcome sales --report results.html")
    gsw("power --detect 0.3 --r2 0.5 --report power.html")
    gsw("power --detect 0.3,0.4 --cluster-size 9 --icc 0.1,0.2 --report grid.html")
    for path in tmp_path.glob("*.html"):
        text = re.sub(r"<[^>]*>", " ", re.sub(r"(?s)<style.*?</style>", "", path.read_text()))
        assert re.findall(r"--\w+|`|Horvitz|one-hot|gsw [a-z]+ ", text) == [], path.name
    assert "We will estimate the average effect" in (tmp_path / "design.html").read_text()


def test_the_gain_of_an_adjustment_names_the_lag(gsw, samples):
    rng = np.random.default_rng(0)
    before, x, noise = rng.normal(size=(3, 300))
    arm = np.resize(["a", "b", "c"], 300)
    y = np.where((arm == "c") & (np.arange(300) < 150), np.nan, 2 * before + x + noise)
    pd.DataFrame({"arm": arm, "y": y, "before": before, "x": x}).to_csv("s.csv", index=False)
    text = words(gsw("analyze s.csv --treatment arm --arms a,b,c --outcome y --adjust auto,x --lagged y=before"))
    gain = re.search(r"Adjusted for before, then mostly x \(together worth (\d+)% more sample\)", text)
    # The variance falls from 6 to 1. On 200 rows, the log of that ratio has an error of 0.13.
    assert np.log(1 + int(gain[1]) / 100) == pytest.approx(np.log(6), abs=4 * 0.13)
    assert "'y' is missing at different rates in the arms of c - a" in text


@pytest.mark.parametrize(("lost", "said"), [(5, "over 55 units"), (8, "over between 52 and 55 units")])
def test_the_sample_sizes_are_those_of_the_outcomes(gsw, samples, lost, said):
    row = np.arange(60)
    outcomes = {"u": np.where(row < 5, np.nan, row % 7), "v": np.where(row >= 60 - lost, np.nan, row % 11)}
    pd.DataFrame({"got": row % 2} | outcomes).to_csv("s.csv", index=False)
    assert said in words(gsw("analyze s.csv --treatment got --outcome u,v"))


def test_unequal_chances_have_one_worst_case_and_an_exact_guarantee(gsw, small):
    small.to_csv("in.csv", index=False)
    assert "exactly a 1/3 chance of treatment" in words(gsw("assign in.csv --prob 1/3 --exclude income --seed 1"))
    analyzed, diagnosed = gsw("analyze in.csv --outcome income --details"), gsw("diagnose")
    assert worst_case(analyzed) == worst_case(diagnosed)
    # 1 / (phi × 4 × 1/3 × 2/3)
    assert all("at most 2.25 times that of coin tosses" in words(run) for run in (analyzed, diagnosed))


@pytest.mark.parametrize(
    ("arms", "flags"),
    [
        ("control,treatment", "--take-up took_grant --by female_owner,district"),
        (
            "control,grant,training,both",
            "--contrast both=1,grant=-1,training=-1,control=1 --contrast grant=1,control=-1",
        ),
    ],
)
def test_subgroups_compliers_and_contrasts_fit_the_width(gsw, samples, arms, flags):
    gsw(f"assign covariates.csv --exclude village --exact --seed 20261220 --phi 0.01 --arms {arms}")
    assert_fits(gsw(f"analyze outcomes.csv --outcome profit --redraws 200 {flags}").stdout, height=60)


def test_the_test_of_all_arms_says_which_strata_it_uses(gsw):
    arms = ["a", "b", "c"] * 12 + ["a", "b"] * 3
    frame = pd.DataFrame({"arm": arms, "site": np.repeat(list("wxyz"), [12, 12, 12, 6]), "y": np.arange(42) % 5})
    frame.to_csv("t.csv", index=False)
    run = gsw("analyze t.csv --treatment arm --arms a,b,c --method complete --strata site --outcome y --redraws 200")
    assert "only the strata that have every arm: 3 of 4" in words(run)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_opens_with_examples_that_parse_and_lists_each_flag_once(gsw, name):
    command, text = COMMANDS[name], gsw(f"{name} --help-all").stdout
    assert len(gsw(f"{name} --help").stdout.splitlines()) <= 60
    assert "<" not in text.replace("<, <=", "") and max(map(len, text.splitlines())) <= 80
    assert text.index("Examples:") < text.index("Argument:")
    for option in command.params[1:]:
        assert len(re.findall(rf"^  {option.opts[0]}[ ,\n]", text, re.MULTILINE)) == 1
    examples = [line for line in command.epilog.splitlines() if not line.startswith("#")]
    assert examples
    for line in examples:
        command.make_context(name, shlex.split(line)[2:])


def test_power_is_the_first_command(gsw):
    text = gsw("--help").stdout
    assert "Commands:\n  power " in text and "<bool>" not in text


def test_outcomes_of_different_sizes_do_not_share_one_count(gsw, small):
    data = small.assign(treat=[0, 1] * 20, late=small.age.where(small.index >= 6))
    data.to_csv("t.csv", index=False)
    screen = gsw("analyze t.csv --treatment treat --id id --outcome late,income --redraws 200").stdout
    assert "between 34 and 40 units" in screen
