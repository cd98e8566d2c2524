from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.designs.redraws import draw_many
from gswcli.diagnostics.description import describe
from gswcli.record.chain import sealed
from gswcli.report.views.methods import methods_paragraph
from tests.helpers import arms_by_id, assert_frequencies

SIZES = (1, 2, 1, 9, 1, 1, 20, 1, 2, 1, 1, 3, 1, 16)


@pytest.fixture
def people():
    """IDs in no order, columns that come to life late, and villages that keep gaining members."""
    rng, n = np.random.default_rng(4), sum(SIZES)
    late, village = np.arange(n), rng.integers(0, np.arange(n) // 2 + 1)
    return pd.DataFrame(
        {
            "id": rng.permutation(n) + 1,
            "age": np.where(late % 17 == 16, np.nan, rng.integers(18, 70, n)),
            "income": rng.lognormal(7, 1.5, n).round(2),
            "region": np.where(late < 36, rng.choice(["north", "south"], n), rng.choice(["east", "south", None], n)),
            "dose": np.where(late < 13, 5, rng.integers(1, 9, n)),
            "scan": np.where(late < 35, None, rng.choice(["clear", "shadow"], n)),
            "smokes": np.where(late < 42, rng.choice(["yes", "no", None], n), rng.choice(["yes", "formerly"], n)),
            "village": [f"v{k}" for k in village],
            "district": [f"d{k % 3}" for k in village],
            "chance": 0.3 + 0.1 * (village % 4),
        }
    )


def in_waves(frame, sizes, trial=None, cumulative=False, **options):
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        roster = frame[0 if cumulative else end - size : end]
        trial = gswcli.enroll(trial, roster, **({} if trial else options))
        yield trial


def enrolled(frame, sizes, **options):
    return list(in_waves(frame, sizes, **options))[-1]


DESIGNS = [
    {},
    {"arms": "a,b,c", "exact": True},
    {"arms": "a=2,b=1", "strata": "district"},
    {"cluster": "village"},
    {"cluster": "village", "strata": "district", "arms": "a,b,c", "outcome_scale": "income"},
    {"prob_column": "chance", "cluster": "village"},
    {"prob": 0.37, "exact": True},
    {"subgroups": "region", "phi": 0},
    {"subgroups": "scan", "cluster": "village"},
    {"scale": "whiten", "weight": "dose=3", "covariates": "age,income,dose,smokes", "expand": "quadratic"},
    {"scale": "none", "no_cap": True, "covariates": "age,dose", "expand": "quadratic"},
    {"method": "complete", "strata": "district"},
    {"method": "bernoulli", "arms": "a,b,c"},
    {"lean": 0, "arms": "a,b,c", "strata": "district"},
]


@pytest.mark.parametrize("options", DESIGNS, ids=str)
def test_a_later_roster_never_changes_how_an_earlier_wave_is_drawn(people, options, tmp_path):
    trials = list(in_waves(people, SIZES, seed=3, **options))
    trials[-1].save(tmp_path / "d.gsw")
    last = gswcli.load(tmp_path / "d.gsw")
    assert gswcli.verify(last, last.assignments, covariates_file=people).differences == {
        checked: [] for checked in ("record", "waves", "assignments", "covariates")
    }
    redrawn = draw_many(last.plan.design, 3, 0, 40)
    for earlier in trials:
        assert (draw_many(earlier.plan.design, 3, 0, 40) == redrawn[:, : earlier.plan.rows]).all()
        assert (earlier.arm == redrawn[0, : earlier.plan.rows]).all()
        assert earlier.waves == last.waves[: len(earlier.waves)]


@pytest.mark.parametrize("options", DESIGNS[:7], ids=str)
def test_redraws_have_the_probabilities_in_the_table(people, options):
    plan = enrolled(people, (4, 1, 1, 14, 1, 9), seed=1, **options).plan
    arms = draw_many(plan.design, 8, 1, 3000)
    for arm, probabilities in enumerate(plan.probabilities.T):
        assert_frequencies((arms == arm).sum(axis=0), 3000, probabilities)


def test_the_order_of_rows_and_columns_and_listing_everyone_change_nothing(people):
    plain = enrolled(people, SIZES, seed=2)
    trial = None
    for end in np.cumsum(SIZES):
        trial = gswcli.enroll(trial, people[:end].sample(frac=1, random_state=0).iloc[:, ::-1], seed=2)
    assert arms_by_id(trial) == arms_by_id(plain)
    assert plain.assignments["id"].tolist() == people["id"].astype(str).tolist()
    assert plain.assignments["wave"].tolist() == np.repeat(np.arange(len(SIZES)) + 1, SIZES).tolist()


@pytest.mark.parametrize("options", [{}, {"strata": "district"}, {"prob": 0.37}, {"arms": "a,b,c", "lean": 0}])
def test_a_first_wave_is_what_assign_draws(people, options):
    same = {key: value for key, value in options.items() if key != "lean"}
    first = gswcli.enroll(None, people[:12], seed=5, **options)
    assert arms_by_id(first) == arms_by_id(gswcli.assign(people[:12], seed=5, **same))


@pytest.mark.parametrize("options", [{}, {"arms": "a=2,b=1", "exact": True}, {"cluster": "village"}])
def test_continuing_an_assignment(people, options):
    first = gswcli.assign(people[:12], seed=5, **options)
    trial = list(in_waves(people[12:], (1, 30, 1, 16), first))[-1]
    assert arms_by_id(first).items() <= arms_by_id(trial).items()
    assert {"dose", "scan"} <= {column.name for column in trial.plan.units.covariates}
    assert gswcli.verify(trial, covariates_file=people).ok
    arms = draw_many(trial.plan.design, 5, 1, 3000)
    assert (arms[:50, : first.plan.rows] == draw_many(first.plan.design, 5, 1, 50)).all()
    assert_frequencies((arms == 1).sum(axis=0), 3000, trial.plan.probabilities[:, 1])


def imbalance(trial, values):
    """The variance of the difference in totals, against that of coin tosses."""
    centred = np.asarray(values, dtype=float)[trial.plan.units.position]
    centred -= centred.mean()
    return np.mean(((2.0 * draw_many(trial.plan.design, 0, 1, 500) - 1) @ centred) ** 2) / (centred @ centred)


def test_columns_that_come_to_life_are_balanced_one_unit_at_a_time():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": range(80), "constant": rng.normal(size=80), "empty": rng.choice(["a", "b"], 80)})
    frame.loc[:9, ["constant", "empty"]] = 0.0, None
    leaning, alone = (enrolled(frame, [10] + [1] * 70, seed=1, lean=lean) for lean in (0.6, 0))
    # A mean of 500 squares has a standard error of about 6%.
    for values in (frame["constant"], frame["empty"] == "a"):
        assert imbalance(leaning, values) < 0.5
        assert imbalance(alone, values) > 0.7


def test_names_are_not_balanced_once_they_show_themselves():
    frame = pd.DataFrame({"id": range(30), "name": [f"person {k} b" for k in range(30)], "site": list("abc") * 10})
    trial = enrolled(frame, (1, 1, 1, 27), seed=1)
    assert [column.name for column in trial.plan.units.covariates] == ["site"]
    assert gswcli.verify(gswcli.enroll(trial, pd.DataFrame({"id": [31], "site": ["a"]}))).ok
    assert not gswcli.enroll(None, frame).plan.units.waiting


def test_a_newcomer_takes_the_arm_of_its_cluster(people):
    trial = enrolled(people, SIZES, seed=1, cluster="village", strata="district")
    assert (trial.assignments.groupby("village")["arm"].nunique() == 1).all()
    with pytest.raises(gswcli.GswError, match="Cluster 'v0' has 'district' 'd0', but row"):
        gswcli.enroll(trial, people[:1].assign(id=999, district="d1"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda new: new.drop(columns="age"), "lacks 1 column that earlier waves had: 'age'"),
        (lambda new: new.drop(columns="scan"), "lacks 1 column"),
        (lambda new: new.drop(columns="id"), "lacks 1 column"),
        (lambda new: new.assign(age="old"), "'age' held numbers in earlier waves"),
        (lambda new: new.assign(age="2020-01-31"), "has dates"),
        (lambda new: new.assign(region=2), "'region' held text"),
        (lambda new: new.assign(smokes=20), "'smokes' held yes or no"),
        (lambda new: new.assign(id=777), "duplicates"),
        (lambda new: new.assign(id=["777", "029"]), "'029' .* only in leading zeros"),
    ],
)
def test_a_bad_roster_is_refused(people, change, message):
    people = people.assign(id=range(20, 80))
    trial = gswcli.enroll(None, people[:20], seed=1)
    with pytest.raises(gswcli.GswError, match=message):
        gswcli.enroll(trial, change(people[20:22]))


