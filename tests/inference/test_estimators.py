import itertools

import numpy as np
import pytest
from scipy import stats

from gswcli.covariates.clusters import Clusters
from gswcli.inference.attrition import lee_bounds
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Redraws
from gswcli.inference.fits.controls import Controls
from gswcli.inference.fits.regression import separate_slopes
from gswcli.inference.fits.weighted_means import hajek, horvitz_thompson
from gswcli.inference.frame import Frame
from gswcli.inference.variance import paper, randomization
from gswcli.inference.variance.sandwich import neyman


def assignment(arm, prob=0.5, clusters=None):
    treated = np.broadcast_to(prob, len(arm))
    codes = None if clusters is None else np.array(clusters)
    return Frame(np.array(arm), np.column_stack([1 - treated, treated]), Clusters(len(clusters or arm), codes))


def neymans_interval(drawn, y, x, level):
    means, contrast = separate_slopes(drawn, ~np.isnan(y), Controls(x)).means(y), Contrast((-1, 1))
    return neyman(drawn, means, contrast, adjusted=x.size > 0).interval(contrast.of(means.values), level)


def test_horvitz_thompson_is_unbiased_over_every_cluster_assignment():
    prob, clusters = np.array([0.2, 0.5, 0.7]), [0, 0, 1, 2, 2, 2]
    control, treated = np.array([1.0, 4, 2, 8, 5, 7]), np.array([3.0, 1, 9, 9, 4, 12])
    mean = 0
    for arm in itertools.product((0, 1), repeat=3):
        drawn = assignment(arm, prob, clusters)
        means = horvitz_thompson(drawn, np.where(drawn.unit_arm, treated, control)).values
        mean += drawn.received.prod() * (means[1] - means[0])
    assert mean == pytest.approx((treated - control).mean())


def test_hajek_by_hand():
    drawn = assignment([1, 1, 0, 0, 0], np.array([0.25, 0.5, 0.5, 0.75, 0.5]))
    # Treated: (4·10 + 2·4)/6. Controls with an outcome: (2·1 + 4·7)/6.
    assert hajek(drawn, np.array([10, 4, 1, 7, np.nan])).values.tolist() == pytest.approx([5, 8])


def test_neyman_is_welchs_test():
    y, arm = np.random.default_rng(0).lognormal(size=30), np.arange(30) % 3 == 0
    drawn = assignment(arm.astype(int), 1 / 3)
    found = neymans_interval(drawn, y, np.empty((30, 0)), 0.9)
    welch = stats.ttest_ind(y[arm], y[~arm], equal_var=False)
    assert (found.df, found.p_value, *found.ci) == pytest.approx(
        (welch.df, welch.pvalue, *welch.confidence_interval(0.9))
    )


def test_lin_is_the_interacted_regression_with_hc2():
    rng = np.random.default_rng(1)
    x, arm, y = rng.normal(size=(40, 3)), np.arange(40) % 2, rng.normal(size=40)
    centred = x - x.mean(axis=0)
    regressors = np.column_stack([np.ones(40), arm, centred, centred * arm[:, None]])
    solve = np.linalg.pinv(regressors)
    hat = regressors @ solve
    error = np.sqrt(solve[1] ** 2 @ ((y - hat @ y) ** 2 / (1 - hat.diagonal())))
    drawn = assignment(arm)
    found = neymans_interval(drawn, y, x, 0.95)
    assert (found.estimate, found.std_error, found.df) == pytest.approx((solve[1] @ y, error, 32))


