"""A design's worst-case variance, measured on few draws, with the same bits on every machine.

Draws alone find the worst outcome only when they far outnumber the rows. So the search for it leans on a model of the
covariance, and the draws then measure what was found. A poor model can make the figure low, but not high.

BLAS is used only on numbers rounded to `_BITS` bits, whose products and sums are exact in any order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.designs.method import Rows
from gswcli.walk import portable
from gswcli.walk.streams import Stream

MOST_ROWS = 10_000
# Nanoseconds for a draw, past which a trial is too large to measure.
MOST_WORK = 8e6
# Two such factors leave a double room to add up 2¹⁷ products.
_BITS = 18
# The model counts for this many draws for each row.
_TRUST = 10
_POWER_STEPS = 40
# The model's largest eigenvalues lie close together, and its steps are cheap.
_MODEL_STEPS = 150


class WorstCaseEstimate(NamedTuple):
    value: float
    error: float


def work_per_draw(rows: Rows) -> float:
    """Like `Design.cost`, but frozen: it decides φ, so it must not follow the kernel's speed."""
    columns = min(len(rows.matrix.names), rows.rows)
    depth = (len(rows.settings.live_arms) - 1).bit_length()
    return rows.rows * (150 + 12 * columns + 0.6 * columns * columns) * depth


def measurable(rows: Rows) -> bool:
    return rows.rows <= MOST_ROWS and work_per_draw(rows) <= MOST_WORK


def worst_case(rows: Rows, arms: Ints, phi: float) -> WorstCaseEstimate:
    """The most that an outcome's variance is against coin tosses, for the worst contrast.

    `arms` has a row for each draw and a column for each randomized row. `phi`, below 1, only shapes the model.
    """
    return max(two_estimates(rows, arms, phi))


def two_estimates(rows: Rows, arms: Ints, phi: float) -> tuple[WorstCaseEstimate, WorstCaseEstimate]:
    """For the worst outcome of the model and the draws together, and for that of the model alone.

    The draws find what the model misses, but where it is right their noise only leads away from the worst.
    """
    chances, model = rows.at_random(rows.probabilities), _model(rows, phi)
    predicted = _top_eigenvector(model.times, len(chances), _MODEL_STEPS)
    searched, modelled = [], []
    for arm in range(1, chances.shape[1]):
        spread = np.sqrt(1 / chances[:, 0] + 1 / chances[:, arm])
        weights = _rounded(((arms == arm) / chances[:, arm] - (arms == 0) / chances[:, 0]) / spread)
        # Each half helps to find the outcome on which the other is measured, so that noise cannot inflate it.
        halves = np.array_split(weights, 2)
        errors = np.concatenate([other @ _worst_outcome(model, own) for own, other in (halves, halves[::-1])])
        searched.append(_mean_square(errors))
        modelled.append(_mean_square(weights @ predicted))
    return _largest(searched), _largest(modelled)


def _mean_square(errors: Floats) -> WorstCaseEstimate:
    squares = errors * errors
    mean = portable.mean(squares)
    return WorstCaseEstimate(mean, math.sqrt(portable.mean((squares - mean) * (squares - mean)) / (len(squares) - 1)))


def _largest(contrasts: list[WorstCaseEstimate]) -> WorstCaseEstimate:
    value, error = max(contrasts)
    # An outcome of one row alone has exactly the variance that coin tosses give it.
    return WorstCaseEstimate(max(value, 1.0), error)


@dataclass(frozen=True, eq=False)
class _Blocks:
    """What fixed sizes leave of a vector. `axis` has length 1 in a block whose size is certain, and less otherwise."""

    labels: Ints
    axis: Floats

    def free_part(self, vector: Floats) -> Floats:
        return vector - self.axis * np.bincount(self.labels, self.axis * vector)[self.labels]


@dataclass(frozen=True, eq=False)
class _Model:
    """S·A(I − HH')A·S: A takes out the fixed sizes, H what a ridge fit explains, and S restores variances of 1."""

    blocks: _Blocks
    fitted: Floats
    stretch: Floats

    def times(self, vector: Floats) -> Floats:
        free = self.blocks.free_part(self.stretch * vector)
        return self.stretch * self.blocks.free_part(free - self.fitted @ _rounded(_rounded(free) @ self.fitted))


def _model(rows: Rows, phi: float) -> _Model:
    """The paper's bound on the covariance, with each row's penalty adjusted until the diagonal is about right."""
    chance, x = rows.at_random(rows.probabilities)[:, 0], rows.at_random(rows.matrix.values)
    if x.shape[1] > len(x):
        x = portable.reduce_rank(x)
    x = x / (math.sqrt(portable.squared_norms(x).max()) or 1.0)
    spread = np.sqrt(4 * chance * (1 - chance))
    blocks = _blocks(rows, chance)
    # The diagonal of A².
    kept = 1 - blocks.axis * blocks.axis * (2 - np.bincount(blocks.labels, blocks.axis * blocks.axis)[blocks.labels])
    stretch = np.ones(len(x))
    for _ in range(2):
        fitted = _ridge_basis(_free_columns(blocks, x * (spread * stretch)[:, None]), phi / (1 - phi))
        stretch = 1 / np.sqrt(np.maximum(kept - portable.squared_norms(_free_columns(blocks, fitted)), 1e-6))
    return _Model(blocks, _rounded(fitted), stretch)


def _blocks(rows: Rows, chance: Floats) -> _Blocks:
    labels = np.zeros(len(chance), dtype=np.intp) if rows.blocks is None else rows.at_random(rows.blocks)
    if not rows.settings.exact:
        return _Blocks(labels, np.zeros(len(chance)))
    variance = chance * (1 - chance)
    coins, leftover = np.bincount(labels, variance)[labels], np.bincount(labels, chance)[labels] % 1
    still_random = np.minimum(np.sqrt(leftover * (1 - leftover) / coins), 1)
    return _Blocks(labels, np.sqrt((1 - still_random) * variance / coins))


def _free_columns(blocks: _Blocks, matrix: Floats) -> Floats:
    return np.array([blocks.free_part(column) for column in matrix.T]).reshape(-1, len(matrix)).T


def _ridge_basis(x: Floats, ridge: float) -> Floats:
    """H with HH' = X(X'X + λI)⁻¹X', by Gram-Schmidt on X stacked over √λ·I."""
    stacked = np.vstack([x, math.sqrt(ridge) * np.eye(x.shape[1])])
    for j in range(x.shape[1]):
        column, later = stacked[:, j, None], stacked[:, j + 1 :]
        column /= np.sqrt(portable.total(column * column))
        later -= column * portable.total(later * column)
    return stacked[: len(x)]


def _worst_outcome(model: _Model, weights: Floats) -> Floats:
    """The top eigenvector of the model and the draws together."""
    rows = weights.shape[1]

    def times(vector: Floats) -> Floats:
        return _TRUST * rows * model.times(vector) + _rounded(weights @ vector) @ weights

    return _top_eigenvector(times, rows, _POWER_STEPS)


def _top_eigenvector(times: Callable[[Floats], Floats], rows: int, steps: int) -> Floats:
    """By power iteration."""
    vector = _rounded(Stream(0, "worst outcome").uniforms(0, 1, rows)[0] - 0.5)
    for _ in range(steps):
        vector = times(vector)
        vector = _rounded(vector / (math.sqrt(portable.total(vector * vector)) or 1.0))
    return vector


def _rounded(values: Floats) -> Floats:
    """To whole multiples of one power of two, none larger than 2 to the `_BITS`."""
    whole, step = portable.whole_numbers(values, _BITS)
    return whole * step
