"""The docs say what the product does."""

import ast
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import gswcli
from gswcli.cli import example
from gswcli.cli.app import app
from tests.helpers import ROOT

DOCS = ROOT / "docs"
examples = runpy.run_path(str(DOCS / "examples.py"))
PAGES = examples["PAGES"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def commands(page):
    return [words for block in blocks(page, "sh") for words in examples["commands"](block)]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_run_and_print_what_is_shown(gsw, page):
    assert examples["refilled"](page) == text(page), "run make docs, then check the prose against the new output"


def test_stale_output_and_failing_commands_are_caught(gsw):
    page = Path("page.md")
    page.write_text("```sh\ngsw example\ngsw power --detect 0.5\n```\n\n```text paragraphs=1\nYou need 7 units\n```\n")
    # R's power.t.test(delta = 0.5, power = 0.8) gives 63.8 an arm.
    assert "You need 128 units" in examples["refilled"](page)
    page.write_text("```sh\ngsw example\ngsw verify\n```\n")
    with pytest.raises(RuntimeError, match="no design record"):
        examples["refilled"](page)


@each_page
def test_no_command_or_output_escapes_the_check(page):
    rest = examples["EXAMPLE"].sub("", text(page))
    assert re.findall(r"^(?:```text|```console| {4,}gsw ).*", rest, re.MULTILINE) == []
    for found in examples["EXAMPLE"].finditer(text(page)):
        assert found["shown"] or not re.search("^gsw (?!example)", found["script"], re.MULTILINE)


def test_the_first_commands_are_the_same_everywhere():
    first = [shlex.split(example.ASSIGN), shlex.split(example.ANALYZE)]
    for page in ROOT / "README.md", DOCS / "tutorial.md":
        assert [words for words in commands(page) if words in first] == first


def test_every_flag_that_is_mentioned_exists():
    root = typer.main.get_command(app)
    flags = {flag for command in (root, *root.commands.values()) for option in command.params for flag in option.opts}
    mentioned = {flag for page in PAGES for flag in re.findall(r"(?<![\w-])--[a-z][\w-]*", text(page))}
    assert mentioned - flags <= {"--help", "--help-all"}


def test_troubleshooting_quotes_real_messages():
    trees = [ast.parse(text(path)) for path in (ROOT / "gswcli").rglob("*.py")]
    strings = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    quoted = re.findall(r"^- \*([^*]+)\*", text(DOCS / "how-to" / "troubleshooting.md"), re.MULTILINE)
    assert len(quoted) > 10
    assert [words for words in quoted if words not in strings] == []


def test_the_python_examples_run(gsw):
    gsw("example")
    names = {}
    for block in blocks(DOCS / "reference" / "python.md", "python"):
        exec(block, names)
    assert names["z"].shape == (10, 4)
    assert names["analysis"].tidy()["estimate"][0] == pytest.approx(19.4, abs=9)  # the truth, within two errors


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_r_example_runs(gsw, monkeypatch):
    examples["prepare"]()
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    (script,) = blocks(DOCS / "how-to" / "stata-and-r.md", "r")
    Path("read.R").write_text(f"{script}cat('estimate', format(results$estimate, digits = 12))")
    printed = subprocess.run(["Rscript", "read.R"], capture_output=True, text=True, check=True).stdout
    expected = gswcli.analyze("design.gsw", "households.dta", cluster="village", outcome="consumption").tidy()
    assert float(printed.split()[-1]) == pytest.approx(expected["estimate"][0])


def test_commands_are_quoted_as_every_shell_needs():
    """cmd.exe takes no single quotes, and PowerShell splits a bare list."""
    scripts = [block for page in PAGES for block in blocks(page, "sh")]
    scripts += [command.epilog for command in typer.main.get_command(app).commands.values()]
    lines = [re.sub(r'"[^"]*"|#.*', "", line) for script in scripts for line in script.splitlines()]
    assert [line for line in lines if re.search(r"[',*]", line)] == []


def test_the_manual_is_short():
    assert sum(len(text(page).split()) for page in PAGES[1:]) < 24_000


def test_the_cli_reference_is_current():
    generator = runpy.run_path(str(DOCS / "cli_reference.py"))
    assert text(generator["PAGE"]) == generator["reference"](), "run make docs"


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_sample_data_is_what_its_script_makes():
    script = runpy.run_path(str(ROOT / "sample_data" / "generate.py"))
    tables = script["tables"]()
    assert tables.keys() == example.FILES.keys()
    readers = {".dta": pd.read_stata, ".parquet": pd.read_parquet}
    for name, table in tables.items():
        path = ROOT / "sample_data" / name
        saved = readers[path.suffix](path) if path.suffix in readers else pd.read_csv(path, dtype={"firm_id": str})
        pd.testing.assert_frame_equal(saved, table, check_dtype=False, check_categorical=False)


def test_the_tutorial_s_survey_belongs_to_its_assignment(gsw):
    examples["prepare"]()
    survey = pd.read_stata("households.dta").merge(gswcli.load("design.gsw").assignments, on="village")
    takers = survey["took_grant"].eq("yes").groupby(survey["treated"]).mean()
    assert takers[0] == 0 and takers[1] > 0.7
