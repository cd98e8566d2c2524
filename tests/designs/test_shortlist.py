"""Each claim about a list is checked on the list that users are given, by plain arithmetic."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import gswcli


def clinics(count):
    random = np.random.default_rng(count)
    return pd.DataFrame(
        {
            "id": np.arange(count) + 101,
            "beds": random.normal(50, 10, count).round(1),
            "staff": random.lognormal(size=count).round(2),
            "region": np.array(["north", "south", "east"])[np.arange(count) % 3],
        }
    )


def listed(frame, **options):
    options = {"id": "id", "covariates": "beds,staff", "method": "shortlist"} | options
    diagnosis = gswcli.diagnose(frame, **options)
    return diagnosis.redraws().drop(columns="id").to_numpy().T, diagnosis.to_dict()["shortlist"]


def assigned(frame, **options):
    return gswcli.assign(frame, **({"id": "id", "covariates": "beds,staff", "method": "shortlist"} | options))


@pytest.mark.parametrize(
    ("count", "options", "shares"),
    [
        (12, {"max_robustness": 1.5}, [1 / 2, 1 / 2]),
        (13, {"strata": "region"}, [1 / 2, 1 / 2]),
        (9, {"arms": "a=2,b=1"}, [2 / 3, 1 / 3]),
        (14, {"arms": "a,b,c"}, [1 / 3, 1 / 3, 1 / 3]),
        (12, {"arms": "a=3,b=2"}, [3 / 5, 2 / 5]),
    ],
    ids=str,
)
def test_chances_sizes_and_the_worst_case_are_exact(count, options, shares):
    frame = clinics(count)
    arms, facts = listed(frame, **options)
    groups = [np.ones(count, bool), *(frame["region"] == name for name in frame["region"] if "strata" in options)]
    for arm, share in enumerate(shares):
        assert (arms == arm).mean(axis=0) == pytest.approx(share, abs=1e-12)
        assert all(np.abs((arms[:, group] == arm).sum(axis=1) - share * group.sum()).max() < 1 for group in groups)
    worst = max(
        np.linalg.norm((arms == a) / shares[a] - (arms == b) / shares[b], 2) ** 2 / (1 / shares[a] + 1 / shares[b])
        for a, b in combinations(range(len(shares)), 2)
    ) / len(arms)
    assert facts["worst_case"] == pytest.approx(worst) and worst <= options.get("max_robustness", 2) + 1e-9
    together = [(arms[:, i] == arms[:, j]).mean() for i, j in combinations(range(count), 2)]
    assert facts["size"] == len(arms) == len({tuple(each) for each in arms})
    assert facts["together"] == pytest.approx([min(together), max(together)])


def test_eight_rows_have_all_their_splits():
    arms, facts = listed(clinics(8))
    assert len({tuple(each) for each in arms}) == len(arms) == 70 and facts["smallest_p"] == pytest.approx(1 / 35)


def test_no_assignment_passes_a_limit():
    frame = clinics(14)
    arms, _ = listed(frame, max_gap="0.6,beds=2")
    for column, most in (("beds", 2), ("staff", 0.6 * frame["staff"].std())):
        gaps = [abs(frame[column][each == 1].mean() - frame[column][each == 0].mean()) for each in arms]
        assert max(gaps) <= most + 1e-9


@pytest.mark.parametrize("options", [{"max_gap": "0.01"}, {"max_robustness": 1.01}], ids=str)
def test_a_limit_that_binds_comes_with_one_that_works(options):
    (name,) = options
    with pytest.raises(gswcli.GswError) as caught:
        assigned(clinics(12), **options)
    advised = re.findall(rf"--{name.replace('_', '-')} ([\d.]*\d)", str(caught.value))[-1]
    assert len(assigned(clinics(12), **{name: advised}).assignments) == 12


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (101, {}, "at most 100"),
        (12, {"prob": 0.37}, "ratio of whole numbers"),
        (14, {"arms": "a=3,b=2,c=1"}, "within one of its size"),
        (12, {"max_gap": "bed=2"}, "not among the covariates"),
        (8, {"pick": 71}, "from 1 to 70"),
        (8, {"pick": 1, "seed": 1}, "no seed is used"),
        (8, {"pick": 1, "method": "gsw"}, "only --method shortlist"),
    ],
)
def test_refusals(count, options, message):
    with pytest.raises(gswcli.GswError, match=message):
        assigned(clinics(count), **options)


def test_a_pick_is_the_published_column_and_cannot_be_changed(tmp_path):
    frame = clinics(8)
    trial = assigned(frame.iloc[::-1], pick=17)
    assert trial.assignments["treated"].tolist()[::-1] == listed(frame)[0][16].tolist()
    trial.save(tmp_path / "d.gsw")
    with pytest.raises(gswcli.GswError, match="holds something else"):
        assigned(frame, pick=18).save(tmp_path / "d.gsw")
    assert gswcli.verify(tmp_path / "d.gsw").ok and not gswcli.verify(replace(trial, pick=18)).ok
    forged = replace(trial.plan, recorded_list=trial.plan.listed[:40])
    assert "recorded list" in gswcli.verify(replace(trial, plan=forged)).differences["record"][0]


def test_fisher_is_the_share_of_the_whole_list():
    """With one outcome for each row, a test that is exact gives each of the 35 splits a different multiple of 1/35."""
    frame, trial = clinics(8), assigned(clinics(8), pick=1)
    outcomes = frame[["id"]].assign(y=np.random.default_rng(0).normal(size=8))
    found = [
        gswcli.analyze(replace(trial, arm=arm), outcomes, interval="fisher").to_dict()["results"][0]["p_value"]
        for arm in trial.plan.listed[::2]
    ]
    assert sorted(found) == pytest.approx(np.arange(1, 36) / 35)


def test_a_fingerprint_follows_the_data_and_options_alone():
    frame, options = clinics(60), {"id": "id", "phi": 0.2}
    lodged = gswcli.diagnose(frame, redraws=10, **options).to_dict()["design"]["fingerprint"]
    trial = gswcli.assign(frame.iloc[::-1, ::-1], seed=1, **options)
    assert (trial.arm == gswcli.assign(frame, seed=1, **options).arm).all()
    assert gswcli.verify(trial, hash=lodged[:12]).differences == {"record": [], "fingerprint": []}
    newcomers = clinics(5).assign(id=np.arange(5) + 1, region="west")
    assert gswcli.verify(gswcli.enroll(trial, newcomers), hash=lodged).ok
    for data, changed in ((frame, {"phi": 0.3}), (frame.replace({"beds": {frame["beds"][0]: 1.0}}), {})):
        assert not gswcli.verify(gswcli.assign(data, **(options | changed)), hash=lodged).ok


def test_a_small_trial_is_told_of_the_shortlist():
    advice = gswcli.diagnose(clinics(16), id="id", covariates="beds,staff").to_dict()["advice"]["shortlist"]
    assert advice["command"].endswith("--method shortlist") and advice["imbalance"] < advice["walk_imbalance"]
