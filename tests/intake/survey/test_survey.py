"""Rows placed inside what was assigned, with rounds and weights."""

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli import GswError

VILLAGES = pd.DataFrame({"village": [f"v{k:02d}" for k in range(40)], "size": np.arange(40) % 9 + 0.5})
HOMES = pd.DataFrame({"id": np.arange(120) + 100, "village": VILLAGES.village.repeat(3).to_numpy()}).assign(
    score=np.random.default_rng(0).normal(size=120), sex=np.resize(["f", "m"], 120)
)


@pytest.fixture(scope="module")
def of_villages():
    return gswcli.assign(VILLAGES, id="village", method="complete", seed=1)


@pytest.fixture(scope="module")
def of_homes():
    return gswcli.assign(HOMES, id="id", cluster="village", method="complete", seed=1)


@pytest.fixture(params=["of_villages", "of_homes"])
def trial(request):
    return request.getfixturevalue(request.param)


def survey(rows=HOMES):
    rows = rows.drop(columns=["score", "size"], errors="ignore").reset_index(drop=True)
    return rows.assign(y=np.random.default_rng(1).normal(size=len(rows)))


def rounds(rows=HOMES):
    return survey(pd.concat([rows.assign(visit=k) for k in (9, 10)]))


def treated(trial, rows):
    table = trial.assignments
    arms = table.arm if "village" not in table else table.groupby("village").arm.first()
    return rows.village.map(arms).astype(str) != "control"


def gap(trial, rows):
    return rows.y[treated(trial, rows)].mean() - rows.y[~treated(trial, rows)].mean()


def analyze(trial, rows, **options):
    return gswcli.analyze(trial, rows, **{"outcome": "y", "redraws": 4} | options).to_dict()


def first(trial, rows, **options):
    return analyze(trial, rows, **options)["results"][0]


def said(found, text):
    return any(text in warning for warning in found["warnings"])


def test_rows_take_their_cluster_s_arm_whatever_their_order_or_the_column_s_name(trial):
    rows = survey(pd.concat([HOMES, HOMES[:20].assign(id=lambda rows: rows.id + 900)])).sample(frac=1, random_state=1)
    found = analyze(trial, rows.rename(columns={"village": "place"}), cluster="place")
    assert found["results"][0]["estimate"] == pytest.approx(gap(trial, rows))
    assert (found["sample"]["observations"], found["sample"]["clusters"]) == (140, 40)


