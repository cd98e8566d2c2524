import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gswcli
from tests.helpers import ROOT, arms_by_id

# Ends the process, with no clearing up, just before the given call that touches the disk.
KILLED = """
import os, sys
from gswcli.api.enroll import enroll_to_files
from gswcli.api.requests import EnrollRequest
from pathlib import Path
import shutil

def dying(call):
    def counted(*arguments, **keywords):
        global left
        left -= 1
        if left < 0:
            os._exit(9)
        return call(*arguments, **keywords)
    return counted

for step in range(100):
    shutil.copytree("start", f"step{step}")
    if (child := os.fork()) == 0:
        os.chdir(f"step{step}")
        left = step
        os.fsync, os.replace, os.link = map(dying, (os.fsync, os.replace, os.link))
        enroll_to_files(EnrollRequest(None, "../b.csv", seed=1), Path("design.gsw"), Path("out.csv"), False)
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        break
"""
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


@pytest.fixture(autouse=True)
def rosters(gsw, small):
    for name, rows in {"a": small[:20], "b": small[20:30], "c": small[30:], "all": small}.items():
        rows.to_csv(f"{name}.csv", index=False)


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.suffix != ".lock"}


def read(path):
    return pd.read_csv(path, dtype={"id": str})


def test_each_table_has_its_rosters_rows_and_a_rerun_draws_nothing(gsw, small):
    first = gsw("enroll a.csv -o out.csv --seed 987654 --strata region")
    assert "987654" not in first.output
    second = gsw("enroll b.csv -o out.csv --json").json()
    assert (second["wave"]["number"], second["wave"]["new"], second["reused"]) == (2, 10, False)
    assert list(read("out.csv")) == ["id", "arm", "treated", "probability", "region", "wave"]
    assert read("out.csv")["id"].tolist() == small["id"][20:30].tolist()
    before = folder()
    for again in ("", "--force", "--seed 987654 --strata region"):
        assert second["wave"]["hash"] in gsw(f"enroll b.csv -o out.csv {again}").stderr
        assert folder() == before
    gsw("verify out.csv --hash", second["wave"]["hash"])
    assert gsw("enroll all.csv").stdout == gswcli.load("design.gsw").assignments.to_csv(
        index=False, lineterminator="\n"
    )
    gsw("verify --covariates-file all.csv")


def test_verify_misses_no_row_of_a_wave_and_no_wrong_wave(gsw):
    gsw("enroll a.csv")
    gsw("enroll all.csv -o out.csv")
    read("out.csv")[1:].to_csv("short.csv", index=False)
    screen = gsw("verify short.csv", code=1).stdout
    assert "1 unit missing" in screen and "older copy" not in screen
    read("out.csv").assign(wave=1).to_csv("wrong.csv", index=False)
    assert "'wave' differs in 20 rows" in gsw("verify wrong.csv", code=1).stdout
    assert "20 IDs gone" in gsw("verify --covariates-file a.csv", code=1).stdout


def test_a_refusal_writes_nothing(gsw, small):
    gsw("enroll a.csv -o out.csv")
    small[20:].drop(columns="age").to_csv("bad.csv", index=False)
    read("out.csv").assign(outcome=1).to_csv("out.csv", index=False)
    before = folder()
    for line, code in (("bad.csv -o new.csv", 1), ("b.csv -o out.csv", 1), ("b.csv -o b.csv", 2), ("b.csv --phi 0", 2)):
        gsw(f"enroll {line}", code=code)
        assert folder() == before
    assert "gsw enroll" in gsw("assign a.csv -o new.csv", code=1).stderr
    gsw("enroll b.csv -o out.csv --force")
    assert Path("out.1.csv").read_bytes() == before["out.csv"]


def test_a_damaged_record_is_never_started_again(gsw):
    gsw("enroll a.csv")
    Path("design.gsw").write_bytes(Path("design.gsw").read_bytes()[:-9])
    before = folder()
    assert "cut short" in gsw("enroll b.csv --force", code=1).stderr
    assert folder() == before