def test_someone_enrolled_keeps_their_arm_and_values(people):
    trial = gswcli.enroll(None, people[:10], seed=1)
    edited = people[:12].copy()
    edited.loc[3, "age"] = 17
    longer = gswcli.enroll(trial, edited)
    assert any(f"ID '{people['id'][3]}' was '{people['age'][3]:g}', now '17'" in note for note in longer.warnings)
    assert arms_by_id(longer) == arms_by_id(gswcli.enroll(trial, people[10:12]))
    assert gswcli.verify(longer, covariates_file=people[:12]).ok
    assert not gswcli.verify(longer, covariates_file=edited).ok
    assert gswcli.enroll(longer, people[:12]).waves == longer.waves


def test_spellings_and_lone_letters_keep_their_meaning():
    first = pd.DataFrame({"id": [1, 2], "sex": ["F", "M"], "ill": ["Y", "N"], "site": ["Lagos", "Abuja"]})
    trial = gswcli.enroll(None, first, seed=1)
    trial = gswcli.enroll(trial, pd.DataFrame({"ID": [3.0], "Sex": ["f"], "ill": ["n"], "site": ["LAGOS "]}))
    assert {column.name: column.values[2] == column.values[0] for column in trial.plan.units.covariates} == {
        "sex": True, "ill": False, "site": True,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pairs"}, "needs everyone at once"),
        ({"method": "rerandomize"}, "needs everyone at once"),
        ({"phi": "auto"}, "later waves are not known"),
        ({"max_robustness": 3}, "later waves are not known"),
        ({"n_treated": 3}, "final size"),
        ({"lean": 0.95}, "--lean must be"),
        ({"strata": "wave"}, "needs the name 'wave'"),
        ({"exclude": "id", "id": None, "covariates": "id"}, "no evident ID"),
    ],
)
def test_what_cannot_enrol_in_waves(people, options, message):
    with pytest.raises(gswcli.GswError, match=message):
        gswcli.enroll(None, people[["id", "age"]][:10].assign(wave=1), **options)