@pytest.mark.parametrize("clustered", [False, True])
def test_a_key_of_two_columns_in_either_order(clustered):
    homes = HOMES.assign(district=np.arange(120) // 30 + 1, number=np.arange(120) // 3 % 10 + 1)
    key, base = "district,number", homes.drop(columns="village")
    design = {"id": "id", "cluster": key} if clustered else {"id": key}
    base = base if clustered else base[::3].drop(columns="id")
    trial = gswcli.assign(base, method="complete", seed=2, **design)
    arm = trial.assignments.arm.repeat(1 if clustered else 3).to_numpy() != "control"
    rows = survey(homes[["district", "number"]])
    expected = pytest.approx(rows.y[arm].mean() - rows.y[~arm].mean())
    assert first(trial, rows, cluster="number,district")["estimate"] == expected
    assert first(trial, rows.rename(columns={"district": "d"}), cluster="number,d")["estimate"] == expected
    with pytest.raises(GswError, match="names 1 column"):
        analyze(trial, rows, cluster="number")


def test_clusters_enrolled_in_waves():
    trial, rows = gswcli.enroll(gswcli.enroll(None, VILLAGES[:24], id="village", seed=3), VILLAGES), survey()
    results = analyze(trial, rows, cluster="village", by="wave")["results"]
    expected = [gap(trial, part) for part in (rows, rows[:72], rows[72:])]
    assert [row["estimate"] for row in results] == pytest.approx(expected)


def test_a_cluster_that_was_never_assigned_is_named(trial):
    rows = survey()
    rows.loc[:1, "village"] = "v77"
    with pytest.raises(GswError, match=r"2 rows .* 1 cluster that the record never assigned.*v77"):
        analyze(trial, rows, cluster="village")
    rows.loc[:1, "village"] = None
    with pytest.raises(GswError, match="village"):
        analyze(trial, rows, cluster="village")


@pytest.mark.parametrize("by_round", [False, True])
def test_lee_bounds_need_to_know_how_many_an_absent_cluster_had(of_villages, of_homes, by_round):
    rows, options = (rounds()[3:], {"round": "visit"}) if by_round else (survey()[3:], {})
    rows = rows.assign(y=rows.y.mask(rows.index == 50))
    found = analyze(of_villages, rows, cluster="village", **options)
    assert said(found, "counted as missing") and said(found, "'v00'")
    assert found["results"][0]["attrition"]["lee_bounds"] is None
    listed = first(of_homes, rows, cluster="village", **options)
    assert listed["n_missing"] == 4 and listed["attrition"]["lee_bounds"]


def test_someone_who_moved_keeps_the_assigned_cluster(of_homes):
    rows = survey()
    rows.loc[0, "village"] = "v05"
    with pytest.raises(GswError, match=r"another cluster.*'v00'.*--id row"):
        analyze(of_homes, rows, cluster="village")


def test_repeated_ids_are_offered_clusters_and_rounds(of_villages, of_homes):
    with pytest.raises(GswError, match="--cluster village"):
        analyze(of_villages, survey().drop(columns="id"))
    with pytest.raises(GswError, match="--round"):
        analyze(of_homes, rounds())
    with pytest.raises(GswError, match=r"twice.*--round"):
        analyze(of_homes, rounds(), cluster="village")


def test_new_people_are_adjusted_for_their_cluster_s_baseline_mean(of_homes):
    rows = survey().assign(mean=HOMES.groupby("village").score.transform("mean"))
    found = analyze(of_homes, rows, cluster="village", id="row", adjust="score")
    assert said(found, "cluster's baseline mean of 'score'")
    assert found["results"][0]["estimate"] == pytest.approx(first(of_homes, rows, adjust="mean")["estimate"])
    with pytest.raises(GswError, match="'sex' varies inside clusters"):
        analyze(of_homes, rows.drop(columns="sex"), cluster="village", id="row", by="sex")


def test_newcomers_have_the_subgroup_that_the_survey_gives_them(of_homes):
    rows = survey(pd.concat([HOMES, HOMES[:60].assign(id=lambda rows: rows.id + 900)]))
    expected = [gap(of_homes, rows[rows.sex == sex]) for sex in "fm"]
    # For those on the baseline, the record's value stands.
    rows.loc[:9, "sex"] = "f"
    results = analyze(of_homes, rows, cluster="village", by="sex")["results"]
    assert [row["estimate"] for row in results[1:]] == pytest.approx(expected)


def test_recruitment_that_follows_the_arm_is_warned_of(of_villages):
    rows = survey(pd.concat([HOMES, HOMES[treated(of_villages, HOMES)]])).drop(columns="id")
    assert said(analyze(of_villages, rows, cluster="village", redraws=200), "recruited after the draw")


@pytest.mark.parametrize("how", ["record", "record and cluster", "declared", "declared without IDs"])
def test_rounds_are_pooled_by_their_sizes_and_listed_in_order(of_homes, how):
    rows = rounds().drop(index=[0, 7, 130, 131, 140]).sample(frac=1, random_state=2)
    gaps = [gap(of_homes, rows[rows.visit == visit]) for visit in (9, 10)]
    trial, options = of_homes, {} if how == "record" else {"cluster": "village"}
    if how.startswith("declared"):
        trial, rows = None, rows.assign(treat=treated(of_homes, rows))
        options |= {"treatment": "treat", "id": "id" if how == "declared" else None}
    found = analyze(trial, rows, round="visit", **options)
    assert [row["estimate"] for row in found["results"]] == pytest.approx([np.average(gaps, weights=[118, 117]), *gaps])
    assert found["results"][0]["n_missing"] == (0 if how == "declared without IDs" else 5)
    assert found["sample"]["rounds"] == ["9", "10"]
    assert found["subgroup_tests"][0]["estimate"] == pytest.approx(gaps[1] - gaps[0])


def test_nobody_is_missing_from_a_round_that_did_not_ask(of_homes):
    rows = rounds().assign(y=lambda rows: rows.y.where(rows.visit == 9))
    pooled, _, empty = analyze(of_homes, rows, round="visit")["results"]
    assert (pooled["estimate"], pooled["n_missing"]) == (pytest.approx(gap(of_homes, rows)), 0)
    assert empty["estimate"] is None and "no clusters with the outcome" in empty["note"]


def test_an_arm_that_a_round_lacks_stops_the_pooled_effect(of_homes):
    rows = rounds()
    pooled, present, _ = analyze(of_homes, rows[(rows.visit == 9) | treated(of_homes, rows)], round="visit")["results"]
    assert pooled["estimate"] is None and pooled["note"].endswith("in arm 'control', in round 10")
    assert present["estimate"] == pytest.approx(gap(of_homes, rows[:120]))


@pytest.mark.parametrize(
    ("visits", "message"),
    [
        ([9] * 240, "same 'visit'"),
        ([None] + [9] * 119 + [10] * 120, "no round for 1 row"),
        ([9] * 121 + [10] * 119, "9"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"cluster": "village"}])
def test_faulty_rounds(of_homes, visits, message, options):
    with pytest.raises(GswError, match=message):
        analyze(of_homes, rounds().assign(visit=visits), round="visit", **options)


def test_a_declared_panel_needs_its_units_and_their_first_strata():
    rows = rounds().assign(treat=lambda rows: rows.id % 2).drop(columns=["village", "sex"])
    assert said(analyze(None, rows, treatment="treat", round="visit"), "same 'id' are taken to be one unit")
    with pytest.raises(GswError, match="which rows are one unit"):
        analyze(None, rows.drop(columns="id"), treatment="treat", round="visit")
    with pytest.raises(GswError, match="'area' changes between the rounds"):
        analyze(None, rows.assign(area=rows.index // 100), treatment="treat", round="visit", strata="area")
    with pytest.raises(GswError, match="--round visit"):
        analyze(None, rows, treatment="treat")


def test_ids_may_start_afresh_in_each_cluster():
    rows = rounds().assign(treat=lambda rows: rows.index // 3 % 2, id=lambda rows: rows.index % 3)[1:]
    options = {"treatment": "treat", "cluster": "village", "id": "id"}
    assert first(None, rows, round="visit", **options)["n_missing"] == 1
    with pytest.raises(GswError, match="start afresh in each cluster"):
        analyze(None, rows[:119], **options)


def test_a_declared_cluster_that_a_round_lacks_has_no_lee_bounds():
    rows = rounds().assign(treat=lambda rows: rows.index // 3 % 2, y=lambda rows: rows.y.mask(rows.index == 50))
    options = {"treatment": "treat", "cluster": "village", "round": "visit"}
    assert first(None, rows, **options)["attrition"]["lee_bounds"]
    assert "how many are missing" in first(None, rows[3:], **options)["attrition"]["note"]


def test_weights_count_as_copies_and_zero_as_absence(trial):
    rows = survey().assign(w=np.resize([0, 1, 3, 2], 120))
    found = analyze(trial, rows, cluster="village", sample_weights="w")
    assert found["results"][0]["estimate"] == pytest.approx(gap(trial, rows.loc[rows.index.repeat(rows.w)]))
    assert (found["results"][0]["n"], found["results"][0]["n_missing"]) == (90, 0) and said(found, "0 in 30 rows")


@pytest.mark.parametrize(
    ("weights", "message"), [([1, 2, -1], "from zero up"), ([0], "not all zero"), ([1, 2, None], "missing in 40 rows")]
)
def test_faulty_weights(of_homes, weights, message):
    with pytest.raises(GswError, match=message):
        analyze(of_homes, survey().assign(w=weights * (120 // len(weights))), sample_weights="w")


def test_each_cluster_counts_once_with_its_own_weighted_mean(trial):
    rows = survey().assign(w=np.resize([1, 3, 2, 5], 120)).drop(index=[0, 4, 5])
    means = rows.groupby("village")[["y", "w"]].apply(lambda own: own.y @ own.w / own.w.sum()).reset_index(name="y")
    found = first(trial, rows, cluster="village", sample_weights="w", average="clusters")
    assert found["estimate"] == pytest.approx(gap(trial, means))


def test_units_have_no_clusters_to_average(of_villages):
    with pytest.raises(GswError, match="no clusters to average"):
        analyze(of_villages, survey(VILLAGES), average="clusters")


@pytest.mark.parametrize("lagged", ["score=score_0", "*_0", "*", {"score": "score_0"}])
def test_a_baseline_value_adjusts_its_own_outcome_alone(of_homes, lagged):
    rows = survey().assign(score=lambda rows: HOMES.score + rows.y, score_0=HOMES.score)
    own, other = analyze(of_homes, rows, outcome="score,y", lagged=lagged)["results"]
    assert own["estimate"] == pytest.approx(first(of_homes, rows, outcome="score", adjust="score_0")["estimate"])
    assert (other["estimate"], other["lagged"]) == (pytest.approx(gap(of_homes, rows)), [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lagged": "score"}, "OUTCOME=COLUMN"),
        ({"lagged": "z=score"}, "those analyzed are 'y'"),
        ({"lagged": "y=score,y=sex"}, "twice"),
        ({"lagged": "*_0"}, "matches no outcome"),
        ({"lagged": "y=y"}, "both measured after treatment"),
        ({"lagged": "y=absent"}, "absent"),
        ({"categorical": "score"}, "columns that are adjusted for"),
        ({"adjust": "auto", "estimator": "lin"}, "common slopes"),
    ],
)
def test_faulty_adjustments(of_homes, options, message):
    with pytest.raises(GswError, match=message):
        analyze(of_homes, survey(), **options)


def test_a_column_that_only_shares_its_numbers_with_the_assigned_is_refused():
    people = pd.DataFrame({"id": range(1, 61), "village": np.arange(60) // 2 + 1})
    trial = gswcli.assign(people[["id"]], method="complete", seed=1)
    with pytest.raises(GswError, match=r"assigned by 'id', not by 'village'.*leave out --cluster"):
        analyze(trial, survey(people), cluster="village", id="id")
    homes = survey(pd.DataFrame({"id": np.arange(180) // 3 + 1, "parish": np.arange(180) // 30 + 1}))
    with pytest.raises(GswError, match="Give --cluster id"):
        analyze(trial, homes, cluster="parish")
    with pytest.raises(GswError, match="matches only 6 of the 60"):
        analyze(trial, homes.drop(columns="id"), cluster="parish")


@pytest.mark.parametrize("afresh", [False, True])
def test_a_forgotten_cluster_is_found_inside_the_id_and_inside_strata(afresh):
    village = np.arange(120) // 3
    rows = pd.DataFrame({"district": village // 10, "hh": np.arange(120) % 3, "got": (village + village // 10) % 2})
    rows = survey(rows.assign(village=village % 10 if afresh else village))
    options = {"strata": "district", "id": "row"} if afresh else {"id": "village,hh"}
    with pytest.raises(GswError, match=f"Each of the 40 values of '{'district,' * afresh}village'"):
        analyze(None, rows, treatment="got", **options)


def test_a_household_that_leaves_a_panel_is_missing(of_villages):
    rows = rounds().drop([120, 124, 128])
    found = first(of_villages, rows, cluster="village", id="id", round="visit")
    assert (found["n"], found["n_missing"]) == (237, 3)
    assert found["attrition"]["lee_bounds"] is not None


def test_newcomers_take_a_control_from_the_survey_unless_it_was_measured_again(of_homes):
    everyone = pd.concat(
        [HOMES, HOMES[::3].assign(id=HOMES.id[::3] + 500, score=np.arange(40) / 20)], ignore_index=True
    )
    rows = survey(everyone).assign(score=everyone.score)
    x = np.column_stack([treated(of_homes, rows), np.ones(160), rows.score])
    options = {"cluster": "village", "adjust": "score", "estimator": "ols"}
    assert first(of_homes, rows, **options)["estimate"] == pytest.approx(np.linalg.lstsq(x, rows.y)[0][0])
    assert said(analyze(of_homes, rows.assign(score=rows.score + 1), **options), "'score' is missing for 40")
    with pytest.raises(GswError, match="keep them with --cluster village"):
        analyze(of_homes, rows)


def test_those_who_gave_no_answer_need_no_weight(of_homes):
    rows = survey().assign(w=1.0)
    rows.loc[:4, ["y", "w"]] = np.nan
    found = first(of_homes, rows, sample_weights="w")
    assert (found["estimate"], found["n_missing"]) == (pytest.approx(gap(of_homes, rows)), 5)


def test_rows_that_were_submitted_twice_are_pointed_out(of_villages):
    assert said(analyze(of_villages, survey().iloc[[*range(120), 7, 9]], cluster="village"), "2 rows of")


def test_the_attrition_table_says_that_a_filter_excludes(of_homes):
    analysis = gswcli.analyze(of_homes, survey(), outcome="y", where="sex=f", redraws=200)
    assert "Did not meet sex=f" in analysis.attrition_table().to_markdown()
