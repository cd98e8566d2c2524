"""A design's robustness, balance and mean squared error, measured on its redraws."""

from dataclasses import dataclass

import numpy as np

from gswcli.arrays import Floats
from gswcli.inference.data import Redraws, coin_variance


@dataclass(frozen=True, order=True)
class Measured:
    value: float
    error: float


def _mean(samples: Floats) -> Measured:
    return Measured(float(samples.mean()), float(samples.std(ddof=1) / np.sqrt(len(samples))))


def top_eigenvalue(deviations: Floats) -> Measured:
    """A lower estimate of the largest eigenvalue of E[vv'], from one v in each row.

    The sample's own top eigenvalue is inflated by about (1 + √(columns/rows))². So each half of the rows finds a
    direction, and the other half measures it.
    """
    halves = np.array_split(deviations, 2)
    projections = [other @ _top_direction(own) for own, other in (halves, halves[::-1])]
    return _mean(np.concatenate(projections).astype(float) ** 2)


def _top_direction(rows: Floats) -> Floats:
    """From the smaller of the two Gram matrices, so that a large trial never meets an n×n one."""
    wide = rows.shape[1] > len(rows)
    vector = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)[1][:, -1]
    direction = vector @ rows if wide else vector
    return direction / (np.linalg.norm(direction) or 1.0)


def _to_signs(probabilities: Floats, arm: int) -> Floats:
    """What turns a contrast weight into z − E[z] for two arms, and into a variable of variance 1 for more."""
    variance = coin_variance(probabilities, arm)
    return 2 / variance if probabilities.shape[1] == 2 else 1 / np.sqrt(variance)


def robustness(redraws: Redraws, scale: Floats | None) -> Measured:
    """‖Cov(z)‖, or ‖Cov(Qz)‖ with an outcome scale, for the worst contrast."""
    probabilities, found = redraws.probabilities, []
    for arm in range(1, probabilities.shape[1]):
        factor = _to_signs(probabilities, arm) * (1.0 if scale is None else scale)
        up, down = ((factor / probabilities[:, k]).astype(np.float32) for k in (arm, 0))
        found.append(top_eigenvalue((redraws.arms == arm) * up - (redraws.arms == 0) * down))
    # No eigenvalue is below the largest variance on the diagonal, which is known exactly.
    return Measured(max(max(found).value, bernoulli_robustness(probabilities, scale)), max(found).error)


def bernoulli_robustness(probabilities: Floats, scale: Floats | None) -> float:
    """What `robustness` is for coin tosses with these probabilities: 1 for fair coins."""
    variance = _to_signs(probabilities, 1) ** 2 * coin_variance(probabilities, 1)
    return float((variance if scale is None else variance * scale**2).max())


def bernoulli_imbalance(probabilities: Floats, matrix: Floats, arm: int = 1) -> Floats:
    """Cov(X'z) under coin tosses."""
    variance = _to_signs(probabilities, arm) ** 2 * coin_variance(probabilities, arm)
    return matrix.T @ (matrix * variance[:, None]) if np.ptp(variance) else variance[0] * (matrix.T @ matrix)


def balance(redraws: Redraws, matrix: Floats) -> Measured | None:
    """‖Cov(X'z)‖ relative to Bernoulli's, for the worst contrast."""
    if not matrix.any():
        return None
    found = []
    for arm in range(1, redraws.probabilities.shape[1]):
        values, vectors = np.linalg.eigh(bernoulli_imbalance(redraws.probabilities, matrix, arm))
        weighted = matrix * (_to_signs(redraws.probabilities, arm) / np.sqrt(values[-1]))[:, None]
        imbalances = redraws.contrast(arm, weighted, weighted)
        # With many columns, Bernoulli's worst direction is often a better guess than half the redraws can make.
        found += [top_eigenvalue(imbalances), _mean((imbalances @ vectors[:, -1]) ** 2)]
    return max(found)


def mean_squared_errors(redraws: Redraws, outcomes: Floats) -> list[Measured]:
    """For each column of centred outcome totals, relative to Bernoulli, averaged over the contrasts."""
    ratios = [
        redraws.contrast(arm, outcomes, outcomes) ** 2
        / np.maximum(coin_variance(redraws.probabilities, arm) @ outcomes**2, 1e-300)
        for arm in range(1, redraws.probabilities.shape[1])
    ]
    return [_mean(column) for column in np.mean(ratios, axis=0).T]
