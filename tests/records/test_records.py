import json
import os
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pyarrow.parquet as pq
import pytest

import gswcli
from gswcli.record import file as record
from tests.helpers import ROOT, arms_by_id
from tests.records import kinds
from tests.records.kinds import FOLDER, FORMAT_2_KINDS, KINDS, SEED, TUNED_KINDS, recorded_arms, replay_all

# What the search measures, on any machine. The figure in a record is only a note, and decides no replay.
SEARCHED_WORST_CASES = {
    "auto": 1.8239382969482645,
    "auto-arms": 1.3867084040223754,
    "subgroups-clusters": 1.841555255353138,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_format_1_record_opens_replays_and_is_enough(kind):
    trial = gswcli.load(FOLDER / f"{kind}.gsw")
    assert trial.seed == SEED
    assert arms_by_id(trial) == recorded_arms(kind)
    assert gswcli.verify(trial, covariates_file=FOLDER / "baseline.csv").ok
    assert gswcli.diagnose(trial, redraws=20).to_dict()["measured"]["robustness"] > 0
    assert gswcli.analyze(trial, FOLDER / "baseline.csv", outcome="owner_age", redraws=20).to_dict()["results"][0]["ci"]


@pytest.mark.parametrize("kind", KINDS)
def test_golden_seeds(kind):
    assert arms_by_id(gswcli.assign(FOLDER / "baseline.csv", seed=SEED, **KINDS[kind])) == recorded_arms(kind)


@pytest.mark.parametrize("kind", FORMAT_2_KINDS)
def test_a_format_2_record_opens_replays_and_is_drawn_again(kind):
    trial, table = gswcli.load(FOLDER / f"{kind}.gsw"), FOLDER / f"{kind}.csv"
    assert about(FOLDER / f"{kind}.gsw")["format"] == 2
    assert gswcli.verify(trial, table, covariates_file=FOLDER / "members.csv").ok
    again = gswcli.assign(FOLDER / "members.csv", seed=SEED, **FORMAT_2_KINDS[kind])
    for each in (trial, again):
        assert each.assignments.to_csv(index=False, lineterminator="\n") == table.read_text()


@pytest.mark.parametrize("kind", TUNED_KINDS)
def test_auto_and_subgroups_replay_and_are_chosen_again_to_the_last_bit(kind):
    trial = gswcli.load(FOLDER / f"{kind}.gsw")
    assert about(FOLDER / f"{kind}.gsw")["format"] == 2
    assert gswcli.verify(trial, FOLDER / f"{kind}.csv", covariates_file=FOLDER / "baseline.csv").ok
    again = gswcli.assign(FOLDER / "baseline.csv", seed=SEED, **TUNED_KINDS[kind])
    assert replace(again.plan.settings, phi_auto=None) == replace(trial.plan.settings, phi_auto=None)
    auto = again.plan.settings.phi_auto
    assert (auto and auto.robustness) == SEARCHED_WORST_CASES.get(kind)
    assert arms_by_id(again) == recorded_arms(kind)


@pytest.mark.parametrize("kind", [*kinds.FORMAT_3_KINDS, "waves-continued"])
def test_a_format_3_record_opens_replays_and_is_drawn_again(kind):
    trial, table = gswcli.load(FOLDER / f"{kind}.gsw"), FOLDER / f"{kind}.csv"
    assert about(FOLDER / f"{kind}.gsw")["format"] == 3
    assert gswcli.verify(trial, table).differences == {"record": [], "waves": [], "assignments": []}
    for each in (trial, kinds.enrolled(kind) if kind in kinds.FORMAT_3_KINDS else kinds.continued()):
        assert each.assignments.to_csv(index=False, lineterminator="\n") == table.read_text()


@pytest.mark.parametrize("kind", kinds.FORMAT_5_KINDS)
def test_a_format_5_record_opens_replays_and_is_drawn_again(kind):
    assert about(FOLDER / f"{kind}.gsw")["format"] == 5
    assert gswcli.verify(FOLDER / f"{kind}.gsw", FOLDER / f"{kind}.csv", covariates_file=FOLDER / "baseline.csv").ok
    assert arms_by_id(gswcli.assign(FOLDER / "baseline.csv", **kinds.FORMAT_5_KINDS[kind])) == recorded_arms(kind)


@pytest.mark.parametrize("kind", kinds.FORMAT_4_KINDS)
def test_a_format_4_record_opens_replays_and_is_listed_again(kind):
    trial, table = gswcli.load(FOLDER / f"{kind}.gsw"), FOLDER / f"{kind}.csv"
    assert about(FOLDER / f"{kind}.gsw")["format"] == 4
    assert gswcli.verify(trial, table, covariates_file=FOLDER / "baseline.csv", hash=kinds.FINGERPRINTS[kind]).ok
    again = gswcli.assign(FOLDER / "baseline.csv", **kinds.FORMAT_4_KINDS[kind])
    assert again.assignments.to_csv(index=False, lineterminator="\n") == table.read_text()


def about(path):
    return json.loads(pq.read_schema(path).metadata[b"gsw"])


@pytest.mark.parametrize("kind", ["walk", "everything"])
def test_a_design_that_needs_nothing_new_is_written_as_format_1(kind, tmp_path):
    gswcli.assign(FOLDER / "baseline.csv", seed=SEED, **KINDS[kind]).save(tmp_path / "d.gsw")
    frozen, fresh = about(FOLDER / f"{kind}.gsw"), about(tmp_path / "d.gsw")
    for each in (frozen, fresh):
        del each["sha256"], each["provenance"]["created"], each["provenance"]["software"]
    assert fresh == frozen
    assert pq.read_table(tmp_path / "d.gsw").schema == pq.read_table(FOLDER / f"{kind}.gsw").schema


def test_a_locked_record_is_not_called_damaged_or_replaced(small, tmp_path, monkeypatch):
    path = tmp_path / "d.gsw"
    gswcli.assign(small, seed=1).save(path)
    before = path.read_bytes()

    def in_use(*arguments):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(record, "open", in_use, raising=False)
    for attempt in (lambda: gswcli.load(path), lambda: gswcli.assign(small, seed=2).save(path, force=True)):
        with pytest.raises(record.Locked, match="locked by another program") as caught:
            attempt()
        assert "damaged" not in str(caught.value)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "setting", ["NUMBA_NUM_THREADS=1", "NUMBA_NUM_THREADS=2", "NUMBA_DISABLE_JIT=1", "NUMBA_CPU_NAME=generic"]
)
def test_golden_seeds_however_the_kernel_runs(setting, capsys):
    script = (
        "from gswcli.walk import compiled; compiled.expect(1e99); from tests.records import kinds; kinds.replay_all()"
    )
    environment = os.environ | dict([setting.split("=")])
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=environment, capture_output=True, text=True, check=False
    )
    replay_all()
    assert run.stdout == capsys.readouterr().out, run.stderr


