"""An adjustment changes the precision, and not what is averaged, unless the results say so."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gswcli

ADJUSTMENTS = [
    {},
    {"adjust": "auto,x"},
    {"adjust": "auto,x,kind"},
    {"adjust": "x"},
    {"adjust": "kind"},
    {"estimator": "ols"},
    {"estimator": "ols", "adjust": "kind"},
    {"estimator": "ols", "adjust": "auto,x"},
]


def analyze(data, **options):
    return gswcli.analyze(None, data, treatment="treat", strata="site", redraws=20, **options)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    sizes=st.lists(st.sampled_from([2, 2, 3, 4, 6, 9]), min_size=3, max_size=7),
    lost=st.sampled_from([0, 0.2, 0.4]),
    options=st.sampled_from(ADJUSTMENTS),
    seed=st.integers(0, 2**32),
)
def test_every_respondent_moves_the_estimate_or_is_counted_as_having_no_weight(sizes, lost, options, seed):
    rng, sizes = np.random.default_rng(seed), [12, *sizes]
    site, count = np.repeat(np.arange(len(sizes)), sizes), sum(sizes)
    kind = rng.choice(list("abcd"), count, p=[0.6, 0.3, 0.05, 0.05])
    kind[:2] = "a", "b"
    data = pd.DataFrame({"site": site, "treat": np.arange(count) % 2, "x": rng.normal(size=count), "kind": kind})
    y = np.where((rng.random(count) < lost) & (site > 0), np.nan, data.x + rng.normal(size=count))
    nudged = {f"y{k}": y + 1e-3 * (np.arange(count) == k) for k in np.flatnonzero(~np.isnan(y))}
    found = analyze(pd.concat([data, pd.DataFrame({"y": y, **nudged})], axis=1), outcome=["y", *nudged], **options)
    first, *others = found.to_dict()["results"]
    idle = sum(abs(row["estimate"] - first["estimate"]) < 1e-12 for row in others)
    assert len(others) == first["n"] and idle <= first["n_weightless"]
    assert any("no weight" in warning for warning in found.result.warnings) == bool(first["n_weightless"])
    if "estimator" not in options and options.get("adjust") != "kind":
        assert first["n_weightless"] == 0


def uneven_sites():
    """Half of 40 are treated at one site, with no effect, and a tenth of 120 at the other, with an effect of 1."""
    site, treat = np.repeat([0, 1], [40, 120]), np.repeat([1, 0, 1, 0], [20, 20, 12, 108])
    return pd.DataFrame({"site": site, "treat": treat, "x": np.arange(160) % 2}).assign(
        y=5 * site + site * treat + np.resize([1, 1, -1, -1], 160)
    )


def test_the_automatic_adjustment_weights_strata_by_size():
    found = analyze(uneven_sites(), outcome="y", adjust="auto,x")
    assert found.to_dict()["results"][0]["estimate"] == pytest.approx(120 / 160)
    assert "each weighted by its size" in found.table().to_markdown()


@pytest.mark.parametrize("adjust", [None, "auto,x"])
def test_fixed_effects_weight_strata_by_evenness_and_say_so(adjust):
    found = analyze(uneven_sites(), outcome="y", estimator="ols", adjust=adjust)
    assert found.to_dict()["results"][0]["estimate"] == pytest.approx(120 * 0.09 / (120 * 0.09 + 40 * 0.25))
    assert any("not the average effect" in warning for warning in found.result.warnings)
    assert "more evenly" in found.table().to_markdown()


@pytest.mark.parametrize("options", [{"adjust": "dose"}, {"lagged": "y=dose"}, {"by": "took"}, {"adjust": "auto,dose"}])
def test_a_column_that_treatment_changed_is_named(options):
    rng = np.random.default_rng(0)
    data = uneven_sites().assign(took=lambda data: rng.random(160) < 0.1 + 0.7 * data.treat)
    found = analyze(data.assign(dose=data.took * rng.uniform(5, 10, 160)), outcome="y", **options)
    (warning,) = [each for each in found.result.warnings if "by more than chance" in each]
    assert warning.startswith("'took'" if "by" in options else "'dose'")
    assert "by more than chance" in found.table().to_markdown()


def test_a_column_that_differs_only_with_the_strata_is_not():
    data = uneven_sites().assign(height=lambda data: data.site + np.random.default_rng(0).normal(size=160) / 10)
    assert not any("more than chance" in each for each in analyze(data, outcome="y", adjust="height").result.warnings)


def test_a_small_gap_in_a_control_that_the_baseline_predicts_is_named_too():
    rng = np.random.default_rng(0)
    data = uneven_sites().assign(base=rng.normal(size=160))
    data["midline"] = data.base + 0.1 * rng.normal(size=160) + 0.2 * data.treat
    warnings = analyze(data, outcome="y", adjust="base,midline").result.warnings
    assert [each.split()[0] for each in warnings if "by more than chance" in each] == ["'midline'"]


def test_the_randomization_test_counts_a_subgroups_lone_members():
    site, seat = np.divmod(np.arange(320), 8)
    data = pd.DataFrame({"site": site, "treat": (site + seat) % 2, "few": (site >= 36) | (seat == 0)})
    data = data.assign(x=np.random.default_rng(0).normal(size=320), y=1.0 * data.treat * (site < 36))
    found = analyze(data, outcome="y", adjust="auto,x", by="few", interval="fisher").to_dict()["results"][-1]
    assert found["estimate"] == pytest.approx(36 / 68, abs=0.02)
