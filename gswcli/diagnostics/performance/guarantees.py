"""What the paper's theorems guarantee of a two-arm walk without exact sizes.

All of it follows from Cov(z) ≼ (φQ² + (1−φ)XX'/ξ²)⁻¹, where Q is the outcome scale, and from z being subgaussian
with that matrix as its variance parameter. That bounds v'z for any v, so it bounds the user's own columns, which the
cap and the weights make different from those of X.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.diagnostics.performance.columns import OwnColumns, own_columns
from gswcli.inference.data import coin_variance
from gswcli.trial.plan import Plan

# A subgaussian variable is within this many of its bounding standard deviations with probability at least 0.95.
TAIL_95 = math.sqrt(2 * math.log(2 / 0.05))


@dataclass(frozen=True)
class ColumnBound:
    """`variance` is of the column's imbalance x'z, and `relative` is that against coin tosses."""

    column: str
    variance: float
    relative: float | None
    mean_difference_within_95: float


@dataclass(frozen=True)
class GroupSizeBound:
    variance_of_difference: float
    treated_within_95: float


@dataclass(frozen=True)
class Norms:
    operator: float
    trace: float
    frobenius: float
    schatten_3: float
    log_determinant: float


@dataclass(frozen=True)
class NormBounds:
    """Of Cov(Qz) and of Cov(X'z)."""

    assignment: Norms | None
    covariates: Norms | None


@dataclass(frozen=True)
class Guarantees:
    """A bound that is infinite, or does not apply, is None.

    `robustness` and `balance` are the paper's, on ‖Cov(Qz)‖ and ‖Cov(X'z)‖. The `_relative` bounds are against coin
    tosses with the same probabilities, and hold for every outcome and for each of the user's columns.
    `robustness_on_scale` is for an outcome whose size is proportional to the outcome scale.
    """

    applies: bool
    reason: str | None = None
    robustness: float | None = None
    robustness_relative: float | None = None
    robustness_on_scale: float | None = None
    balance: float | None = None
    balance_relative: float | None = None
    balance_mean: float | None = None
    xi: float | None = None
    group_size: GroupSizeBound | None = None
    columns: tuple[ColumnBound, ...] = ()
    norms: NormBounds | None = None


class CovarianceBound:
    """The right-hand side, held through the d×d Gram matrix."""

    def __init__(self, plan: Plan):
        assert plan.settings.phi is not None
        self.phi = plan.settings.phi
        self._q = plan.scale_at_random
        self.matrix = plan.at_random(plan.matrix.values)
        self._x = self.matrix if self._q is None else self.matrix / self._q[:, None]
        self.longest = float(np.einsum("ij,ij->i", self.matrix, self.matrix).max())
        values, vectors = np.linalg.eigh(self._x.T @ self._x)
        kept = values > 1e-12 * values.max(initial=0.0)
        self._to_basis = vectors[:, kept] / np.sqrt(values[kept])
        self._shrinkage = 1 / (self.phi + (1 - self.phi) * values[kept] / (self.longest or 1.0))

    def of_columns(self, columns: Floats) -> Floats:
        """The bound on Cov(V'z), for V over the randomized rows. At φ = 0 a column outside X's span has none."""
        scaled = columns if self._q is None else columns / self._q[:, None]
        inside, whole = self._to_basis.T @ (self._x.T @ scaled), scaled.T @ scaled
        bound = inside.T @ (self._shrinkage[:, None] * inside)
        outside = whole - inside.T @ inside
        beyond = np.flatnonzero(outside.diagonal() > 1e-9 * whole.diagonal())
        block = np.ix_(beyond, beyond)
        bound[block] += outside[block] / self.phi if self.phi else math.inf
        return bound

    def of(self, vector: Floats) -> float:
        """The bound on Var(v'z): n times the paper's ridge loss."""
        return float(self.of_columns(vector[:, None])[0, 0])


def guarantees(plan: Plan) -> Guarantees:
    if reason := plan.outside_theory:
        return Guarantees(applies=False, reason=reason)
    bound = CovarianceBound(plan)
    phi, (n, d) = bound.phi, bound.matrix.shape
    # Each zᵢ's own variance, 4π(1 − π).
    variance = 4 / coin_variance(plan.at_random(plan.probabilities), 1)
    balance = bound.longest / (1 - phi) if phi < 1 and d else None
    columns, worst, mean = _column_bounds(bound, own_columns(plan), variance)
    sizes = bound.of(np.ones(n))
    if plan.settings.recipe.intercept:
        columns += (_intercept_bound(bound, variance),)
    result = Guarantees(
        applies=True,
        balance=balance,
        balance_relative=worst,
        balance_mean=mean,
        xi=math.sqrt(bound.longest),
        group_size=GroupSizeBound(sizes, TAIL_95 * math.sqrt(sizes) / 2),
        columns=columns,
        norms=NormBounds(_norms(1 / phi if phi else None, n), _norms(balance, d)),
    )
    if not phi:
        return result
    scale = plan.scale_at_random
    protection = variance if scale is None else variance * scale**2
    # No design has more than n times the variance of independent draws.
    relative = min(1 / (phi * float(protection.min())), float(n))
    on_scale = None if scale is None else min(_on_scale(phi, scale, variance), relative)
    return replace(result, robustness=1 / phi, robustness_relative=relative, robustness_on_scale=on_scale)


def bounded_balance(plan: Plan) -> float:
    """The bound on the average covariate's imbalance against coin tosses. With no covariate it is 0.

    It is proved only where the `guarantees` apply. For any other walk it is a quick and cautious estimate.
    """
    own, variance = own_columns(plan), 4 / coin_variance(plan.at_random(plan.probabilities), 1)
    if not own.values.any():
        return 0.0
    weights = own.values / variance[:, None]
    coins = (weights * own.values).sum(axis=0)
    bounds = CovarianceBound(plan).of_columns(weights).diagonal()
    return float((bounds[coins > 0] / coins[coins > 0]).mean())


def _on_scale(phi: float, scale: Floats, variance: Floats) -> float:
    """An outcome of ±qᵢ weighs vᵢ = ±qᵢ/varianceᵢ in the error, and Var(v'z) ≤ Σ vᵢ²/(φqᵢ²)."""
    return float((1 / variance**2).sum() / phi / (scale**2 / variance).sum())


def _column_bounds(
    bound: CovarianceBound, own: OwnColumns, variance: Floats
) -> tuple[tuple[ColumnBound, ...], float | None, float | None]:
    """Each column's bound, then the worst and the mean of them against coin tosses."""
    # The Horvitz-Thompson difference in a column's means is 2/units times these weights' sum against z − E[z].
    weights = own.values / variance[:, None]
    covariance = bound.of_columns(weights)
    coins = weights.T @ own.values
    variances = np.minimum(covariance.diagonal(), len(variance) * coins.diagonal())
    rows = tuple(
        ColumnBound(
            name,
            float(variances[j]),
            float(variances[j] / coins[j, j]) if coins[j, j] else None,
            TAIL_95 * math.sqrt(covariance[j, j] / own.present[j]) * 2 / own.units,
        )
        for j, name in enumerate(own.names)
    )
    relative = [row.relative for row in rows if row.relative is not None]
    if not relative or not np.isfinite(covariance).all():
        return rows, None, None
    direction = float(np.linalg.eigvalsh(covariance)[-1] / np.linalg.eigvalsh(coins)[-1])
    return rows, max(min(direction, len(variance)), *relative), float(np.mean(relative))


def _intercept_bound(bound: CovarianceBound, variance: Floats) -> ColumnBound:
    spread = bound.of(1 / variance)
    return ColumnBound(
        "(intercept)", spread, spread / float((1 / variance).sum()), TAIL_95 * math.sqrt(spread) * 2 / len(variance)
    )


def _norms(operator: float | None, size: int) -> Norms | None:
    if operator is None:
        return None
    return Norms(operator, operator * size, operator * size**0.5, operator * size ** (1 / 3), size * math.log(operator))
