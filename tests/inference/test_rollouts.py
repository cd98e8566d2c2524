from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from benchmarks.rollouts import Wedge
from gswcli.inference.options import interval_named
from tests.helpers import FALSE_ALARM

STARTS = np.array([2, 3, 3, 5, 9])


def panel(seed=0, each=6, effect=lambda exposure: 1.0 + exposure, noise=1.0):
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(len(STARTS) * each * 6), 6)
    arm, period = unit % len(STARTS), period + 1
    exposure = period - STARTS[arm]
    y = rng.normal(size=unit.max() + 1)[unit] + rng.normal(size=len(unit))
    y = noise * y + 0.3 * period**2 + np.where(exposure >= 0, effect(exposure), 0)
    return pd.DataFrame({"id": unit, "period": period, "arm": np.array(list("abcde"))[arm], "y": y})


def analyzed(frame, **options):
    given = {"id": "id", "round": "period", "start": "a=2,b=3,c=3,d=5,e=never", "outcome": "y", "redraws": 199}
    return gswcli.analyze(None, frame, **{"treatment": "arm"} | given | options)


def by_hand(frame, slope, exposure=None):
    frame = frame.dropna().assign(start=lambda each: each["arm"].map(dict(zip("abcde", STARTS, strict=True))))

    def gap(start, when, seen):
        then = frame[frame["period"] == seen]
        own, pool = then[then["start"] == start], then[then["start"] > when]
        return np.average(own["y"], weights=own["w"]) - np.average(pool["y"], weights=pool["w"])

    cells = [(g, t) for g in (2, 3, 5) for t in range(g, 7) if exposure in (None, t - g)]
    weights = [frame["w"][(frame["start"] == g) & (frame["period"] == t)].sum() for g, t in cells]
    return np.average([gap(g, t, t) - slope * gap(g, t, g - 1) for g, t in cells], weights=weights)


def test_the_estimates_are_those_of_the_definition_with_gaps_and_weights():
    frame, rng = panel(), np.random.default_rng(1)
    frame = frame.assign(w=rng.uniform(1, 3, len(frame)), y=frame["y"].mask(rng.random(len(frame)) < 0.1))
    found = analyzed(frame, sample_weights="w").to_dict()
    assert [each["exposure"] for each in found["results"]] == [None, 0, 1, 2, 3, 4]
    slope = found["rollout"]["placebos"][0]["slope"]
    for each in found["results"]:
        assert each["estimate"] == pytest.approx(by_hand(frame, slope, each["exposure"]))


@pytest.mark.parametrize("options", [{}, {"adjust": "x"}, {"interval": "neyman"}, {"method": "gsw", "covariates": "x"}])
def test_a_known_effect_is_found_at_each_exposure(options):
    frame = panel(noise=1e-4).assign(x=lambda each: np.sin(each["id"]))
    assert analyzed(frame, **options).tidy()["estimate"][1:].tolist() == pytest.approx([1, 2, 3, 4, 5], abs=1e-3)


def test_two_way_fixed_effects_are_the_regression_with_dummies():
    frame = panel().sample(frac=0.9, random_state=0).assign(x=lambda each: np.cos(each["id"] * each["period"]))
    started = frame["period"] >= frame["arm"].map(dict(zip("abcde", STARTS, strict=True)))
    dummies = [pd.get_dummies(frame["id"]), pd.get_dummies(frame["period"], drop_first=True)]
    x = np.column_stack([started, frame["x"], *dummies]).astype(float)
    loadings = np.linalg.pinv(x)
    scores = np.bincount(frame["id"], loadings[0] * (frame["y"] - x @ loadings @ frame["y"]))
    error = np.sqrt(scores @ scores * 30 / 29 * (len(x) - 1) / (len(x) - x.shape[1]))
    row = analyzed(frame, estimator="ols", adjust="x").tidy().iloc[0]
    assert [row["estimate"], row["std.error"], row["df"]] == pytest.approx([loadings[0] @ frame["y"], error, 29])


@pytest.mark.parametrize(
    "names", [[f"wave {k}" for k in range(7, 13)], ["Q3 2019", "Q4 2019", *(f"Q{k} 2020" for k in "1234")]]
)
def test_rounds_in_words_are_put_in_order_of_time(names):
    frame, start = panel(), {"a": names[1], "b": names[2], "c": names[2], "d": names[4], "e": None}
    renamed = frame.assign(period=[names[k - 1] for k in frame["period"]]).sample(frac=1, random_state=0)
    assert analyzed(renamed, start=start).tidy()["estimate"][0] == pytest.approx(analyzed(frame).tidy()["estimate"][0])


def test_the_randomization_test_is_exact_over_every_assignment():
    wedge, base = Wedge(5, 5), np.random.default_rng(2).lognormal(size=(5, 6))
    every = np.array(list(permutations(range(5))))
    object.__setattr__(wedge.experiment, "listed", every[1:])
    p_values = [
        wedge.analyzed(base[order], intervals=(interval_named("fisher"),)).results[0].found.p_value for order in every
    ]
    assert sorted(p_values) == pytest.approx(np.arange(1, 121) / 120)