@pytest.mark.parametrize("again", [{"seed": 2}, {"phi": 0.1}, {"lean": 0.3}, {"arms": "a,b"}, {"cluster": "village"}])
def test_options_given_again_must_agree(people, again):
    options = {"seed": 1, "phi": 0.3, "strata": "district", "prob": "1/3", "exclude": "chance", "weight": "Age=2"}
    trial = gswcli.enroll(None, people[:10], **options)
    assert len(gswcli.enroll(trial, people[:11], **options).waves) == 2
    with pytest.raises(gswcli.UsageError, match=f"does not agree with --{next(iter(again))}"):
        gswcli.enroll(trial, people[:11], **again)


def test_a_wave_that_cannot_lean_says_so(people):
    for options in ({"prob": 0.37}, {"prob_column": "chance"}):
        trial = gswcli.enroll(None, people[:5], **options)
        assert trial.plan.lean == 0
        assert any("balanced on its own" in note for note in trial.warnings)


def test_a_rewritten_past_is_detected(people):
    trials = list(in_waves(people, (5, 5, 5), seed=1))
    printed = [trial.waves[-1].hash for trial in trials]
    assert gswcli.verify(trials[2], hash=[printed[0], printed[2][:12].upper()]).ok
    assert "older copy" in gswcli.verify(trials[1], hash=printed[2]).differences["waves"][0]
    units = trials[2].plan.units
    renamed = replace(units, ids=units.ids.take([1, 0, *range(2, 15)]))
    forged = replace(trials[2], plan=replace(trials[2].plan, units=renamed))
    assert "wave 1 does not match" in gswcli.verify(forged).differences["waves"][0]
    for count in (1, 2, 3):
        resealed = sealed(replace(forged, waves=forged.waves[:count])).waves
        forged = replace(forged, waves=(*resealed, *forged.waves[count:]))
    assert gswcli.verify(forged).ok
    assert not any(gswcli.verify(forged, hash=each).ok for each in printed)


def test_saving_adds_waves_and_never_drops_one(people, tmp_path):
    path, first = tmp_path / "d.gsw", gswcli.assign(people[:10], seed=1)
    first.save(path)
    second = gswcli.enroll(path, people[:15])
    second.save(path)
    gswcli.enroll(path, people[:20]).save(path)
    for stale in (first, second, gswcli.enroll(second, people[30:32])):
        with pytest.raises(gswcli.GswError, match="holds something else"):
            stale.save(path)
    assert len(gswcli.load(path).waves) == 3


