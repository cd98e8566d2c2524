"""Outputs are written together or not at all, and a record's other copies are pointed out."""

import errno
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from gswcli.storage import atomic, locks


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("step", ["_stage", "_create"])
def test_if_one_output_cannot_be_written_none_is(gsw, small, monkeypatch, step):
    small.assign(treat=[0, 1] * 20).to_csv("t.csv", index=False)
    line = "analyze t.csv --treatment treat --redraws 20 -o res.csv --outcome"
    gsw(line, "age")
    before, real = files(), getattr(atomic, step)

    def refuse(*paths):
        if Path("t.md") in paths:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(atomic, step, refuse)
        assert "Nothing was changed" in gsw(line, "income", "--export", "rep", "--table", "t.md", code=1).stderr
    assert files() == before and not Path("rep").exists()
    gsw(line, "income", "--export", "rep", "--table", "t.md")
    assert len(files()) == len(before) + 4 and not locks.is_read_only(Path("res.csv"))


def test_redraws_never_cost_a_table_that_looks_like_them(gsw, small):
    small.to_csv("base.csv", index=False)
    gsw("assign base.csv --seed 1")
    mine = pd.DataFrame({"id": [1, 2], **{f"arm{k}": [0, 1] for k in (1, 2, 3, 4)}})
    mine.assign(remark="keep").to_csv("notes.csv", index=False)
    assert "already holds something else" in gsw("diagnose --redraws 20 --save-redraws notes.csv", code=1).stderr
    mine.to_csv("mine.csv", index=False)
    assert "kept as mine.1.csv" in gsw("diagnose --redraws 20 --save-redraws mine.csv").stderr
    assert pd.read_csv("mine.1.csv").equals(mine)
    assert "kept" not in gsw("diagnose --redraws 20 --save-redraws mine.csv").stderr.partition("Wrote")[2]


@pytest.fixture
def enrolling(gsw, small):
    for name, rows in {"a": small[:20], "b": small[20:30], "c": small[30:]}.items():
        rows.to_csv(f"{name}.csv", index=False)
    gsw("enroll a.csv --seed 987654321")


def test_a_hard_linked_record_is_pointed_out(gsw, enrolling):
    os.link("design.gsw", "other.gsw")
    assert "hard-linked" in gsw("enroll b.csv").stderr
    assert "hard-linked" not in gsw("enroll c.csv").stderr


def test_so_is_a_copy_that_has_gone_its_own_way(gsw, enrolling):
    copy = "design (conflicted copy 2026-01-02).gsw"
    shutil.copy("design.gsw", copy)
    assert "conflicting copy" not in gsw("enroll b.csv").stderr
    gsw("enroll c.csv --design", copy)
    assert "has 10 units that this one lacks" in gsw("enroll b.csv").stderr
    gsw("enroll c.csv", code=1)
    assert "conflicting copy" in gsw("analyze a.csv --outcome age --redraws 20").stderr


def test_the_seed_of_a_trial_that_is_enrolling_is_shown_only_in_json(gsw, enrolling):
    shown = gsw("diagnose --redraws 20 --details --report r.html --table t.md").output + gsw("verify").output
    shown += gsw("analyze a.csv --outcome age --redraws 20 --report a.html --export rep").output
    written = [Path(name).read_text() for name in ("r.html", "a.html", "t.md", "rep/analysis.do")]
    assert not any("987654321" in text for text in (shown, *written))
    assert gsw("diagnose --redraws 20 --json").json()["design"]["seed"] == 987654321
