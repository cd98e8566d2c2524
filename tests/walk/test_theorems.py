"""The paper's finite-sample results, on the kernel's exact distribution at small n."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from gswcli.walk.sampler import Walk

UP, DOWN = 0.0, 1 - 1e-16


def distribution(walk, start):
    """Every assignment with its probability, over all pivot orders and all branches of the walk.

    A step goes up below some threshold on its uniform. Bisection finds that threshold, so nothing but the kernel's
    output is used.
    """
    n = len(start)
    found = Counter()
    for order in itertools.permutations(range(n)):
        chance_up = {
            past: probability_of_up(walk, start, order, past)
            for step in range(n)
            for past in itertools.product((UP, DOWN), repeat=step)
        }
        for path in itertools.product((UP, DOWN), repeat=n):
            chance = math.prod(chance_up[path[:k]] if path[k] == UP else 1 - chance_up[path[:k]] for k in range(n))
            found[tuple(walk.run(start, np.array([order]), np.array([path]))[0])] += chance / math.factorial(n)
    return np.array(list(found), float), np.array(list(found.values()))


def probability_of_up(walk, start, order, past):
    futures = list(itertools.product((UP, DOWN), repeat=len(start) - len(past) - 1))

    def outcomes(values):
        rows = np.array([[*past, value, *future] for value in values for future in futures])
        return walk.run(start, np.tile(order, (len(rows), 1)), rows).reshape(len(values), -1)

    low, high = UP, DOWN
    up, down = outcomes([low, high])
    if (up == down).all():
        return 0.5
    for _ in range(9):
        grid = np.linspace(low, high, 17)
        last = np.flatnonzero((outcomes(grid) == up).all(axis=1))[-1]
        low, high = grid[last], grid[last + 1]
    return low


X = np.array([[1.0, 0.3], [0.8, -1.1], [-0.4, 2.0], [0.9, 0.2]])


@pytest.mark.parametrize(("phi", "prob"), [(0.5, [0.5] * 4), (0.1, [0.2, 0.5, 0.7, 0.35])])
def test_marginals_unbiasedness_and_the_covariance_bound(phi, prob):
    prob = np.array(prob)
    z, chance = distribution(Walk(X, phi), 2 * prob - 1)
    np.testing.assert_allclose(chance @ (z > 0), prob, atol=1e-8)

    treated, control = np.array([3.0, -1, 8, 2]), np.array([1.0, 4, 0, -5])
    estimates = np.where(z > 0, treated / prob, -control / (1 - prob)).mean(axis=1)
    assert chance @ estimates == pytest.approx((treated - control).mean(), abs=1e-7)

    deviations = z - (2 * prob - 1)
    bound = np.linalg.inv(phi * np.eye(4) + (1 - phi) * X @ X.T / (X**2).sum(axis=1).max())
    assert np.linalg.eigvalsh(bound - deviations.T @ (deviations * chance[:, None])).min() > -1e-8


def test_exact_sizes_keep_the_marginals():
    prob = np.array([0.2, 0.5, 0.7, 0.35])
    z, chance = distribution(Walk(X, 0.3, np.array([0, 0, 1, 1])), 2 * prob - 1)
    np.testing.assert_allclose(chance @ (z > 0), prob, atol=1e-8)
    assert set((z > 0).sum(axis=1)) == {1, 2}
