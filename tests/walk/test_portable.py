import math

import numpy as np
import pytest
from scipy import linalg, stats

from gswcli.walk import portable
from gswcli.walk.streams import Stream
from tests.helpers import FALSE_ALARM


def test_total_is_accurate():
    values = np.random.default_rng(0).normal(size=1001)
    assert portable.total(values) == pytest.approx(math.fsum(values), abs=1e-12)


@pytest.mark.parametrize("d", [1, 2, 7, 20])
def test_whitening_is_the_symmetric_inverse_root(d):
    rng = np.random.default_rng(d)
    x = rng.normal(size=(60, d)) @ rng.normal(size=(d, d))
    np.testing.assert_allclose(portable.whiten(x), x @ np.linalg.inv(linalg.sqrtm(x.T @ x / 60)), atol=1e-7)


def test_whitening_keeps_to_the_span():
    x = np.random.default_rng(1).normal(size=(30, 3))
    white = portable.whiten(np.column_stack([x, x[:, 0] + x[:, 1]]))
    np.testing.assert_allclose(np.linalg.eigvalsh(white.T @ white), [0, 30, 30, 30], atol=1e-9)


def test_reducing_the_rank_keeps_inner_products():
    x = np.random.default_rng(2).normal(size=(6, 40))
    x[5] = x[0]
    reduced = portable.reduce_rank(x)
    assert reduced.shape == (6, 5)
    np.testing.assert_allclose(reduced @ reduced.T, x @ x.T, atol=1e-11)


def test_a_stream_row_does_not_depend_on_the_batch():
    stream = Stream(10**60).child("steps")
    np.testing.assert_array_equal(stream.uniforms(0, 9, 5)[4:7], stream.uniforms(4, 3, 5))
    assert len({Stream(seed).uniforms(0, 1, 1).item() for seed in (1, -1, 2**64 + 1)}) == 3


def test_permutations_are_uniform():
    _, counts = np.unique(Stream(1).permutations(0, 24_000, 4), axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > FALSE_ALARM
