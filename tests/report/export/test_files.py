"""What an export holds, and what it will and will not replace."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.base.errors import GswError
from gswcli.cli.example import ASSIGN
from gswcli.report.export import r, stata
from gswcli.report.export.model import Comment, Estimate, Script
from gswcli.storage import atomic
from tests.helpers import ROOT
from tests.report.export.test_reproduction import PAY, analyzed, people, two_arms, villages

NAMES = ["analysis.R", "analysis.do", "analysis.dta"]
COMMAND = "analyze trial.csv --treatment group --id id --outcome y --redraws 20 --export out"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def commands(folder):
    text = (folder / "analysis.do").read_text(encoding="utf-8").replace(" ///\n    ", " ")
    return [line for line in text.splitlines() if line and not line.startswith("//")]


def exported(folder, frame, **options):
    options = {"treatment": "group", "id": "id", "outcome": "y", "redraws": 20} | options
    gswcli.analyze(None, frame, **options).export(folder)
    return commands(folder)


@pytest.fixture
def trial(gsw):
    two_arms().to_csv("trial.csv", index=False)


def test_an_untouched_export_is_replaced(gsw, trial):
    assert "Wrote out/analysis.do." in gsw(COMMAND).output.replace("\\", "/")
    gsw(COMMAND, "--by", "sex")
    assert sorted(contents("out")) == NAMES
    assert "sex" in pd.read_stata("out/analysis.dta")


@pytest.mark.parametrize("name", NAMES)
def test_an_edited_file_needs_force_and_is_kept(gsw, trial, name):
    gsw(COMMAND)
    path = Path("out", name)
    path.write_bytes(path.read_bytes().replace(b"Assigned arm", b"Assigned Arm"))
    before = contents("out")
    assert "--force" in gsw(COMMAND, "-o", "results.csv", code=1).output
    assert contents("out") == before
    assert not Path("results.csv").exists()
    gsw(COMMAND, "--force")
    assert {each: contents("out")[each.replace(".", ".1.")] for each in NAMES} == before


def test_an_input_is_never_replaced(tmp_path):
    two_arms().to_stata(tmp_path / "analysis.dta", write_index=False)
    analysis = gswcli.analyze(None, tmp_path / "analysis.dta", treatment="group", id="id", outcome="y", redraws=20)
    with pytest.raises(GswError, match="also an input"):
        analysis.export(tmp_path, force=True)


@pytest.mark.parametrize(("folder", "cause"), [("trial.csv", "not a folder"), ("no/where", "there is no folder")])
def test_a_bad_folder_is_refused(gsw, trial, folder, cause):
    assert cause in " ".join(gsw(COMMAND.removesuffix("out") + folder, code=1).output.split())


def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch):
    stage = atomic._stage

    def fill_up(path, content):
        if path.suffix == ".R":
            raise OSError("No space left on device")
        return stage(path, content)

    monkeypatch.setattr(atomic, "_stage", fill_up)
    with pytest.raises(GswError, match="Nothing was changed"):
        analyzed("lagged").export(tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_only_what_the_regressions_need_leaves(tmp_path):
    frame = villages().assign(
        id=lambda f: "person" + f.id.astype(str), village=lambda f: "hamlet" + f.village.astype(str)
    )
    exported(tmp_path, frame.assign(site="county " + frame.site), cluster="village", strata="site", adjust="y_base")
    data = pd.read_stata(tmp_path / "analysis.dta")
    assert list(data) == ["arm", "probability", "cluster", "stratum", "y_base", "y"]
    assert sorted(data.y) == sorted(frame.y.dropna())
    assert not re.search(b"person|hamlet|county", b"".join(contents(tmp_path).values()))


def test_the_do_file_says_what_a_referee_would_type(tmp_path):
    found = exported(tmp_path, villages(), cluster="village", strata="site", estimator="ols", take_up="took")
    assert found[-10:] == [
        "lincom _b[1.arm] - _b[0.arm], level(95)",
        'use "analysis.dta", clear',
        "keep if !missing(y)",
        "regress y ibn.arm i.stratum, vce(cluster cluster) noconstant",
        "lincom _b[1.arm] - _b[0.arm], level(95)",
        'use "analysis.dta", clear',
        "keep if !missing(y, took)",
        "generate double offered = arm == 1",
        "ivregress 2sls y i.stratum (took = offered), vce(cluster cluster) small perfect",
        "lincom _b[took], level(95)",
    ]


def test_the_do_file_weights_centres_and_takes_logs(tmp_path):
    assert exported(tmp_path, two_arms(), adjust="y_base", sample_weights="w", effect="ratio", level=0.9)[-7:] == [
        "keep if !missing(y) & weight > 0",
        "centre y_base [aweight = weight]",
        "regress y ibn.arm ibn.arm#c.(y_base) [pweight = weight], vce(robust) noconstant",
        "nlcom (log_ratio: log(_b[1.arm]) - log(_b[0.arm])), df(`e(df_r)') level(90)",
        'display "Ratio: " exp(el(r(b), 1, 1))',
        'display "From: " exp(el(r(b), 1, 1) - invttail(e(df_r), 0.05) * sqrt(el(r(V), 1, 1)))',
        'display "To: " exp(el(r(b), 1, 1) + invttail(e(df_r), 0.05) * sqrt(el(r(V), 1, 1)))',
    ]


def test_names_that_stata_cannot_take_become_labels(tmp_path):
    analyzed("awkward names").export(tmp_path)
    with pd.read_stata(tmp_path / "analysis.dta", iterator=True) as reader:
        labels, levels = reader.variable_labels(), reader.value_labels()
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,31}", name) for name in labels)
    assert {PAY, "收入", "if"} <= set(labels.values()) - set(labels)
    assert levels["arm"] == {0: "control", 1: 'c"); stop("x ///'}
    assert all(line.isascii() and "$" not in line and "stop" not in line for line in commands(tmp_path))


def test_text_cannot_leave_its_comment_or_string():
    text = "a\nshell b\r\u2028\"`c' $d ${e} /* f */ g ///"
    script = Script([text], [[Comment(text), Estimate(text, text, (), False)]], 0.95)
    comments = [line for line in stata.do_file(script).splitlines() if "shell" in line or "g /" in line]
    assert len(comments) == 4
    assert all(line.startswith("// ") and not re.search(r"//|/\*|\*/|`|\$[\w{]", line[2:]) for line in comments)
    code = [line for line in r.r_script(script).splitlines() if "shell" in line and not line.startswith("# ")]
    assert code == [r"""estimate("a\\nshell b\\r\\u2028\"`c' $d ${e} /* f */ g ///","""]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"estimator": "ht", "contrast": "cash=.5,loan=.5,control=-1"}, "no regression gives this ratio"),
        ({"estimator": "ols", "strata": "trio"}, "more coefficients than one expression can hold"),
    ],
)
def test_what_cannot_be_reproduced_is_a_comment(tmp_path, options, reason):
    found = exported(tmp_path, people(600).assign(trio=np.arange(600) // 3, y=lambda f: f.z), effect="ratio", **options)
    assert not any(line.startswith(("lincom", "nlcom")) for line in found)
    for name, mark in ("analysis.do", "//"), ("analysis.R", "#"):
        assert reason in (tmp_path / name).read_text(encoding="utf-8").replace(f"\n{mark}", "")


def test_the_documented_commands_run(gsw):
    gsw("example")
    gsw(ASSIGN.removeprefix("gsw "))
    page = (ROOT / "docs" / "how-to" / "export.md").read_text(encoding="utf-8")
    for line in re.findall("^gsw (.*)", re.search("```sh\n(.*?)```", page, re.DOTALL)[1], re.MULTILINE):
        gsw("", *shlex.split(line))
    shown = re.search("```stata\n(.*?)```", page, re.DOTALL)[1].splitlines()
    assert set(shown) <= set(commands(Path("replication")))


def test_a_recoded_column_of_numbers_does_not_keep_its_name(tmp_path):
    exported(tmp_path, two_arms().assign(female=lambda frame: np.arange(len(frame)) // 2 % 2), by="female")
    assert {"female", "female_level"} & set(pd.read_stata(tmp_path / "analysis.dta")) == {"female_level"}