def test_a_record_of_release_0_1_0_is_continued_and_kept(gsw):
    frozen = ROOT / "tests" / "records"
    shutil.copy(frozen / "walk.gsw", "design.gsw")
    baseline = pd.read_csv(frozen / "baseline.csv", dtype=str, keep_default_na=False)
    gsw("enroll", frozen / "baseline.csv")
    assert Path("design.gsw").read_bytes() == (frozen / "walk.gsw").read_bytes()
    baseline[:3].assign(firm_id=["N1", "N2", "N3"]).to_csv("new.csv", index=False)
    gsw("enroll new.csv --distinct *")
    gsw("verify", frozen / "walk.csv")
    assert Path("design.1.gsw").read_bytes() == (frozen / "walk.gsw").read_bytes()


def test_where_carries_over_until_it_is_given_again(gsw):
    gsw("enroll a.csv --where region!=west")
    gsw("enroll all.csv")
    assert len(gswcli.load("design.gsw").arm) == (read("all.csv")["region"] != "west").sum()
    gsw("verify --covariates-file all.csv")
    gsw("enroll all.csv --where region=west")
    assert len(gswcli.load("design.gsw").arm) == 40


def test_stata_gets_a_numeric_stratum_whichever_strata_a_wave_has(gsw, small):
    sites = small.assign(site=[1, 2] * 10 + [3] * 20)
    for name, rows in (("a", sites[:20]), ("b", sites[20:])):
        rows.to_csv(f"{name}.csv", index=False)
        gsw(f"enroll {name}.csv --strata site -o {name}.dta")
    assert pd.read_stata("b.dta")[["site", "wave"]].drop_duplicates().to_numpy().tolist() == [[3, 2]]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("start", [None, "assign", "enroll"])
def test_a_kill_at_any_step_leaves_a_whole_record(gsw, start):
    os.mkdir("start")
    if start:
        gsw(f"{start} a.csv --seed 1 --design start/design.gsw -o start/out.csv")
    subprocess.run([sys.executable, "-c", KILLED], env=ENVIRONMENT, check=True)
    steps = sorted(Path().glob("step*"))
    assert 6 < len(steps) < 100
    expected = arms_by_id(gswcli.enroll("start/design.gsw" if start else None, "b.csv", seed=1))
    for step in steps:
        record, table = step / "design.gsw", step / "out.csv"
        if start or table.exists():
            assert gswcli.verify(record, table).ok
        gsw("enroll b.csv --seed 1 --design", record, "-o", table)
        assert arms_by_id(gswcli.load(record)) == expected
        assert len(read(table)) == 10


def test_a_wave_from_another_machine_is_not_overwritten(gsw, monkeypatch):
    gsw("enroll a.csv")
    gswcli.enroll("design.gsw", "c.csv").save("theirs.gsw")
    monkeypatch.setattr("gswcli.api.enroll.describe_source", lambda *_: shutil.copy("theirs.gsw", "design.gsw") and {})
    assert "Someone else changed" in gsw("enroll b.csv -o out.csv", code=1).stderr
    assert folder()["design.gsw"] == folder()["theirs.gsw"] and "out.csv" not in folder()


def test_the_other_commands_cover_the_whole_trial(gsw, small):
    for name in "abc":
        gsw(f"enroll {name}.csv --seed 1")
    screen = gsw("diagnose --redraws 4 --report r.html --save-redraws redraws.csv").stdout
    assert "would guess the next arm" in screen and "Guaranteed:" not in screen
    assert "units enrolled" in Path("r.html").read_text(encoding="utf-8")
    assert read("redraws.csv")["id"].tolist() == small["id"].tolist()
    small[["id"]].assign(y=small["age"]).to_csv("y.csv", index=False)
    gsw("analyze y.csv --redraws 4 --report a.html")
    assert "in 3 waves of 10 to 20 units" in Path("a.html").read_text(encoding="utf-8")


