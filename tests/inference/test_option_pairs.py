"""Every pair of analysis options, on a trial whose potential outcomes are known.

Each figure must describe its own row's sample, on its row's scale, and lie near the truth, or else be withheld with the
true reason. To cover another option, add it to OPTIONS, and teach `Survey` what it changes, if anything.
"""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gswcli
from gswcli.trial.plan import Plan

PAPER = ("asymptotic", "phi", "ridge", "tail")
OPTIONS = {
    "by": {"by": "sex"},
    "take-up": {"take_up": "took"},
    "contrast": {"contrast": ["loan=1,cash=-1", "cash=0.5,loan=0.5,control=-1", "cash=1,loan=1,control=-2"]},
    "ratio": {"effect": "ratio"},
    "index": {"index": "both=y,-worry"},
    "winsorize": {"winsorize": 0.1},
    "adjust": {"adjust": "age"},
    "auto": {"adjust": "auto"},
    "lagged": {"lagged": "y=base"},
    "ols": {"estimator": "ols"},
    "ht": {"estimator": "ht"},
    "round": {"round": "visit"},
    "weights": {"sample_weights": "w"},
    "average": {"average": "clusters"},
    "cluster": {"cluster": "village", "id": "row"},
    "missing": {"missing": True},
    "excluded": {"where": "eligible=1"},
    "wider": {"se_cluster": "town", "interval": "stata"},
    "interacted": {"common_slopes": True, "by": "sex", "estimator": "ols"},
    "complete": {"complete_cases": True, "adjust": "age"},
    "population": {"target": "population"},
    "pooled": {"contrast": "pooled"},
    "baseline": {"baseline": True, "adjust": "distance"},
    **{name: {"interval": name} for name in ("neyman", "stata", "fisher", *PAPER)},
}
REFUSED = [{"ht", "adjust"}, {"ht", "auto"}, {"ht", "lagged"}, {"ht", "baseline"}, {"ht", "stata"}, {"auto", "stata"}]
REFUSED += [{"ht", "wider"}, {"auto", "wider"}, {"ht", "complete"}, {"interacted", "take-up"}, {"interacted", "auto"}]
REFUSED += [{"ratio", "pooled"}]
REFUSED += [{"interacted", name} for name in ("fisher", *PAPER)]
REFUSED += [{"population", name} for name in ("neyman", "fisher", *PAPER)]
PAIRS = [pair for pair in combinations(OPTIONS, 2) if not OPTIONS[pair[0]].keys() & OPTIONS[pair[1]].keys()]
# In standard errors. The figures are many, but all come from one assignment.
NEAR = 4.5


@cache
def population(arms):
    """Whatever an option could confuse, the effect depends on: sex, round, weight and the village's size."""
    rng = np.random.default_rng(19)
    size = rng.integers(3, 9, 120)
    village = np.repeat(np.arange(120), size)
    n = len(village)
    homes = pd.DataFrame({"id": np.arange(n) + 1000, "village": village, "district": village % 2})
    homes = homes.assign(base=rng.normal(size=n) + rng.normal(size=120)[village] / 2, age=rng.normal(40, 9, n))
    trial = gswcli.assign(homes, id="id", cluster="village", strata="district", arms=list(arms), phi=0.5, seed=19)
    homes = homes.merge(trial.assignments[["id", "arm"]].astype({"id": int, "arm": str}))
    homes = homes.assign(sex=rng.choice(["f", "m"], n), w=rng.choice([1.0, 4.0], n), complier=rng.random(n) < 0.75)
    rows = pd.concat([homes.assign(visit=1), homes.assign(visit=2)], ignore_index=True)
    gain = rows.complier * ((rows.sex == "m") * 4 + rows.visit * 2 + rows.w + size[rows.village] / 2 - 4)
    y, worry = 20 + rows.base + 3 * rows.visit + rows.district + rng.normal(size=2 * n), rng.normal(5, 2, 2 * n)
    potential = {
        arm: pd.DataFrame({"y": y + k * gain, "worry": worry - k * gain / 3, "took": rows.complier * float(k > 0)})
        for k, arm in enumerate(arms)
    }
    rows["lost"] = rng.random(2 * n) < np.where(rows.arm == "control", 0.15, 0.05)
    return trial, rows, potential


