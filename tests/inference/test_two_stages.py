import numpy as np
import pandas as pd
import pytest

import gswcli
from tests.helpers import assert_frequencies

SHARES = "0,1/3,0.75"


def baseline(clusters=18):
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(clusters), 4 + np.arange(clusters) % 5)
    return pd.DataFrame({"id": np.arange(len(village)), "village": village, "x": rng.normal(size=len(village))})


@pytest.fixture(scope="module")
def trial():
    return gswcli.assign(baseline(), cluster="village", saturation=SHARES, seed=1)


@pytest.fixture
def survey(trial):
    rows = trial.join(baseline())
    return rows.assign(y=np.random.default_rng(1).normal(size=len(rows)) + rows["treated"] + rows["saturation"])


def effects(analysis):
    return {(row.estimand, round(row.saturation, 2)): row for row in analysis.tidy().itertuples()}


def test_every_chance_is_exact_and_each_cluster_has_its_share():
    frame, draws = baseline(4), 250
    counts = np.zeros((len(frame), 3))
    for seed in range(draws):
        drawn = gswcli.assign(frame, cluster="village", saturation=SHARES, arms="2,1,1", seed=seed).assignments
        counts += np.column_stack(
            [drawn["saturation"] == 0, *(drawn["treated"] * np.isclose(drawn["saturation"], s) for s in (1 / 3, 0.75))]
        )
        assert ((drawn["treated"] - drawn["saturation"]).groupby(drawn["village"]).sum().abs() < 1).all()
    assert_frequencies(counts, draws, np.array([1 / 2, 1 / 12, 3 / 16]))


@pytest.mark.parametrize("average", ["units", "clusters"])
def test_the_effects_are_contrasts_of_the_clusters_own_means(trial, survey, average):
    found = effects(gswcli.analyze(trial, survey, outcome="y", average=average, redraws=50))
    sides = survey.pivot_table("y", "village", "treated")
    whole = survey.groupby("village").agg(y=("y", "mean"), share=("saturation", "first"), size=("y", "size"))

    def mean(values, share):
        own = np.isclose(whole["share"], share)
        return np.average(values[own], weights=whole["size"][own] if average == "units" else None)

    for share in (1 / 3, 0.75):
        expected = {
            "direct": mean(sides[1] - sides[0], share),
            "spillover": mean(sides[0], share) - mean(sides[0], 0),
            "overall": mean(share * sides[1] + (1 - share) * sides[0], share) - mean(whole["y"], 0),
        }
        assert {kind: found[kind, round(share, 2)].estimate for kind in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "options",
    [{"adjust": "auto"}, {"adjust": "x"}, {"estimator": "ols"}, {"interval": "neyman"}, {"interval": "stata"}],
)
def test_a_known_effect_is_found(trial, survey, options):
    exact = survey.assign(y=survey["y"] * 1e-4 + 2 * survey["treated"] + 3 * survey["saturation"])
    found = effects(gswcli.analyze(trial, exact, outcome="y", redraws=50, **options))
    assert [found["direct", 0.75].estimate, found["spillover", 0.75].estimate] == pytest.approx([2, 2.25], abs=0.01)


def test_a_survey_of_more_on_one_side_leaves_the_overall_effect_alone(trial, survey):
    thinned = survey.groupby(["village", "treated"]).head(1).assign(y=lambda rows: 6.0 * rows["treated"])
    assert effects(gswcli.analyze(trial, thinned, outcome="y", redraws=50))["overall", 0.33].estimate == pytest.approx(
        2
    )


def test_each_effect_has_its_test_that_subgroups_differ(trial, survey):
    found = gswcli.analyze(trial, survey.assign(odd=survey["id"] % 2), outcome="y", by="odd", redraws=50)
    assert [test["estimand"] for test in found.to_dict()["subgroup_tests"]][::2] == ["direct", "spillover", "overall"]
    assert "effect in 1 less that in 0" in found.table().to_markdown()


def test_compliers_have_a_direct_effect_alone(trial, survey):
    took = survey["treated"] * (survey["id"] % 3 > 0)
    rows = gswcli.analyze(trial, survey.assign(took=took, y=5.0 * took), outcome="y", take_up="took", redraws=50).tidy()
    assert rows["estimate"][rows["estimand"] == "compliers"].tolist() == pytest.approx([5, 5])


def test_a_declared_trial_gives_the_recorded_estimates(trial, survey):
    options = {"outcome": "y", "redraws": 50}
    percents = survey.assign(saturation=100 * survey["saturation"])
    declared = gswcli.analyze(
        None, percents, treatment="treated", saturation="saturation", cluster="village", **options
    )
    recorded = gswcli.analyze(trial, survey, **options)
    assert declared.tidy()["estimate"].tolist() == pytest.approx(recorded.tidy()["estimate"].tolist())


def test_the_record_verifies_both_stages(gsw, tmp_path):
    baseline().to_csv("b.csv", index=False)
    gsw(f"assign b.csv --cluster village --saturation {SHARES} --seed 1 -o a.csv")
    gsw("verify a.csv --covariates-file b.csv")
    assert "direct effect at 75%" in gsw("diagnose --redraws 50").stdout
    table = pd.read_csv("a.csv")
    table.assign(treated=1 - table["treated"]).to_csv("edited.csv", index=False)
    assert "'treated' differs" in gsw("verify edited.csv", code=1).output
    table.assign(y=np.sin(table["id"])).to_csv("e.csv", index=False)
    gsw("analyze e.csv --redraws 50 --table t.md --layout columns --report r.html --attrition-table lost.md")
    assert "Spillover at 75%" in (tmp_path / "t.md").read_text()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"saturation": "0,0.1"}, "needs at least 10 units in a cluster"),
        ({"saturation": "0.5"}, "two or more different shares"),
        ({"saturation": "0,50"}, "at most 1"),
        ({"cluster": None}, "Name their column"),
        ({"arms": "a,b,c"}, "gives a weight to each"),
        ({"rank": True}, "In two stages"),
    ],
)
def test_bad_input_is_named(options, said):
    with pytest.raises(gswcli.GswError, match=said):
        gswcli.assign(baseline(), **{"cluster": "village", "saturation": SHARES} | options)


def test_job_placement_gives_the_published_direct_effects(shared):
    options = {"treatment": "assigned", "saturation": "pct0", "cluster": "anonale", "average": "clusters"}
    rows = gswcli.analyze(
        None, shared / "job-placement.rda", outcome="cdi", interval="neyman", redraws=20, **options
    ).tidy()
    assert rows["estimate"][:3].tolist() == pytest.approx([-0.008135996, -0.028471277, 0.043724227], rel=1e-6)
    assert rows["std.error"][:3].tolist() == pytest.approx([0.013367727, 0.014189957, 0.017669557], rel=1e-6)