def test_the_table_of_a_roster_that_drops_someone_verifies(gsw, small):
    gsw("enroll a.csv")
    small[1:].to_csv("left.csv", index=False)
    assert "still in the trial" in " ".join(gsw("enroll left.csv -o out.csv").stderr.split())
    gsw("verify out.csv")
    read("out.csv")[1:].to_csv("short.csv", index=False)
    assert "2 units missing" in gsw("verify short.csv", code=1).stdout
    small[2:].to_csv("left.csv", index=False)
    assert "verify will report" in " ".join(gsw("enroll left.csv -o out.csv").stderr.split())


@pytest.mark.parametrize("force", ["", "--force"])
def test_a_table_that_is_ahead_of_the_record_stops_enrolment(gsw, force):
    gsw("enroll a.csv")
    shutil.copy("design.gsw", "old.gsw")
    gsw("enroll b.csv -o later.csv")
    before = folder()
    for record, words in (("old.gsw", "may be an older copy"), ("lost.gsw", "does not exist")):
        for roster in ("b.csv", "c.csv"):
            message = gsw(f"enroll {roster} --design {record} -o later.csv {force}", code=1).stderr
            assert words in message and "--force" not in message
    assert folder() == before
    assert "may be an older copy" in gsw("verify later.csv --design old.gsw", code=1).stdout
    gsw("verify --hash", "", code=2)


@pytest.mark.parametrize("force", ["", "--force"])
@pytest.mark.parametrize("change", ["forked", "contradicted", "renamed", "repeated"])
def test_a_table_of_another_history_stops_enrolment(gsw, change, force):
    gsw("enroll a.csv --seed 1")
    shutil.copy("design.gsw", "fork.gsw")
    gsw("enroll b.csv -o out.csv")
    gsw("enroll c.csv --design fork.gsw -o fork.csv")
    ours, theirs = read("out.csv"), read("fork.csv")
    tables = {
        "forked": theirs,
        "contradicted": ours.assign(treated=1 - ours["treated"]).drop(columns=["arm", "wave"]),
        "renamed": theirs.rename(columns={"id": "person"}),
        "repeated": pd.concat([theirs, theirs]),
    }
    tables[change].to_csv("out.csv", index=False)
    before = folder()
    message = gsw(f"enroll all.csv -o out.csv {force}", code=1).stderr
    assert "may be an older copy" in message and "--force" not in message
    assert folder() == before
    if change in ("forked", "contradicted"):
        assert "older copy" in gsw("verify out.csv --json", code=1).json()["warnings"][0]


def test_arms_pasted_into_a_roster_show_an_older_record(gsw, small):
    gsw("enroll a.csv")
    shutil.copy("design.gsw", "old.gsw")
    gsw("enroll b.csv")
    small.merge(gswcli.load("design.gsw").assignments[["id", "arm"]], how="left").to_csv("pasted.csv", index=False)
    message = gsw("enroll pasted.csv --design old.gsw --force", code=1).stderr
    assert "10 IDs not in the record" in message and "--exclude arm" in message
    gsw("enroll pasted.csv")


def test_an_arm_column_that_the_first_roster_had_is_about_something_else(small):
    earlier = small.assign(arm="control")
    assert len(gswcli.enroll(gswcli.enroll(None, earlier[:20]), earlier).arm) == 40


@pytest.mark.parametrize("start", [gswcli.assign, lambda rows: gswcli.enroll(None, rows)], ids=["assign", "enroll"])
def test_save_never_drops_a_wave(small, start):
    first = start(small[:20])
    gswcli.enroll(first, small[20:30]).save("design.gsw")
    before = folder()
    for stale in (first, gswcli.enroll(first, small[30:])):
        for force in (False, True):
            with pytest.raises(gswcli.GswError, match="waves that this trial lacks"):
                stale.save("design.gsw", force)
    assert folder() == before
    start(small[30:]).save("design.gsw", force=True)
    assert folder()["design.1.gsw"] == before["design.gsw"]