class Survey:
    """The file that these options analyze, and the right figures, worked out from their definitions."""

    def __init__(self, options):
        # Three of the paper's intervals are for two arms.
        two = options.get("interval") in PAPER[1:] and "contrast" not in options
        self.arms = ("control", "cash", "loan")[: 2 if two else 3]
        self.trial, rows, potential = population(self.arms)
        self.options, self.rows = options, rows if "round" in options else rows[rows.visit == 1]
        ineligible = self.rows[self.rows.id % 7 == 0].assign(eligible=0, town=0, y=-50.0, worry=0.0, took=0.0)
        if "where" in options:
            self.rows = self.rows.drop(ineligible.index)
        self.potential = {
            arm: {name: values.to_numpy()[self.rows.index] for name, values in each.items()}
            for arm, each in potential.items()
        }
        self.in_arm = {arm: (self.rows.arm == arm).to_numpy() for arm in self.arms}
        self.village, self.visit, self.w = (self.rows[name].to_numpy() for name in ("village", "visit", "w"))
        self.lost = self.rows.lost.to_numpy() & bool(options.get("missing"))
        columns = {name: self.observed(name) for name in ("y", "worry", "took")}
        self.file = self.rows[["id", "village", "visit", "sex", "w"]].assign(**columns, town=self.village // 3)
        if "where" in options:
            self.file = pd.concat([self.file.assign(eligible=1), ineligible[[*self.file, "eligible"]]])
        self.flags = {name: value for name, value in options.items() if name != "missing"}
        if "baseline" in options:
            self.flags["baseline"] = rows[["village"]].drop_duplicates().assign(distance=lambda each: each.village % 11)
        if share := options.get("winsorize"):
            for name in ("y", "worry"):
                ends = np.nanquantile(self.observed(name), [share, 1 - share])
                self.define(name, lambda each, name=name, ends=ends: each[name].clip(*ends))
        if "index" in options:
            (a, b), (c, d) = self.reference("y"), self.reference("worry")
            self.define("both", lambda each: ((each["y"] - a) / b - (each["worry"] - c) / d) / 2)

    def define(self, name, function):
        for each in self.potential.values():
            each[name] = function(each)

    def observed(self, name):
        values = sum(each[name] * self.in_arm[arm] for arm, each in self.potential.items())
        return values if name == "took" else np.where(self.lost, np.nan, values)

    def reference(self, name):
        inside = self.in_arm["control"] & ~self.lost
        values, weights = self.observed(name)[inside], self.weights(inside)[inside]
        return np.average(values, weights=weights), np.sqrt(np.cov(values, aweights=weights))

    def weights(self, inside):
        weights = inside * (self.w if "sample_weights" in self.options else 1.0)
        cell = 2 * self.village + self.visit
        return weights / np.bincount(cell, weights)[cell].clip(1e-9) if "average" in self.options else weights

    def members(self, subgroup):
        if subgroup is None:
            return np.full(len(self.rows), True)
        values = self.rows[subgroup["column"]].to_numpy()
        return values == type(values[0])(subgroup["level"])

    def contrast(self, name):
        terms = re.findall(r"([+-]) (?:([\d.]+) )?(\w+)", "+ " + name)
        return {arm: float(sign + (size or "1")) for sign, size, arm in terms}

    def rounds(self, seen):
        """Each one's rows, and its share of the weight in all arms."""
        weights, visit = self.weights(seen), self.visit
        return [(visit == k, weights[visit == k].sum() / weights.sum()) for k in np.unique(visit[seen])]

    def mean(self, values, arm):
        seen, own = ~np.isnan(values), self.in_arm[arm]
        weights, values = self.weights(seen), np.nan_to_num(values)
        return sum(share * np.average(values, weights=weights * own * rows) for rows, share in self.rounds(seen))

    def total(self, values, arm):
        weights = self.weights(~np.isnan(values))
        return len(self.arms) * (np.nan_to_num(values) * weights)[self.in_arm[arm]].sum() / weights.sum()

    def effect(self, row, mean):
        """On the scale of its error. `mean` gives an arm's mean of a function of the outcome and take-up."""
        contrast, ratio = self.contrast(row["contrast"]), row["effect"] == "ratio"

        def of(function, scale=float):
            return sum(weight * scale(mean(function, arm)) for arm, weight in contrast.items())

        if row["estimand"] == "assigned":
            return of(lambda y, took: y, np.log if ratio else float)
        if ratio:
            return np.log(of(lambda y, took: y * took) / of(lambda y, took: y * (took - 1)))
        return of(lambda y, took: y) / of(lambda y, took: took + 0 * y)

    def truth(self, row, subgroup):
        weights = self.weights(self.members(subgroup))

        def mean(function, arm):
            return np.average(
                function(self.potential[arm][row["outcome"]], self.potential[arm]["took"]), weights=weights
            )

        return self.effect(row, mean)

    def lee_bounds(self, values, arm, base, ratio):
        seen, ends = ~np.isnan(values), np.zeros((2, 2))
        weights = self.weights(np.full(len(values), True))
        for rows, share in self.rounds(seen):
            own = [rows & self.in_arm[name] for name in (arm, base)]
            rates = [np.average(seen[each], weights=weights[each]) for each in own]
            for k, each in enumerate(own):
                for end, side in enumerate((1, -1)):
                    order = np.flatnonzero(each & seen)[np.argsort(side * values[each & seen])]
                    reached = np.minimum(weights[order].cumsum(), weights[each].sum() * min(rates))
                    ends[k, end] += share * np.average(values[order], weights=np.diff(reached, prepend=0))
        return ends[0] / ends[1, ::-1] if ratio else ends[0] - ends[1, ::-1]


def why_withheld(survey, row):
    contrast, interval = survey.contrast(row["contrast"]), row["interval"]
    ratio, compliers, pair = row["effect"] == "ratio", row["estimand"] == "compliers", len(contrast) == 2
    reasons = {
        "an index has no ratio": ratio and row["outcome"] == "both",
        "found only against 'control'": compliers and "control" not in contrast,
        "the weight -1": compliers and contrast.get("control") != -1,
        "a ratio for compliers compares one arm": compliers and ratio and not pair,
        "not defined for --estimator ht": interval == "neyman" and row["estimator"] == "ht",
        "difference between two arms as assigned": interval in ("fisher", *PAPER) and (ratio or compliers or not pair),
        "only for the walk with two arms": interval in PAPER[1:] and len(survey.arms) > 2,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def check_sample(survey, row, values):
    seen, members = ~np.isnan(values), survey.members(row["subgroup"])
    assert (row["n"], row["n_missing"]) == (seen.sum(), (members & ~seen).sum())
    assert row["clusters"] == len(np.unique(survey.village[seen]))
    contrast = survey.contrast(row["contrast"])
    assert {each["arm"] for each in row["arms"]} == set(contrast)
    for each in row["arms"]:
        assert each["n"] == (seen & survey.in_arm[each["arm"]]).sum()
        assert each["mean"] == pytest.approx(survey.mean(values, each["arm"]), abs=1e-9)
    base = min(contrast, key=contrast.get)
    expected = None if row["estimand"] == "compliers" else pytest.approx(survey.mean(values, base), abs=1e-9)
    assert row["control_mean"] == expected


def check_estimate(survey, row, values):
    scale = np.log if row["effect"] == "ratio" else np.array
    estimate, (low, high), took = scale(row["estimate"]), scale(row["ci"]), survey.observed("took")
    mean = {"hajek": survey.mean, "ht": survey.total}.get(row["estimator"])
    if mean:
        assert estimate == pytest.approx(survey.effect(row, lambda of, arm: mean(of(values, took), arm)), abs=1e-9)
    assert low < estimate < high
    assert (row["p_value"] < 0.05) == (not low <= 0 <= high)
    assert row["p_adjusted"] is None or row["p_adjusted"] >= row["p_value"]
    if row["std_error"] and row["estimand"] == "assigned" and row["interval"] != "tail":
        width = 2 * row["std_error"] * stats.t.ppf(0.975, row["df"] or np.inf)
        is_widened = row["outcome"] == "both" and row["interval"] == "redraw"
        assert high - low > width * (1 - 1e-9) if is_widened else high - low == pytest.approx(width)
    truth = survey.truth(row, row["subgroup"])
    # A total does not allow for one arm's responding less, and the limiting variance says that it can be too small.
    if row["estimator"] != "ht" or not (survey.lost.any() or row["interval"] == "asymptotic"):
        assert abs(estimate - truth) < NEAR * (high - low) / 4
    # Being near means little if the interval is wide.
    assert row["estimator"] == "ht" or row["outcome"] == "took" or high - low < 1.5 * abs(truth)


def check_attrition(survey, row, values):
    contrast, found = survey.contrast(row["contrast"]), row["attrition"]
    is_overall = len(contrast) == 2 and row["subgroup"] is None and row["estimand"] == "assigned"
    assert (found is not None) == (is_overall and np.isnan(values).any())
    if found is None:
        return
    arm, base = sorted(contrast, key=contrast.get, reverse=True)
    rates = {name: survey.lost[rows].mean() for name, rows in survey.in_arm.items()}
    assert found["difference"] == pytest.approx(rates[arm] - rates[base])
    assert (found["p_value"] < 0.05) == (base == "control")
    if "average" in survey.options:
        assert found["lee_bounds"] is None and "each cluster counts once" in found["note"]
        return
    bounds, ratio = found["lee_bounds"], row["effect"] == "ratio"
    assert bounds == pytest.approx(survey.lee_bounds(values, arm, base, ratio))
    assert found["lee_interval"][0] < bounds[0] <= bounds[1] < found["lee_interval"][1]
    assert found["unadjusted"] == (row["estimator"] != "hajek") or row["interval"] in PAPER


def check_tests(survey, found):
    """The effect differs by sex and by round, and all the arms differ."""
    for test in found["subgroup_tests"]:
        if why_withheld(survey, test | {"estimator": None}):
            assert test["p_value"] is None and test["note"]
            continue
        first, second = (survey.truth(test, {"column": test["column"], "level": each}) for each in test["levels"])
        estimate = np.log(test["estimate"]) if test["effect"] == "ratio" else test["estimate"]
        if second == first and test["std_error"] is None:
            # Take-up is the same in every round.
            assert (estimate, test["p_value"]) == (0, None)
            continue
        assert abs(estimate - (second - first)) <= NEAR * test["std_error"] + 1e-9
    outcomes = {row["outcome"] for row in found["results"]}
    assert {test["outcome"] for test in found["joint_tests"]} == (outcomes if len(survey.arms) > 2 else set())
    assert all(test["p_value"] < 1e-3 for test in found["joint_tests"] if survey.options.get("estimator") != "ht")


@pytest.fixture(scope="module", autouse=True)
def drawn_once():
    """There are only two designs, and drawing them again for every pair would take most of the time."""
    draw, kept = Plan.redraws, {}

    def redraws(plan, *how):
        if (key := (*plan.arms, *how)) not in kept:
            kept[key] = draw(plan, *how)
        return kept[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Plan, "redraws", redraws)
        yield


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_each_figure_is_right_or_withheld(pair):
    survey = Survey(OPTIONS[pair[0]] | OPTIONS[pair[1]])
    flags = survey.flags
    if set(pair) in REFUSED:
        with pytest.raises(gswcli.GswError, match="cannot"):
            gswcli.analyze(survey.trial, survey.file, outcome="y", redraws=200, **flags)
        return
    found = gswcli.analyze(survey.trial, survey.file, outcome="y", redraws=200, **flags).to_dict()
    assert {row["interval"] for row in found["results"]} == {flags.get("interval", "redraw")}
    for row in found["results"]:
        values = np.where(survey.members(row["subgroup"]), survey.observed(row["outcome"]), np.nan)
        check_sample(survey, row, values)
        check_attrition(survey, row, values)
        if reason := why_withheld(survey, row):
            assert row["ci"] is None and row["p_value"] is None and reason in row["note"]
        else:
            check_estimate(survey, row, values)
    check_tests(survey, found)


@pytest.mark.parametrize("option", OPTIONS)
def test_a_blind_analysis_is_that_of_another_draw(option):
    survey = Survey(OPTIONS[option])
    blind = gswcli.analyze(survey.trial, survey.file, outcome="y", redraws=200, blind=True, **survey.flags)
    assert abs(np.corrcoef(blind.trial.arm, survey.trial.arm)[0, 1]) < 0.2
    other, flags = replace(survey.trial, arm=blind.trial.arm, seed=0), survey.flags | {"take_up": None}
    expected = gswcli.analyze(other, survey.file, outcome="y", redraws=200, **flags).to_dict()
    assert all(blind.to_dict()[key] == expected[key] for key in ("results", "balance", "exclusions", "joint_tests"))