def test_save_and_load(small, tmp_path):
    trial, path = gswcli.assign(small, seed=-(10**40)), tmp_path / "d.gsw"
    trial.save(path)
    trial.save(path)
    pd.testing.assert_frame_equal(gswcli.load(path).assignments, trial.assignments)
    other = gswcli.assign(small, seed=2)
    with pytest.raises(gswcli.GswError, match="force=True"):
        other.save(path)
    other.save(path, force=True)
    assert (gswcli.load(path).seed, gswcli.load(tmp_path / "d.1.gsw").seed) == (2, -(10**40))


def edit_metadata(table, **changes):
    return table.replace_schema_metadata({"gsw": json.dumps(json.loads(table.schema.metadata[b"gsw"]) | changes)})


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table.set_column(2, "arm", table["arm"][::-1]), "edited or damaged"),
        (lambda table: table.slice(1), "edited or damaged"),
        (lambda table: edit_metadata(table, seed="1"), "edited or damaged"),
        (lambda table: edit_metadata(table, format=6), "Upgrade gsw"),
        (lambda table: table.replace_schema_metadata({}), "not a design record"),
    ],
)
def test_an_edited_record_is_refused(tmp_path, edit, message):
    pq.write_table(edit(pq.read_table(FOLDER / "walk.gsw")), tmp_path / "d.gsw")
    with pytest.raises(gswcli.GswError, match=message):
        gswcli.load(tmp_path / "d.gsw")


def test_a_truncated_record_is_refused_and_a_recompressed_one_is_not(tmp_path):
    path = tmp_path / "d.gsw"
    path.write_bytes((FOLDER / "walk.gsw").read_bytes()[:-20])
    with pytest.raises(gswcli.GswError, match="cut short"):
        gswcli.load(path)
    pq.write_table(pq.read_table(FOLDER / "walk.gsw"), path, compression="zstd", row_group_size=7)
    assert gswcli.verify(path).ok


def test_a_forged_assignment_does_not_replay(tmp_path):
    trial = gswcli.load(FOLDER / "walk.gsw")
    replace(trial, arm=1 - trial.arm).save(tmp_path / "d.gsw")
    assert "another arm to 75 units" in gswcli.verify(tmp_path / "d.gsw").differences["record"][0]