def test_diagnose_follows_the_enrolment_and_claims_no_guarantee(people):
    frame = people[["id", "income", "dose"]]
    trial = enrolled(frame, SIZES, seed=1)
    found = gswcli.diagnose(trial, redraws=200).to_dict()
    assert not found["guarantees"]["applies"] and found["guarantees"]["robustness"] is None
    assert 0.5 < found["enrolment"]["guess_rate"] < 0.8
    stage = next(each for each in found["enrolment"]["imbalance"] if each["wave"] == 7)
    x = ((frame - frame.mean()) / frame.std(ddof=0))[["income", "dose"]][:35]
    x -= x.mean()
    differences = 2 * (2 * trial.assignments["treated"][:35] - 1) @ x / 35
    assert (stage["n"], stage["observed"]) == (35, pytest.approx(np.sqrt((differences**2).mean())))
    assert stage["coin_tosses"] == pytest.approx(np.sqrt(4 * (x**2).mean().mean() / 35))


def test_analyze_weights_by_the_overall_probability(people):
    trial = enrolled(people, SIZES, seed=1, arms="a=2,b=1")
    table = trial.assignments.assign(y=people["income"])
    (result,) = gswcli.analyze(trial, table, redraws=200).to_dict()["results"]
    means = table.groupby("arm")["y"].mean()
    assert result["estimate"] == pytest.approx(means["b"] - means["a"])
    assert set(table["probability"]) == {1 / 3, 2 / 3}


def test_effects_by_wave(people):
    trial = enrolled(people, (30, 30), seed=1, exact=True)
    table = trial.assignments.assign(y=people["income"])
    means = table.groupby(["wave", "arm"])["y"].mean().unstack()
    results = gswcli.analyze(trial, table[["id", "y"]], by="wave", redraws=200).to_dict()["results"]
    by_wave = {int(each["subgroup"]["level"]): each["estimate"] for each in results if each["subgroup"]}
    assert by_wave == pytest.approx((means["treatment"] - means["control"]).to_dict())


def test_what_was_known_of_one_draw_is_not_claimed_for_waves(people):
    frame = people[["id", "income"]]
    first = gswcli.assign(frame[:30], seed=1, phi="auto")
    found = gswcli.diagnose(gswcli.enroll(first, frame), redraws=20).to_dict()
    assert (found["design"]["phi"], found["design"]["phi_auto"]) == (first.plan.settings.phi, None)
    assert found["advice"]["recommended"] is None
    # Waves of two are pairs, whose worst case is 2. Complete randomization of all twelve has 12/11.
    pairs = gswcli.diagnose(enrolled(frame, [2] * 6, seed=1, method="complete")).to_dict()["measured"]
    assert pairs["robustness"] == pytest.approx(2, abs=4.5 * pairs["robustness_se"])


@pytest.mark.parametrize("blank", ["", " ", ",", [], [""], ["a" * 12, ""]])
def test_an_empty_hash_is_no_check(people, blank):
    for trial in (gswcli.enroll(None, people[:4], seed=1), gswcli.assign(people[:4], seed=1)):
        with pytest.raises(gswcli.UsageError, match="is not a fingerprint or a wave's hash"):
            gswcli.verify(trial, hash=blank)


@pytest.mark.parametrize(
    ("size", "options", "rate"),
    [
        (1, {"strata": "district"}, "80%"),
        (1, {"exact": True, "lean": 0.9}, "95%"),
        (1, {"exact": True, "lean": 0.3}, None),
        (1, {}, None),
        (21, {"strata": "district"}, None),
    ],
)
def test_arms_that_are_easy_to_guess_are_noted(people, size, options, rate):
    notes = [note for note in enrolled(people, (size, size), seed=1, **options).warnings if "guess" in note]
    assert [rate in note for note in notes] == ([True] if rate else [])


@pytest.mark.parametrize(
    ("size", "options", "expected", "untrue"),
    [
        (1, {"exact": True}, "favoured the arm that was behind", "were fixed"),
        (1, {"method": "complete"}, "by a biased coin", "complete randomization"),
        (1, {"method": "complete", "lean": 0}, "by independent coin tosses", "Group sizes"),
        (3, {"method": "complete"}, "in each wave, with a biased coin for the leftovers", "imbalance"),
    ],
)
def test_the_methods_paragraph_of_small_waves(people, size, options, expected, untrue):
    trial = enrolled(people, [size] * 3, seed=1, **options)
    paragraph = methods_paragraph(describe(trial.plan, trial), [])
    assert expected in paragraph and untrue not in paragraph


def test_wave_is_neither_an_outcome_nor_a_subgroup_of_one(people):
    trial = enrolled(people, [2] * 8, seed=1, exact=True)
    table = trial.assignments.assign(y=people["income"])
    with pytest.raises(gswcli.UsageError, match="Group the waves"):
        gswcli.analyze(trial, table, by="wave")
    assert gswcli.analyze(None, table, treatment="treated", redraws=4).tidy()["outcome"].tolist() == ["y"]
