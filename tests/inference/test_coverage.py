"""A small version of benchmarks/coverage.py, judged by a binomial test."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import field
from benchmarks.effects import run_effects
from benchmarks.scenarios import Scenario, run
from tests.helpers import FALSE_ALARM

SCENARIOS = {
    "small": Scenario(30, {"phi": 0.1}),
    "a quarter treated": Scenario(100, {"prob": "1/4", "exact": True}),
    "varying": Scenario(100, {"phi": 0.9}, varying=True),
    "d near n": Scenario(30, covariates=25),
    "clusters": Scenario(40, clustered=True),
    "strata": Scenario(100, stratum_size=5),
    "three arms": Scenario(60, {"arms": "a,b,c"}),
    "pairs": Scenario(41, {"method": "pairs"}),
    "rerandomization": Scenario(40, {"method": "rerandomize", "acceptance": 0.05}),
    "horvitz-thompson": Scenario(100, estimator="ht"),
    "lin": Scenario(100, estimator="lin"),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_default_interval_covers(name):
    found = run(SCENARIOS[name], list(SCENARIOS).index(name), assignments=600, redraws=1000)
    found = found.set_index("outcome")
    assert len(found) == 11
    # The two outcomes that a few units carry may miss, provided that gsw says so.
    misses = (1 - found["coverage"]).mask(found.index.isin(["sparse", "doubled"]), found["silent"])
    assert (
        stats.binom.sf(np.rint(misses * found["assignments"]) - 1, found["assignments"], 0.05).min() > FALSE_ALARM / 11
    )


def test_the_default_interval_is_paid_for_balance():
    widths = run(Scenario(200), 0, 200, 1000, ("neyman",)).set_index(["outcome", "interval"])["width"]
    # At R² = 0.9 perfect balance would give √0.1 = 0.32, and none would give 1.
    assert widths["predictive", "redraw"] < 0.6 * widths["predictive", "neyman"]
    assert widths["unrelated", "redraw"] < 1.1 * widths["unrelated", "neyman"]


@pytest.mark.parametrize(
    "scenario",
    [Scenario(360, {"arms": "a,b,c"}), Scenario(60, {"exact": True}, clustered=True)],
    ids=["units", "clusters"],
)
def test_subgroups_contrasts_ratios_indices_and_compliers_are_covered(scenario):
    found = run_effects(scenario, 0, assignments=120, redraws=300)
    misses = np.rint((1 - found["coverage"]) * found["assignments"])
    assert len(found) > 40
    assert stats.binom.sf(misses - 1, found["assignments"], 0.05).min() > FALSE_ALARM / len(found)


@pytest.mark.parametrize("make", [field.tracked_migrants, field.raised_response, field.more_rows, field.lone_pupils])
def test_the_automatic_adjustment_covers_when_treatment_changes_who_is_counted(make):
    world = make(np.random.default_rng(0))
    (coverage,) = field.run_field(replace(world, analyses={"auto": world.analyses["auto"]}), 30, 50)["coverage"]
    assert stats.binom.sf(round(30 * (1 - coverage)) - 1, 30, 0.05) > FALSE_ALARM


def test_an_index_of_skewed_parts_is_covered():
    world = field.skewed_index(np.random.default_rng(0))
    (coverage,) = field.run_field(replace(world, analyses={"default": world.analyses["default"]}), 100, 50)["coverage"]
    assert stats.binom.sf(round(100 * (1 - coverage)) - 1, 100, 0.05) > FALSE_ALARM
