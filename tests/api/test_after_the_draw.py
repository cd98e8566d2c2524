"""--baseline, --describe, exclusions, --reasons and --blind."""

import io
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gswcli

QUICK = {"redraws": 200}
OLS = QUICK | {"estimator": "ols"}


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(32)
    base = pd.DataFrame({"id": np.arange(240) + 1, "village": np.arange(240) // 6, "age": rng.integers(20, 70, 240)})
    base = base.assign(wealth=rng.normal(size=240).round(3), region=rng.choice(["east", "west"], 240))
    trial = gswcli.assign(base, cluster="village", covariates="age", exact=True, seed=1)
    treated = trial.join(base).treated
    end = base[["id", "village"]].assign(y=2 * treated + base.wealth + base.age / 10 + rng.normal(size=240))
    return trial, base, end, treated


def coefficient(y, treated, *controls):
    return np.linalg.lstsq(np.column_stack([treated, np.ones(len(y)), *controls]), y, rcond=None)[0][0]


def first(analysis):
    return analysis.to_dict()["results"][0]


def said(found):
    return " ".join(found.to_dict()["warnings"])


def test_a_control_that_was_never_balanced_comes_by_id_or_by_cluster(study):
    trial, base, end, treated = study
    found = gswcli.analyze(trial, end, outcome="y", adjust="wealth", baseline=base[::-1], **OLS)
    assert first(found)["estimate"] == pytest.approx(coefficient(end.y, treated, base.wealth))
    villages = base.groupby("village", as_index=False).wealth.mean()
    found = gswcli.analyze(trial, end, outcome="y", adjust="wealth", baseline=villages[::-1], **OLS)
    assert first(found)["estimate"] == pytest.approx(coefficient(end.y, treated, villages.wealth[base.village]))


def test_households_join_their_own_baseline_when_the_record_holds_villages(study):
    _, base, end, _ = study
    trial = gswcli.assign(base.groupby("village", as_index=False).age.mean(), id="village", exact=True, seed=1)
    own = base[["id", "village"]].assign(y=base.wealth)[::-1]
    found = gswcli.analyze(trial, end, cluster="village", id="id", outcome="y", lagged="*", baseline=own, **OLS)
    assert first(found)["estimate"] == pytest.approx(coefficient(end.y, trial.join(end).treated, base.wealth))


def test_a_declared_trial_joins_on_labels_and_not_on_codes(study, tmp_path):
    _, base, end, treated = study
    names = "p" + base.id.astype(str)
    end.assign(id=pd.Categorical(names), t=treated).to_stata(tmp_path / "end.dta", write_index=False)
    base[["wealth"]].assign(id=pd.Categorical(names, names[::-1])).to_stata(tmp_path / "base.dta", write_index=False)
    options = {"treatment": "t", "cluster": "village", "outcome": "y", "adjust": "wealth"}
    found = gswcli.analyze(None, tmp_path / "end.dta", baseline=tmp_path / "base.dta", **options, **OLS)
    assert first(found)["estimate"] == pytest.approx(coefficient(end.y, treated, base.wealth))


def test_corrections_are_counted_and_used_and_the_design_stays(study):
    trial, base, end, treated = study
    fixes = pd.DataFrame({"id": [7, 90], "age": [101, 18]})
    found = gswcli.analyze(trial, end, outcome="y", adjust="age", baseline=fixes, **OLS)
    age = base.age.mask(base.id == 7, 101).mask(base.id == 90, 18)
    assert first(found)["estimate"] == pytest.approx(coefficient(end.y, treated, age))
    assert "'age' for 2 units" in said(found) and "2 units were corrected" in " ".join(found.table().notes)
    plain = gswcli.analyze(trial, end, outcome="y", **QUICK)
    assert found.to_dict()["design"] == plain.to_dict()["design"]
    assert found.to_dict()["balance"][0]["mean"] == pytest.approx(age.mean())
    assert first(gswcli.analyze(trial, end, outcome="y", baseline=fixes, **QUICK)) == first(plain)


def test_a_baseline_whose_ids_mean_something_else_is_refused(study):
    trial, base, end, _ = study
    faults = {
        "too many for corrections": base.assign(id=base.id[::-1].to_numpy()),
        "another 'village'": base.replace({"village": {3: 4}}),
        "not in the design": base.assign(id=base.id + 5),
    }
    for words, wrong in faults.items():
        with pytest.raises(gswcli.GswError, match=words):
            gswcli.analyze(trial, end, outcome="y", baseline=wrong, **QUICK)


def test_a_later_survey_is_no_correction(study):
    trial, base, end, _ = study
    with pytest.raises(gswcli.GswError, match="too many for corrections"):
        gswcli.analyze(trial, end, outcome="y", adjust="auto", baseline=base.assign(age=base.age + end.y), **QUICK)
    panel = pd.concat([end.assign(visit=0, assets=base.wealth), end.assign(visit=1, assets=end.y + 1)])
    with pytest.raises(gswcli.GswError, match="file of their own"):
        gswcli.analyze(trial, panel, outcome="y", adjust="assets", where="visit=1", baseline=panel, **QUICK)


def test_a_few_corrections_leave_the_rest_of_a_declared_trials_column(study):
    _, base, end, treated = study
    file, fixes = end.assign(t=treated, wealth=base.wealth.mask(base.id < 20, 9.0)), base[["id", "wealth"]][:30]
    options = {"treatment": "t", "cluster": "village", "baseline": fixes}
    found = gswcli.analyze(None, file, outcome="y", adjust="wealth", **options, **OLS)
    assert first(found)["estimate"] == pytest.approx(coefficient(end.y, treated, base.wealth)) and "19 rows" in said(
        found
    )
    described = gswcli.diagnose(file, describe="wealth", **options, **QUICK).to_dict()["balance"]
    assert [row["mean"] for row in described] == [pytest.approx(base.wealth.mean())]


def test_table_1_of_households_when_the_record_holds_villages(study):
    base = study[1]
    trial = gswcli.assign(base.groupby("village", as_index=False).age.mean(), id="village", exact=True, seed=1)
    found = gswcli.diagnose(trial, baseline=base[5:], describe="wealth", **QUICK)
    assert found.to_dict()["balance"][0]["means"] == pytest.approx(
        dict(trial.join(base[5:]).groupby("arm").wealth.mean())
    )
    assert "| Clusters | 20 | 20 |" in found.table().to_markdown()


@pytest.mark.parametrize("condition", ["eligible=1", "y>-99", "y!="])
def test_those_who_were_never_found_stay_missing(study, condition):
    trial, base, end, _ = study
    file = end.assign(eligible=1.0).mask(base.id % 8 == 0).assign(id=end.id, village=end.village)
    found = gswcli.analyze(trial, file, outcome="y", where=condition, **QUICK)
    assert found.to_dict()["exclusions"] is None and first(found)["n_missing"] == 30


def test_a_blind_analysis_withholds_a_question_that_only_one_arm_was_asked(study):
    trial, base, end, treated = study
    file = end.assign(liked=base.wealth.where((treated == 1) & (base.id % 3 == 0)), t=treated)[6:]
    assert gswcli.analyze(trial, file, outcome="y,liked", blind=True, **QUICK).tidy().outcome.tolist() == ["y"]
    with pytest.raises(gswcli.GswError, match="much more of one arm"):
        gswcli.analyze(trial, file, outcome="y", where="t=1", blind=True, **QUICK)
    with pytest.raises(gswcli.GswError, match="much more of one arm"):
        gswcli.analyze(
            None,
            file.assign(t=base.village % 3),
            treatment="t",
            cluster="village",
            outcome="y",
            where="t!=2",
            blind=True,
        )


def test_an_outcome_is_never_its_own_correction(study):
    trial, _, end, _ = study
    again = end.rename(columns={"y": "age"})
    found, expected = (
        gswcli.analyze(trial, again, outcome="age", adjust="auto", baseline=each, **QUICK) for each in (again, None)
    )
    assert first(found) == first(expected)


def test_table_1_has_any_columns_with_their_labels(study, tmp_path):
    trial, base, _, treated = study
    base.to_stata(tmp_path / "base.dta", write_index=False, variable_labels={"wealth": "Asset index"})
    text = (
        gswcli.diagnose(trial, baseline=tmp_path / "base.dta", describe="wealth,region", **QUICK)
        .table(digits=3)
        .to_markdown()
    )
    control = base.wealth[treated == 0]
    assert f"| Asset index | {control.mean():.3f} ({control.std():.3f})".replace("-", "−") in text.replace("-", "−")
    assert f"{((base.region == 'west') & (treated == 1)).sum()} (" in text and "| age" not in text


def test_each_rows_p_value_is_that_of_enumeration():
    frame = pd.DataFrame({"t": [1, 1, 1, 0, 1, 0, 0, 1, 0, 0], "x": [9, 7, 8, 1, 3, 6, 2, 5, 4, 4.5]})
    gaps = [abs(2 * frame.x[list(each)].sum() - frame.x.sum()) for each in combinations(range(10), 5)]
    exact = np.mean(np.array(gaps) >= abs(2 * frame.x @ frame.t - frame.x.sum()))
    found = gswcli.diagnose(frame, treatment="t", describe="x", redraws=4000)
    assert found.to_dict()["balance"][0]["p_value"] == pytest.approx(exact, abs=4.5 * np.sqrt(exact / 4000))
    assert "| p |" in found.table(p_values=True).to_markdown() and "| p |" not in found.table().to_markdown()


@pytest.mark.parametrize("how", ["by ID", "by cluster", "declared"])
def test_the_ineligible_are_excluded_and_not_lost(study, how):
    trial, base, end, treated = study
    out = (base.id % 10 == 0) | (base.village == 3)
    lost = (base.id % 9 == 0) & ~out
    file = end.assign(eligible=1 - out, y=end.y.mask(lost | out), why=np.where(base.id % 2, "Moved", ""), t=treated)
    options = {
        "by ID": {},
        "by cluster": {"cluster": "village", "id": "row"},
        "declared": {"cluster": "village", "treatment": "t"},
    }[how]
    found = gswcli.analyze(
        None if how == "declared" else trial, file, outcome="y", where="eligible=1", reasons="why", **options, **QUICK
    )
    counts = [int((out & (treated == k)).sum()) for k in (0, 1)]
    exclusions = found.to_dict()["exclusions"]
    assert list(exclusions["n"].values()) == counts and list(exclusions["of"].values()) == [120, 120]
    assert sum(exclusions["clusters"].values()) == 1
    assert first(found)["n_missing"] == lost.sum() and first(found)["attrition"]["lee_bounds"]
    text = found.attrition_table().to_markdown()
    moved = [int((lost & (base.id % 2 == 1) & (treated == k)).sum()) for k in (0, 1)]
    assert "Did not meet eligible=1 | {} | {} |".format(*counts) in text and "Moved | {} | {} |".format(*moved) in text
    assert "unknown" not in text


def test_the_consort_diagram_adds_up(study):
    trial, base, end, _ = study
    file = end.assign(eligible=1 * (base.id > 4), y=end.y.mask(base.id > 237), why="Died <b>")
    page = gswcli.analyze(trial, file, outcome="y", where="eligible=1", reasons="why", **QUICK).report().to_html()
    assert all(words in page for words in ("n = 240 in 40 clusters", "Did not meet eligible=1: 4", "Died &lt;b&gt;: 3"))


@pytest.mark.parametrize("declared", [False, True])
def test_exclusions_that_follow_the_arm_are_warned_of(study, declared):
    trial, base, end, treated = study
    options = QUICK | ({"treatment": "t", "cluster": "village"} if declared else {})
    for out, expected in ((base.id % 6 == 0, False), ((base.id % 3 == 0) & (treated == 1), True)):
        file = end.assign(eligible=1 - out, t=treated)
        found = gswcli.analyze(None if declared else trial, file, outcome="y", where="eligible=1", **options)
        assert ("differ in the share that is excluded" in said(found)) == expected


def test_choosing_a_round_excludes_nobody(study):
    trial, _, end, _ = study
    long = pd.concat([end.assign(visit=1), end[30:].assign(visit=2)])
    found = gswcli.analyze(trial, long, outcome="y", where="visit=2", **QUICK)
    assert found.to_dict()["exclusions"] is None and first(found)["n_missing"] == 30
    villages = gswcli.assign(end.groupby("village", as_index=False).size(), id="village", seed=1)
    assert (
        gswcli.analyze(villages, long, cluster="village", outcome="y", where="visit=2", **QUICK).to_dict()["exclusions"]
        is None
    )


def test_a_lost_cluster_shows_as_lost(study):
    trial, _, end, _ = study
    found = gswcli.analyze(trial, end[end.village != 5], cluster="village", id="row", outcome="y", **QUICK)
    text = found.attrition_table().to_markdown()
    assert "| unknown | 1 |" in text and "No outcome is missing" not in text


def test_no_output_of_a_blind_analysis_has_the_true_arms_and_each_says_so(study, gsw):
    trial, _, end, treated = study
    trial.save("design.gsw")
    end.assign(took=treated * (end.id % 4 > 0), sessions=treated * (end.id % 5), treated=treated).to_csv(
        "end.csv", index=False
    )
    run = gsw(
        "analyze end.csv --blind --outcome y,sessions --take-up took --redraws 200",
        "--table=t.md",
        "--attrition-table=a.md",
        "-or.csv",
        "--export=out",
        "--report=r.html",
    )
    for text in (
        run.stdout,
        *(Path(name).read_text() for name in ("t.md", "a.md", "r.csv", "r.html", "out/analysis.do", "out/analysis.R")),
    ):
        assert "BLIND" in text and "seed 1" not in text
    assert "'sessions'" in run.stderr and pd.read_csv("r.csv").outcome.tolist() == ["y"]
    data = pd.read_stata(io.BytesIO(Path("out/analysis.dta").read_bytes()), convert_categoricals=False)
    assert list(data) == ["arm", "probability", "cluster", "y"] and abs(np.corrcoef(data.arm, treated)[0, 1]) < 0.2
    assert "would give the true arms away" in gsw("analyze end.csv --blind --outcome y --by took", code=1).stderr
    assert "much more of one arm" in gsw("analyze end.csv --blind --outcome y --where treated=1", code=1).stderr
    with pytest.raises(gswcli.GswError, match="cannot be saved"):
        gswcli.analyze(trial, end, outcome="y", blind=True, **QUICK).trial.save("other.gsw")
