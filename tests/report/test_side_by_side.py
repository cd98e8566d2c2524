"""gsw table, and --figure."""

import json
from pathlib import Path

import pytest

import gswcli
from tests.report.export.test_reproduction import people

RUNS = {
    "plain": {"interval": "stata", "contrast": "each,pooled"},
    "adjusted": {"interval": "stata", "estimator": "ols", "adjust": "age,caste", "strata": "site"},
    "tested": {"interval": "fisher", "estimator": "ols", "adjust": "age,caste", "strata": "site"},
}


@pytest.fixture(scope="module")
def results():
    common = {"treatment": "group", "outcome": "y,z", "redraws": 200, "label": "y=Income | net"}
    return {name: gswcli.analyze(None, people(), **common, **options).to_dict() for name, options in RUNS.items()}


@pytest.fixture
def saved(gsw, results):
    for name, result in results.items():
        # As PowerShell saves what is redirected.
        Path(f"{name}.json").write_text(json.dumps(result), encoding="utf-16")
    return results


def test_each_column_has_its_figures_controls_and_errors(gsw, saved):
    text = gsw("table plain.json adjusted.json tested.json --digits 3 --heading Raw --heading Controls").stdout
    lines = [
        [cell.strip() for cell in line.replace("&nbsp;", "").replace("\u2003", "").split(" | ")]
        for line in text.splitlines()
    ]
    at = next(k for k, line in enumerate(lines) if line[0] == "| cash")
    plain, adjusted, tested = (each["results"][0] for each in saved.values())
    assert lines[at][1:3] == [f"{each['estimate']:.3f}" for each in (plain, adjusted)]
    assert lines[at + 1][1:3] == [f"({each['std_error']:.3f})" for each in (plain, adjusted)]
    assert "Randomization p-value" in lines[at + 2][0] and lines[at + 2][2] == f"{tested['p_value']:.3f}"
    assert "| Baseline controls | No | Yes (2) | No | Yes (2) |" in text and "| Any treatment |" in text
    assert "(4) Controls" in text and "(5)" not in text and "Treatment arms equal" in text
    assert text.count("Intervals are for the effect in this sample") == 1 and "In (2) and (4):" in text


@pytest.mark.parametrize("layout", ["rows", "columns"])
def test_every_format_is_written(gsw, saved, layout):
    for extension in ("tex", "docx", "md", "html", "xlsx"):
        gsw(f"table plain.json adjusted.json tested.json --stars --layout {layout} -o out.{extension}")
    assert Path("out.md").read_text() == gswcli.table([*saved.values()], stars=True, layout=layout).to_markdown()


def test_a_file_that_cannot_serve_is_named(gsw, saved):
    plain = saved["plain"]
    faults = {
        "not a result": "id,y\n1,2\n",
        "not a result of": json.dumps(gswcli.power(n=100).to_dict()),
        "too old": json.dumps({key: value for key, value in plain.items() if key != "table"}),
        "damaged": json.dumps(plain | {"table": plain["table"] | {"outcomes": [3]}}),
        "newer gsw": json.dumps(plain | {"table": plain["table"] | {"format": 2}}),
    }
    for words, content in faults.items():
        Path("bad.json").write_text(content)
        assert words in gsw("table plain.json bad.json", code=1).stderr
    assert "one --heading for each" in gsw("table plain.json adjusted.json --heading A", code=2).stderr


def test_charts_are_the_same_each_time_and_an_edited_one_is_kept(gsw):
    people().to_csv("trial.csv", index=False)
    commands = {
        "a.pdf": "analyze trial.csv --treatment group --outcome y --redraws 20",
        "b.svg": "diagnose trial.csv --covariates age,sex --method complete --redraws 20",
        "c.png": "power --detect 0.3",
    }
    for (name, command), start in zip(commands.items(), (b"%PDF", b"<?xml", b"\x89PNG"), strict=True):
        gsw(command, "--figure", name)
        content = Path(name).read_bytes()
        gsw(command, "--figure", name)
        assert content.startswith(start) and Path(name).read_bytes() == content
    Path("b.svg").write_text(Path("b.svg").read_text().replace("#ffffff", "#eeeeee"))
    assert "something else" in gsw(commands["b.svg"], "--figure", "b.svg", code=1).stderr


def test_a_randomization_test_of_another_estimate_gets_its_own_column(results):
    changed = people().assign(y=lambda rows: rows["y"] + (rows["group"] == "cash"))
    common = {"treatment": "group", "outcome": "y,z", "redraws": 200, "label": "y=Income | net"}
    other = gswcli.analyze(None, changed, **common, **RUNS["tested"])
    assert "(4)" not in gswcli.table([results["adjusted"], results["tested"]]).to_markdown()
    assert "(4)" in gswcli.table([results["adjusted"], other]).to_markdown()
