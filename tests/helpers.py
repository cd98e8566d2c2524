from pathlib import Path

import numpy as np
from scipy import stats

ROOT = Path(__file__).parent.parent
# The chance that a correct implementation fails one statistical assertion.
FALSE_ALARM = 1e-5


def assert_frequencies(counts, draws, probabilities):
    """Every count is inside its exact binomial range, with Bonferroni's allowance for how many there are."""
    low, high = stats.binom.interval(1 - FALSE_ALARM / np.size(counts), draws, probabilities)
    assert np.all((low <= counts) & (counts <= high))


def arms_by_id(trial):
    table = trial.assignments
    return dict(zip(table.iloc[:, 0], table["arm"], strict=True))
