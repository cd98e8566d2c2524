import numpy as np
import pytest

import gswcli
from gswcli.walk.reference import augmented, dense_walk
from gswcli.walk.streams import Stream
from tests.helpers import assert_frequencies

X = np.random.default_rng(0).normal(size=(25, 3))


def test_sample_is_the_dense_walk_on_the_seeds_stream():
    z = gswcli.sample(X, phi=0.3, prob="1/3", draws=5, seed=9)
    assert (z.shape, z.dtype) == ((5, 25), np.int8)
    orders, uniforms = Stream(9, "/order").permutations(0, 5, 25), Stream(9, "/steps").uniforms(0, 5, 25)
    expected = [
        dense_walk(augmented(X, 0.3), np.full(25, -1 / 3), *each) for each in zip(orders, uniforms, strict=True)
    ]
    np.testing.assert_array_equal(z, expected)


def test_draws_do_not_depend_on_threads_or_on_how_many_are_asked_for(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    one = gswcli.sample(X, draws=9000, seed=1)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    np.testing.assert_array_equal(gswcli.sample(X, draws=12_000, seed=1)[:9000], one)


@pytest.mark.parametrize("phi", [0, 1e-12, 1e-8, 0.5, 1])
def test_marginals_and_exact_sizes_hold_for_every_phi(phi):
    prob = np.tile([0, 0.1, 0.5, 0.4, 1], 5)
    treated = gswcli.sample(np.column_stack([X, X[:, 0]]), phi, prob, exact=True, draws=4000, seed=2) > 0
    assert_frequencies(treated.sum(axis=0), 4000, prob)
    assert (treated.sum(axis=1) == 10).all()


def test_a_whole_target_survives_rounding_in_a_large_trial():
    z = gswcli.sample(np.random.default_rng(1).normal(size=(300_000, 2)), prob=1 / 3, exact=True, draws=2, seed=1)
    assert (z > 0).sum(axis=1).tolist() == [100_000] * 2


@pytest.mark.parametrize(
    "bad", [{"X": [[np.nan]]}, {"X": []}, {"phi": 2}, {"prob": [0.5] * 2}, {"prob": 1.5}, {"draws": 0}]
)
def test_bad_arguments(bad):
    with pytest.raises(gswcli.GswError):
        gswcli.sample(**{"X": X} | bad)