def test_the_papers_bounds_match_its_formulas():
    rng = np.random.default_rng(2)
    x, y, z, phi = rng.normal(size=(20, 3)), rng.normal(size=20), np.where(rng.random(20) < 0.5, 1, -1), 0.3
    drawn, xi2 = assignment((z > 0).astype(int)), (x**2).sum(axis=1).max()
    limiting = ridge = 0
    for side in (1 + z, 1 - z):
        limiting += ((side * (y - x @ np.linalg.solve(x.T @ x, x.T @ (side * y)))) ** 2).sum()
        beta = np.linalg.solve(x.T @ x + xi2 * phi / (1 - phi) * np.eye(3), x.T @ (side * y))
        ridge += 2 * (side @ (y - x @ beta) ** 2 / phi + xi2 / (1 - phi) * beta @ beta)
    assert paper.limiting_bounds(drawn, y, x).sum() == pytest.approx(limiting)
    assert paper.ridge_bound(drawn, y, x, phi, None) == pytest.approx(ridge)
    assert paper.tail_interval(0, 4, 0.95).ci[1] == pytest.approx(2 * np.sqrt(2 * np.log(40)))


def test_the_limiting_bound_with_no_covariates_is_unbiased_for_a_bound_under_unequal_probabilities():
    prob, control, treated = np.array([0.2, 0.5, 0.7]), np.array([1.0, 4, 2]), np.array([3.0, 1, 9])
    draws = [assignment(arm, prob) for arm in itertools.product((0, 1), repeat=3)]
    mean = sum(
        d.received.prod() * paper.limiting_bounds(d, np.where(d.arm, treated, control), np.empty((3, 0))).sum()
        for d in draws
    )
    assert mean == pytest.approx((treated**2 / prob + control**2 / (1 - prob)).sum())


def all_assignments(n, treated):
    return np.array([np.isin(range(n), chosen) for chosen in itertools.combinations(range(n), treated)], dtype=np.int8)


def randomization_statistics(y, arms, prob):
    drawn = assignment(arms[0], prob)
    values = np.column_stack([y, arms[0]])
    return [randomization.studentized(drawn, Redraws(arms[1:], drawn.probabilities), values, 1)]


@pytest.mark.parametrize("treated", [3, 4])
def test_the_p_value_is_scipys_exact_permutation_test_of_welchs_t(treated):
    y = np.array([3.0, 15, 5, 9, 1, 3, 2, 5])
    exact = stats.permutation_test(
        (y[:treated], y[treated:]),
        lambda a, b: abs(stats.ttest_ind(a, b, equal_var=False).statistic),
        alternative="greater",
        vectorized=False,
    )
    tests = randomization_statistics(y, all_assignments(8, treated), treated / 8)
    assert randomization.invert(0, tests, 0.9).p_value == pytest.approx(exact.pvalue)


@pytest.mark.parametrize("seed", range(6))
def test_the_interval_ends_where_the_test_starts_to_reject(seed):
    rng = np.random.default_rng(seed)
    prob = rng.uniform(0.2, 0.8, 14)
    arms = (rng.random((400, 14)) < prob).astype(np.int8)
    arms[0] = np.arange(14) % 2
    y = rng.integers(0, 4, 14) if seed % 2 else rng.lognormal(size=14)
    low, high = randomization.invert(0, randomization_statistics(y, arms, prob), 0.9).ci

    def p_value(effect):
        return randomization.invert(0, randomization_statistics(y - effect * arms[0], arms, prob), 0.9).p_value

    assert min(p_value(low + 1e-6), p_value(high - 1e-6)) > 0.1
    assert max(p_value(end) for gap in np.geomspace(1e-6, 100, 30) for end in (low - gap, high + gap)) <= 0.1


def test_too_few_assignments_give_no_interval():
    found = randomization.invert(
        1, randomization_statistics(np.array([9.0, 8, 7, 1, 2, 3]), all_assignments(6, 3), 0.5), 0.95
    )
    assert (found.ci, found.p_value) == (None, pytest.approx(0.1))
    assert "too few" in found.note


def test_lee_bounds_by_hand():
    y = np.array([1, 2, 3, 10, 4, 6, np.nan, np.nan])
    # Half the controls respond, with mean 5, so the treated keep their lower half (1.5) or upper half (6.5).
    contrast = Contrast((-1, 1))
    ends = lee_bounds(assignment([1] * 4 + [0] * 4), y, contrast)
    assert [contrast.of(end.values) for end in ends] == pytest.approx([-3.5, 1.5])
