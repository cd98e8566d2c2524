import numpy as np
import pandas as pd
import pytest

import gswcli


def matrix(columns, **options):
    return gswcli.assign(pd.DataFrame(columns), seed=1, **options).plan.matrix


def standard(values):
    values = np.array(values, float)
    return (values - values.mean()) / values.std()


def test_the_default_recipe_by_hand():
    found = matrix({"size": [1, 3, None, 8], "kind": list("abca"), "same": 5, "twice": [2, 6, None, 16]}, no_cap=True)
    assert found.names == ("kind = a", "kind = b", "kind = c", "size", "(intercept)")
    assert found.dropped["size is missing"] == "same as kind = c"
    assert found.dropped["twice"] == "same as size"
    expected = [*map(standard, ([1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [1, 3, 4, 8])), np.ones(4)]
    np.testing.assert_allclose(found.values, np.column_stack(expected), atol=1e-15)


def test_the_cap_shortens_an_outlier_and_nothing_else():
    values = [*range(15), 1000]
    found = matrix({"x": values}, intercept=0)
    # The mean square is 1, so c² = max(2.25, √16).
    np.testing.assert_allclose(found.values[:, 0], [*standard(values)[:15], 2])
    assert found.capped == 1


def test_weights_apply_after_scaling_and_survive_a_duplicate():
    found = matrix({"a": [1, 2, 4], "b": [2, 4, 8], "c": [5, 1, 2]}, weight="B=3,c=0", no_cap=True, intercept=2)
    np.testing.assert_allclose(found.values, np.column_stack([3 * standard([1, 2, 4]), [2, 2, 2]]))


def test_whiten_none_and_quadratic(small):
    numbers = small[["age", "income"]]
    white = matrix(numbers, scale="whiten", no_cap=True, intercept=0).values
    np.testing.assert_allclose(white.T @ white, 40 * np.eye(2), atol=1e-10)
    np.testing.assert_array_equal(matrix(numbers, scale="none", no_cap=True, intercept=0).values, numbers)
    expanded = matrix(numbers, expand="quadratic", no_cap=True)
    assert expanded.names[2:5] == ("age × age", "age × income", "income × income")
    np.testing.assert_allclose(expanded.values[:, 3], standard(standard(small["age"]) * standard(small["income"])))


def test_varying_probabilities_scale_the_rows():
    found = matrix({"x": [1, 2, 6], "p": [0.5, 0.25, 1]}, prob_column="p", no_cap=True)
    np.testing.assert_allclose(found.values, np.column_stack([standard([1, 2, 6]), [1, 1, 1]]) * [[1], [4 / 3], [0]])


def test_clusters_get_totals_of_centred_covariates_and_their_size():
    found = matrix({"x": [1, 2, 3, 4, 5, 9], "g": list("aabbbc")}, cluster="g", scale="none", no_cap=True, intercept=0)
    np.testing.assert_allclose(found.values, [[-5, 2], [0, 3], [5, 1]], atol=1e-14)


def test_a_constant_with_gaps_gives_only_its_indicator():
    assert matrix({"x": [0.1, 0.1, None, 0.1]}, intercept=0).names == ("x is missing",)


def test_too_many_encoded_columns_are_refused():
    with pytest.raises(gswcli.GswError, match=r"2,100 columns.*--covariates"):
        matrix({"name": [f"n {k}" for k in range(2100)]}, covariates="name")
