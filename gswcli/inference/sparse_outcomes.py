"""Whether so few rows carry an outcome that the smallest arm may well have missed them all.

They do if the smaller arm's rows, over the larger of the arms' squared skewness, are under 3, or under 10 times the
square of the larger arm's share. For a yes/no outcome, the smaller arm expects fewer than 3 of the rarer value, or an
arm shows one value and 3/n exceeds the margin of error.
"""

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.frame import Frame

# The smaller arm should expect at least this many rows that carry the outcome: for yes/no, that have the rarer value.
FEWEST = 3
# Amounts need more as the arms grow unequal, since equal arms cancel most of the skewness: this many, times the square
# of the larger arm's share of the two.
FEWEST_IF_UNEQUAL = 10


def is_binary(outcome: Floats) -> bool:
    low, high = np.fmin.reduce(outcome, initial=np.inf), np.fmax.reduce(outcome, initial=-np.inf)
    return not ((outcome > low) & (outcome < high)).any()


def carried_by_few(frame: Frame, outcome: Floats, influence: Floats, contrast: Contrast) -> bool:
    """`outcome` has an entry for each observation, and `influence` for each row."""
    seen = ~np.isnan(outcome)
    if frame.is_simple and is_binary(outcome):
        return _few_events([outcome[seen & (frame.unit_arm == k)] == np.fmax.reduce(outcome) for k in contrast.arms])
    responding = frame.clusters.totals(seen) > 0
    parts = [influence[responding & (frame.arm == k)] for k in contrast.arms]
    smaller, larger = min(map(len, parts)), max(map(len, parts))
    # If a small share p of the rows holds the outcome, its squared skewness is about 1/p.
    skewness_squared = max(_skewness(part) ** 2 for part in parts)
    return smaller < skewness_squared * max(FEWEST, FEWEST_IF_UNEQUAL * (larger / (smaller + larger)) ** 2)


def _few_events(arms: list[Bools]) -> bool:
    sizes, shares = np.array([(len(arm), arm.mean()) for arm in arms]).T
    pooled = sizes @ shares / sizes.sum()
    if 0 < min(pooled, 1 - pooled) * sizes.min() < FEWEST:
        return True
    # An arm with one value shows no variance, though its true share may be up to 3/n away (the rule of three).
    radius = 2 * np.sqrt((shares * (1 - shares) / sizes).sum())
    return bool(0 < radius < (FEWEST / sizes[shares * (1 - shares) == 0]).max(initial=0.0))


def _skewness(values: Floats) -> float:
    if values.min() == values.max():
        return 0.0
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    squares = centred * centred
    return float((squares @ centred) / len(values) / squares.mean() ** 1.5)
