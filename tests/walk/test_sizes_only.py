"""The direct path of complete randomization against the kernel, on shared randomness."""

import numpy as np
import pandas as pd
import pytest

import gswcli
from gswcli.base import progress
from gswcli.designs.redraws import draw_many
from gswcli.walk import compiled, sampler
from gswcli.walk.sampler import Walk
from gswcli.walk.streams import Stream

PROBABILITIES = {
    "one": lambda rng, strata: np.full(len(strata), rng.choice([0.5, 0.05, 1 / 3, 0.9, 0.001, rng.random()])),
    "by stratum": lambda rng, strata: rng.choice([0, 0.1, 0.25, 0.5, 2 / 3, 1], strata.max() + 1)[strata],
    "a few": lambda rng, strata: rng.choice([0, 0.2, 0.25, 0.5, 0.75, 1], len(strata)),
    "all different": lambda rng, strata: rng.beta(*rng.choice([0.2, 1, 5], 2), len(strata)),
    "by draw": lambda rng, strata: np.where(rng.random((6, len(strata))) < 0.4, 0, rng.choice([0.5, 1 / 3])),
}
STRATA = {
    "none": lambda rng, n: np.zeros(n, int),
    "pairs": lambda rng, n: rng.permutation(n) // 2,
    "uneven, some empty": lambda rng, n: rng.geometric(0.15, n),
    "many": lambda rng, n: rng.integers(0, n // 5 + 1, n),
}


def assert_same_as_kernel(rng, n, probabilities, grouping):
    strata = STRATA[grouping](rng, n)
    walk, start = Walk(np.empty((n, 0)), 1.0, strata), 2 * PROBABILITIES[probabilities](rng, strata) - 1
    orders, uniforms = rng.random((6, n)).argsort(axis=1), rng.random((6, n))
    np.testing.assert_array_equal(walk.run_directly(start, orders, uniforms), walk.run(start, orders, uniforms))


@pytest.mark.parametrize("grouping", STRATA)
@pytest.mark.parametrize("probabilities", PROBABILITIES)
def test_it_gives_the_kernels_signs(probabilities, grouping):
    rng, notes = np.random.default_rng(0), []
    compiled.expect(1e9)
    with progress.notes_to(notes.append):
        for n in [*range(1, 30), *rng.integers(30, 600, 20), 3000]:
            assert_same_as_kernel(rng, n, probabilities, grouping)
    assert notes == []


@pytest.mark.parametrize("probabilities", PROBABILITIES)
def test_it_does_so_uncompiled(probabilities, monkeypatch):
    monkeypatch.setattr(compiled, "_PLAIN_BUDGET", np.inf)
    assert_same_as_kernel(np.random.default_rng(1), 41, probabilities, "many")


@pytest.mark.parametrize(
    "options",
    [
        {}, {"n_treated": 7}, {"strata": "site", "prob": 0.05}, {"arms": "a,b,c"}, {"cluster": "site"},
        {"strata": "site", "prob_column": "p"}, {"arms": {"a": 3, "b": 1, "c": 1, "d": 2}, "strata": "site"},
    ],
)  # fmt: skip
@pytest.mark.parametrize("n", [203, 4500])
def test_redraws_are_the_walks_and_the_assignment_comes_from_the_walk(options, n, monkeypatch):
    rng = np.random.default_rng(n)
    frame = pd.DataFrame({"id": range(n), "site": rng.integers(0, 12, n), "p": rng.uniform(0.1, 0.9, n).round(2)})
    calls, direct = [], Walk.run_directly
    monkeypatch.setattr(Walk, "run_directly", lambda *arguments: calls.append(1) or direct(*arguments))
    trial = gswcli.assign(frame, id="id", covariates=[], method="complete", seed=4, **options)
    # A small design is redrawn at once, to see whether it has enough likely assignments.
    calls.clear()
    assert gswcli.verify(trial).ok and not calls
    redraws = draw_many(trial.plan.design, 4, 1, 12)
    assert calls
    monkeypatch.setattr(sampler, "REDRAWS", range(0))
    np.testing.assert_array_equal(redraws, trial.plan.design.draw(Stream(4), 1, 12))