def test_the_interval_covers_an_effect_that_builds_up():
    wedge, rng, trials = Wedge(12, 4), np.random.default_rng(3), 300
    effects = (wedge.exposure + 1.0).clip(0)
    truth, covered = effects[:, :-1][wedge.exposure[:, :-1] >= 0].mean(), 0
    for _ in range(trials):
        low, high = wedge.analyzed(rng.normal(size=(12, 1)) + rng.normal(size=(12, 5)) + effects).results[0].found.ci
        covered += low <= truth <= high
    assert covered >= stats.binom.ppf(FALSE_ALARM, trials, 0.95)


def test_an_effect_before_the_start_fails_the_placebo_check():
    early = analyzed(panel(noise=0.2), start="a=3,b=4,c=4,d=6,e=never").to_dict()
    assert early["rollout"]["placebos"][0]["p_value"] < 0.05


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"start": "a=2,b=3,c=3,d=5,e=9"}, "is no 'period'"),
        ({"start": "a=2,b=3"}, "gives no round for"),
        ({"start": "a=2,b=2,c=2,d=2,e=2"}, "same start"),
        ({"start": "a=2,z=3"}, "The arms are"),
        ({"round": None}, "needs the column of rounds"),
        ({"treatment": "period", "start": "arms"}, "The arm changes within a unit"),
        ({"effect": "ratio"}, "so it is a difference"),
        ({"interval": "ridge"}, "the intervals for this estimator are"),
        ({"estimator": "lin"}, "two-way fixed effects"),
    ],
)
def test_bad_input_is_named(options, said):
    with pytest.raises(gswcli.GswError, match=said):
        analyzed(panel(), **options)


def test_outcomes_that_are_lost_by_starting_or_in_a_whole_comparison_are_pointed_out():
    frame = panel()
    started = frame["period"] >= frame["arm"].map(dict(zip("abcde", STARTS, strict=True)))
    lost = analyzed(frame.assign(y=frame["y"].mask(started & (frame["id"] % 2 == 0)))).to_dict()
    assert any("is missing 50.0 points more often" in each for each in lost["warnings"])
    lost = analyzed(frame.assign(y=frame["y"].mask(~started & (frame["period"] == 6)))).to_dict()
    assert any("nothing can be compared in period 6" in each for each in lost["warnings"])
    assert lost["results"][0]["n_missing"] == 6


def test_rounds_with_no_evident_order_are_refused():
    months = np.array(["Jan", "Feb", "Mar", "Apr", "May", "Jun"])
    with pytest.raises(gswcli.GswError, match="needs its rounds in order"):
        analyzed(panel().assign(period=lambda each: months[each["period"] - 1]))


def test_every_output_is_written(gsw, tmp_path):
    panel().to_csv("p.csv", index=False)
    line = "analyze p.csv --treatment arm --id id --round period --start a=2,b=3,c=3,d=5,e=never --redraws 199"
    files = "--table t.md --figure f.svg --report r.html --attrition-table a.md --json"
    (tmp_path / "r.json").write_text(gsw(f"{line} {files}").stdout)
    assert "Rounds since the start" in (tmp_path / "r.html").read_text()
    assert "Roth and Sant'Anna" in (tmp_path / "t.md").read_text()
    assert "exposure = 4" in gsw("table r.json").stdout


def test_the_clinics_give_statas_figures(shared):
    start = "1=2016Q1,2=2016Q2,3=2016Q3,4=2016Q3,5=2016Q4,6=2017Q1"
    options = {"treatment": "cohort", "id": "site_id", "round": "quarter", "outcome": "screened"}
    row = analyzed(shared / "clinics.csv", start=start, estimator="ols", **options).tidy().iloc[0]
    assert [row["estimate"], row["std.error"], row["nobs"]] == pytest.approx([0.059154224, 0.01786588, 2229], rel=1e-6)


def test_the_officers_give_roth_and_santannas_figures(shared):
    options = {"treatment": "first_trained", "id": "uid", "outcome": "complaints", "redraws": 4}
    found = analyzed(shared / "officers.rda", start="arms", interval="neyman", **options).to_dict()
    figures = (
        found["results"][0]["estimate"],
        found["results"][0]["std_error"],
        found["rollout"]["placebos"][0]["slope"],
    )
    assert figures == pytest.approx((-0.001126981, 0.002119248, 0.154485), rel=1e-5)


@pytest.mark.parametrize(("steps", "count", "size", "icc"), [(4, 24, 20, 0.1), (7, 7, 50, 0.02)])
def test_the_power_for_an_immediate_effect_is_hussey_and_hughess(steps, count, size, icc):
    x = np.repeat(np.triu(np.ones((steps, steps + 1)), 1), count // steps, axis=0)
    rounds, inside = steps + 1, (1 - icc) / size
    u, w, v = x.sum(), (x.sum(axis=0) ** 2).sum(), (x.sum(axis=1) ** 2).sum()
    bottom = (count * u - w) * inside + (u**2 + count * rounds * u - rounds * w - count * v) * icc
    shift = 0.2 / np.sqrt(count * inside * (inside + rounds * icc) / bottom)
    found = gswcli.power(steps=steps, clusters=count, cluster_size=size, icc=icc, cac=1, detect=0.2).to_dict()
    assert found["immediate"]["power"] == pytest.approx(stats.norm.cdf(shift - 1.959964), abs=1e-4)
    assert found["power"] < found["immediate"]["power"]
