"""What the paper's theorems guarantee of a two-arm walk without exact sizes.

All of it follows from Cov(z) ≼ (φQ² + (1−φ)XX'/ξ²)⁻¹, where Q is the outcome scale, and from z being subgaussian
with that matrix as its variance parameter.
"""

import math
from typing import Any

import numpy as np

from gswcli.arrays import Floats
from gswcli.diagnostics.measure import bernoulli_imbalance, bernoulli_robustness
from gswcli.plan import Plan

# A subgaussian variable is within this many of its bounding standard deviations with probability at least 0.95.
TAIL_95 = math.sqrt(2 * math.log(2 / 0.05))
SCHATTEN_ORDER = 3


class CovarianceBound:
    """The right-hand side, held through the d×d Gram matrix."""

    def __init__(self, plan: Plan):
        assert plan.settings.phi is not None
        self.phi = plan.settings.phi
        scale = plan.scale_at_random
        self._q = np.ones(1) if scale is None else scale
        self.matrix = plan.at_random(plan.matrix.values)
        self._x = self.matrix if scale is None else self.matrix / scale[:, None]
        self.longest = float(np.einsum("ij,ij->i", self.matrix, self.matrix).max())
        values, vectors = np.linalg.eigh(self._x.T @ self._x)
        kept = values > 1e-12 * values.max(initial=0.0)
        self._values, self._vectors = values[kept], vectors[:, kept]
        self._shrinkage = 1 / (self.phi + (1 - self.phi) * self._values / (self.longest or 1.0))

    def of_columns(self) -> Floats:
        """The bound on Cov(X'z)."""
        return (self._vectors * (self._values * self._shrinkage)) @ self._vectors.T

    def of(self, vector: Floats) -> float:
        """The bound on Var(v'z) for v over the randomized rows: n times the paper's ridge loss."""
        scaled = vector / self._q
        inside = (self._vectors.T @ (self._x.T @ scaled)) ** 2 / self._values
        outside = max(float(scaled @ scaled - inside.sum()), 0.0)
        if self.phi == 0:
            return float(inside @ self._shrinkage) if outside <= 1e-9 * (scaled @ scaled) else math.inf
        return float(inside @ self._shrinkage) + outside / self.phi


def guarantees(plan: Plan, detailed: bool = True) -> dict[str, Any]:
    """A bound that is infinite, or does not apply, is None."""
    if reason := plan.outside_theory:
        empty = dict.fromkeys(["robustness", "robustness_relative", "balance", "balance_relative"])
        return {"applies": False, "reason": reason, **empty}
    bound = CovarianceBound(plan)
    phi, (n, d) = bound.phi, bound.matrix.shape
    robustness = 1 / phi if phi else None
    balance = bound.longest / (1 - phi) if phi < 1 and d else None
    refined = bound.of_columns()
    probabilities, scale = plan.at_random(plan.probabilities), plan.scale_at_random
    coins = bernoulli_imbalance(probabilities, bound.matrix)
    relative = float(np.linalg.eigvalsh(refined)[-1] / np.linalg.eigvalsh(coins)[-1]) if coins.any() else None
    result = {
        "applies": True,
        "reason": None,
        "robustness": robustness,
        "robustness_relative": robustness and robustness / bernoulli_robustness(probabilities, scale),
        "balance": balance,
        "balance_relative": relative,
    }
    if not detailed:
        return result
    if plan.varying_probability is None and plan.scale is None:
        precision = phi / n + (1 - phi) * plan.settings.recipe.intercept**2 / (bound.longest or 1.0)
        sizes = 1 / precision if precision else math.inf
    else:
        sizes = bound.of(np.ones(n))
    return result | {
        "xi": math.sqrt(bound.longest),
        "group_size": {"variance_of_difference": sizes, "treated_within_95": TAIL_95 * math.sqrt(sizes) / 2},
        "columns": [
            {
                "column": name,
                "variance": refined[j, j],
                "relative": refined[j, j] / coins[j, j] if coins[j, j] else None,
                "mean_difference_within_95": TAIL_95 * math.sqrt(max(refined[j, j], 0.0)) * 2 / _weight(plan, n),
            }
            for j, name in enumerate(plan.matrix.names)
        ],
        "norms": {"assignment": _norms(robustness, n), "covariates": _norms(balance, d)},
    }


def _weight(plan: Plan, n: int) -> float:
    """Divides 2·x'z into a Horvitz-Thompson difference in means. Varying probabilities are already in X's rows."""
    return n if plan.varying_probability is not None else n * 4 * float(plan.probabilities[0].prod())


def _norms(operator_norm: float | None, size: int) -> dict[str, float] | None:
    if operator_norm is None:
        return None
    return {
        "operator": operator_norm,
        "trace": operator_norm * size,
        "frobenius": operator_norm * math.sqrt(size),
        f"schatten_{SCHATTEN_ORDER}": operator_norm * size ** (1 / SCHATTEN_ORDER),
        "log_determinant": size * math.log(operator_norm),
    }
