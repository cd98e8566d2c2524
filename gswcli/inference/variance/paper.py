"""The paper's variance bounds for the Horvitz-Thompson estimate, extended to unequal probabilities.

`totals` holds each row's outcome total, NaN for a row with no respondent.
"""

import math

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.data import Interval
from gswcli.inference.frame import Frame


def _fitted(x: Floats, targets: Floats, ridge: float = 0.0) -> tuple[Floats, Floats]:
    gram = x.T @ x + ridge * np.eye(x.shape[1])
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))[:, None]
    slopes = np.linalg.pinv(gram / scale / scale.T, rcond=1e-11, hermitian=True) @ (x.T @ targets / scale) / scale
    return x @ slopes, slopes


def limiting_bounds(frame: Frame, totals: Floats, balanced: Floats) -> Floats:
    """Each arm's part in the bound on the variance of a difference in totals, once `balanced` is perfectly balanced."""
    seen = ~np.isnan(totals)
    x, values = (balanced, totals) if seen.all() else (balanced[seen], totals[seen])
    weights = (frame.arm[seen, None] == np.arange(frame.arms)) / frame.received[seen, None]
    fitted, _ = _fitted(x, weights * values[:, None])
    return ((weights * (values[:, None] - fitted)) ** 2).sum(axis=0)


def ridge_bound(frame: Frame, totals: Floats, matrix: Floats, phi: float, scale: Floats | None) -> float:
    """The same from the ridge loss, which bounds the variance in finite samples. `matrix` is the walk's X."""
    seen = ~np.isnan(totals)
    longest = float(np.einsum("ij,ij->i", matrix, matrix).max()) or 1.0
    q = np.ones(seen.sum()) if scale is None else scale[seen]
    values = (totals[seen] / (2 * frame.received[seen] * q))[:, None]
    weights = (frame.arm[seen, None] == [0, 1]) / frame.received[seen, None]
    fitted, slopes = _fitted(matrix[seen] / q[:, None], weights * values, longest * phi / (1 - phi))
    return 2 * float((weights * (values - fitted) ** 2).sum() / phi + longest / (1 - phi) * (slopes**2).sum())


def tail_interval(estimate: float, variance: float, level: float) -> Interval:
    """From Pr(|error| ≥ γ) ≤ 2·exp(−γ²/(2·variance)), with `variance` the ridge bound."""
    radius = math.sqrt(2 * variance * math.log(2 / (1 - level)))
    p_value = min(1.0, 2 * math.exp(-(estimate**2) / (2 * variance))) if variance else 1.0
    return Interval(estimate, math.sqrt(variance), None, (estimate - radius, estimate + radius), p_value)
