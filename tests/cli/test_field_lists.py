"""--keep, --per-cluster, --rank and Trial.join."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.tables.read import read_table
from gswcli.tables.values.cells import as_text
from tests.helpers import assert_frequencies

NAMES = ["=HYPERLINK(1)", "École 2", "007", "St Mary's, Upper", *(f"Zebra school {k}" for k in range(8))]
DESIGN = "assign pupils.csv --cluster school --strata district --seed 1"


@pytest.fixture
def pupils(gsw):
    school = np.arange(60) % 12
    frame = pd.DataFrame({"id": np.arange(60) + 1, "school": school + 100, "district": school % 2})
    frame = frame.assign(name=np.array(NAMES)[school], score=np.random.default_rng(0).normal(size=60).round(2))
    frame.to_csv("pupils.csv", index=False)
    return frame


@pytest.mark.parametrize("extension", ["csv", "xlsx", "dta", "parquet", "tsv.gz"])
def test_a_list_of_schools_by_name_in_every_format(gsw, pupils, extension):
    gsw(f"{DESIGN} --keep name --per-cluster --rank -o list.{extension}")
    table = read_table(f"list.{extension}")
    assert list(table.arrays) == ["school", "name", "arm", "treated", "probability", "rank", "district"]
    assert as_text(table, "name").to_pylist() == NAMES
    plain = gswcli.assign(pupils.drop(columns="name"), cluster="school", strata="district", seed=1)
    assert as_text(table, "arm").to_pylist() == plain.assignments["arm"][:12].tolist()
    gsw(f"verify list.{extension}")
    assert "Nothing new" in gsw(f"{DESIGN} --keep name --per-cluster --rank -o list.{extension}").stderr
    assert "Zebra" not in str(pd.read_parquet("design.gsw")) and b"Zebra" not in Path("design.gsw").read_bytes()


def test_verify_finds_each_fault_in_a_list_of_clusters(gsw, pupils):
    gsw(f"{DESIGN} --exclude name --per-cluster --rank -o list.csv")
    listed = pd.read_csv("list.csv")
    faults = {
        "missing from the table": listed[1:],
        "listed twice": pd.concat([listed, listed[:1]]),
        "'arm' differs": listed.assign(arm=listed.arm[::-1].to_numpy()),
        "'rank' differs": listed.assign(rank=4 - listed["rank"]),
        "not in the record": listed.replace({"school": {100: 999}}),
    }
    for words, frame in faults.items():
        frame.to_csv("edited.csv", index=False)
        assert words in " ".join(gsw("verify edited.csv", code=1).output.split())


def test_a_list_can_be_made_later_without_touching_the_record(gsw, pupils):
    gsw(f"{DESIGN} --exclude name -o first.csv")
    record = Path("design.gsw").read_bytes()
    assert "something else" in gsw(f"{DESIGN} --keep name,score -o first.csv", code=1).stderr
    gsw(f"{DESIGN} --keep name,score -o second.csv")
    assert pd.read_csv("second.csv").score.equals(pupils.score) and Path("design.gsw").read_bytes() == record


def test_kept_columns_are_balanced_only_if_named(pupils):
    assert not gswcli.assign(pupils, cluster="school", keep="id,name,score,district").plan.units.covariates
    trial = gswcli.assign(pupils, keep="score", covariates="score")
    assert [column.name for column in trial.plan.units.covariates] == ["score"] and trial.plan.units.has_ids
    with pytest.raises(gswcli.GswError, match="one 'score' for each cluster"):
        gswcli.assign(pupils, cluster="school", keep="score", per_cluster=True)
    with pytest.raises(gswcli.UsageError, match="no clusters"):
        gswcli.assign(pupils, per_cluster=True)


def test_every_rank_is_equally_likely_inside_an_arm_and_stratum(pupils):
    counts, draws = np.zeros((12, 3)), 150
    for seed in range(draws):
        table = gswcli.assign(
            pupils[:12], method="complete", covariates=[], strata="district", rank=True, seed=seed
        ).assignments
        assert table.groupby(["arm", "district"])["rank"].apply(sorted).tolist() == [[1, 2, 3]] * 4
        counts[np.arange(12), table["rank"] - 1] += 1
    assert_frequencies(counts, draws, 1 / 3)


def test_enroll_goes_on_copying_the_kept_columns(gsw, pupils):
    pupils[:20].to_csv("first.csv", index=False)
    pupils[20:].to_csv("second.csv", index=False)
    gsw("enroll first.csv --covariates score --keep name -o out.csv")
    gsw("enroll second.csv -o out.csv")
    assert as_text(read_table("out.csv"), "name").to_pylist() == pupils.name[20:].tolist()
    assert b"Zebra" not in Path("design.gsw").read_bytes()


def test_join_keeps_the_frame_and_puts_each_arm_on_its_own_row(pupils):
    trial = gswcli.assign(pupils, cluster="school", covariates="score", arms=3, seed=1)
    arms = dict(zip(trial.assignments.id.astype(int), trial.assignments.arm, strict=True))
    assert set(arms.values()) == {"control", "arm 1", "arm 2"}
    mixed = pd.concat([pupils, pupils[:5]]).sample(frac=1, random_state=1)
    for frame in (mixed, mixed.set_index("id"), mixed.drop(columns="id"), mixed.astype({"id": float})):
        joined = trial.join(frame)
        pd.testing.assert_frame_equal(joined[frame.columns], frame)
        assert joined.arm.tolist() == mixed.id.map(arms).tolist()
    with pytest.raises(gswcli.GswError, match="does not hold 1 row"):
        trial.join(pupils.replace({"id": {3: 300}}))
    with pytest.raises(gswcli.GswError, match="'arm' already"):
        trial.join(trial.join(pupils))


def test_join_leaves_blank_those_whom_where_left_out(pupils):
    joined = gswcli.assign(pupils, where="district=1", covariates="score").join(pupils)
    assert joined.arm.isna().tolist() == joined.treated.isna().tolist() == (pupils.district == 0).tolist()
