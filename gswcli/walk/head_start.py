"""The early part of a large walk, in which only pivots freeze and most signs follow from their uniforms alone.

With W the alive units' scatter plus λI, and r the frozen units' imbalance, an alive unit sits at

    start − (its stratum's excess)/(its stratum's count) − (x − its stratum's mean) · W⁻¹r

whatever the path was. X comes whitened, so W starts as I. Pivots are taken in blocks, and W⁻¹ is found only at each
block's end. The signs are the kernel's, unless rounding decides a tie.

A block is a 32nd of those alive, at most 1,024, and W⁻¹ lies between its values at the two ends. While no other unit
can freeze, a pivot at z goes up exactly when its uniform u has 2u − 1 < z, and z is close to its start z⁰. With t ≥
‖W⁻¹‖, for each pivot x:

1. If t(‖r‖ + 2‖x‖)·max‖xᵢ‖ could reach the least 1 − |z⁰|, another unit might freeze. The kernel takes over from the
   positions above.
2. If |2u − 1 − z⁰| > t‖x‖‖r‖, the sign is known.
3. Otherwise the mean of the two ends' inverses gives z, to within half their difference.
4. If that is too close to call, it is refined once, and then solved exactly.

With exact sizes, rows are taken about the mean of their stratum's alive units, and each stratum's frozen total shifts
its z⁰.

The assignment and the search for φ never take this path. Nor do trials of under 4,000 rows, or with φ = 0 or an outcome
scale. It is tried only if √(d·ℓ) + 4/√m is under the least 1 − |z⁰|, with ℓ the largest leverage of a row, and m the
smallest stratum if sizes are exact.

Read from the end. These are plain functions of the kind that `kernel.py` describes, so redraws too are the same on
every machine.
"""

import math
from typing import NamedTuple

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.walk.kernel import Records
from gswcli.walk.rows import add, add_four_outers, add_outer, centre, dot, multiply, prefetch, scale

# A block is this fraction of the alive units, or as many as stay in the processor's cache.
BLOCKS, LARGEST_BLOCK = 32, 1024
# The rows of the scratch array `work`.
IMBALANCE, SHIFT, COLUMN = 0, 1, 2

# `excess` is the frozen members' total, less that of their starts. `count` runs a block ahead of it.
STRATUM = np.dtype([(name, "f8") for name in ("count", "excess", "carry")], align=True)
# `count` is of its stratum's alive units, itself among them. Its row was multiplied by `stretch`, and then had `norm`.
PIVOT = np.dtype([(name, "f8") for name in ("start", "count", "stretch", "norm")] + [("stratum", "i8")], align=True)
STATE = np.dtype(
    [
        ("done", "i8"),  # Entries of the order that earlier blocks settled.
        ("most", "f8"),  # Bounds the norm of W⁻¹ in this block.
        ("doubt", "f8"),  # Bounds its distance from `middle`.
        ("reach", "f8"),  # Bounds the norm of every stratum's mean.
        ("drift", "f8"),  # Bounds every stratum's excess over its count.
    ],
    align=True,
)


class LeadProblem(NamedTuple):
    x: Floats  # Whitened, after centring in each stratum if sizes are exact.
    longest: float
    exact: bool
    labels: Ints


class Draw(NamedTuple):
    """The first `frozen` units of the order start at ±1. No other starts within `slack` of that."""

    starts: Floats
    order: Ints
    uniforms: Floats
    signs: Ints
    frozen: int
    slack: float


class LeadSpace(NamedTuple):
    """The strata come with their counts, and `last` as I. The rest is zero."""

    strata: Records
    means: Floats
    pivots: Records
    block: Floats  # A row for each pivot, whose outer product is what W loses with it.
    lost: Floats  # I − W before the block.
    lost_after: Floats
    last: Floats  # W⁻¹ after the block.
    middle: Floats  # Halfway between that and W⁻¹ before it.
    inverse: Floats
    work: Floats


INLINED = ("_is_safe",)
STEPS = ("_gather", "_bound_inverse", "_close_call", "_sign_of", "_settle")


def _copy(target: Floats, source: Floats) -> None:
    for a in range(len(source)):
        scale(target, a, 1.0, source, a)


def _add_scatter(lower: Floats, rows: Floats, count: int) -> None:
    for j in range(0, count - 3, 4):
        add_four_outers(lower, rows, j)
    for j in range(count - count % 4, count):
        add_outer(lower, 1.0, rows, j)


def whiten(x: Floats, ridge: float, scatter: Floats, transform: Floats, work: Floats) -> float:
    """Transform the rows in place so that X'X + λI becomes I, and return the longest one's squared length.

    `scatter` and `transform` come as zeros.
    """
    d = x.shape[1]
    _add_scatter(scatter, x, len(x))
    for a in range(d):
        scatter[a, a] += ridge
        transform[a, a] = 1.0
    # Cholesky's elimination, applied to the columns of I as it goes.
    for p in range(d):
        root = math.sqrt(scatter[p, p])
        for a in range(d):
            work[COLUMN, a] = scatter[a, p] / root if a > p else 0.0
        add_outer(scatter, -1.0, work, COLUMN)
        for a in range(p + 1):
            transform[a, p] /= root
            add(transform, a, -transform[a, p], work, COLUMN)
    longest = 0.0
    for i in range(len(x)):
        multiply(work, COLUMN, transform, x, i)
        scale(x, i, 1.0, work, COLUMN)
        square = dot(x, i, x, i)
        if square > longest:
            longest = square
    return longest


def _invert_after(count: int, block: Floats, before: Floats, lost: Floats, inverse: Floats, work: Floats) -> None:
    """Add the block's first `count` pivots to what W had lost `before`, and invert the W that is left."""
    _copy(lost, before)
    _add_scatter(lost, block, count)
    d = len(lost)
    for a in range(d):
        for b in range(a + 1):
            inverse[a, b] = inverse[b, a] = lost[b, a] = lost[a, b]
        inverse[a, a] -= 1.0
    # Sweeping every column of −W leaves W⁻¹.
    for p in range(d):
        reciprocal = 1.0 / inverse[p, p]
        scale(work, COLUMN, 1.0, inverse, p)
        add_outer(inverse, -reciprocal, work, COLUMN)
        for a in range(d):
            inverse[a, p] = inverse[p, a] = work[COLUMN, a] * reciprocal
        inverse[p, p] = -reciprocal


def _gather(problem: LeadProblem, draw: Draw, space: LeadSpace, state: Records, size: int) -> None:
    """Take the next pivots out of their strata's means. None of this depends on their signs."""
    x, means, block = problem.x, space.means, space.block
    done, farthest = state["done"], state["reach"] * state["reach"]
    for j in range(size):
        soon = draw.order[done + j + 16]
        prefetch(x, soon)
        prefetch(draw.starts, soon)
        prefetch(draw.signs, soon)
        i, pivot = draw.order[done + j], space.pivots[j]
        k, stretch = 0, 1.0
        if problem.exact:
            prefetch(problem.labels, soon)
            k = problem.labels[i]
            count = space.strata[k]["count"]
            pivot["count"], space.strata[k]["count"] = count, count - 1.0
            # The last of a stratum is its mean, and W loses nothing with it.
            stretch = math.sqrt(count / (count - 1.0)) if count > 1.0 else 0.0
            centre(block, j, stretch, x, i, means, k)
            add(means, k, -stretch / count, block, j)
            square = dot(means, k, means, k)
            if square > farthest:
                farthest = square
        else:
            scale(block, j, 1.0, x, i)
        pivot["start"], pivot["stratum"] = draw.starts[i], k
        pivot["stretch"], pivot["norm"] = stretch, math.sqrt(dot(block, j, block, j))
    state["reach"] = math.sqrt(farthest)


def _bound_inverse(space: LeadSpace, state: Records, size: int) -> None:
    """W⁻¹ grows from its value before the block to its value after. A largest row sum bounds a symmetric norm."""
    last, middle = space.last, space.middle
    _copy(middle, last)
    _invert_after(size, space.block, space.lost, space.lost_after, last, space.work)
    state["most"] = state["doubt"] = 0.0
    for a in range(len(last)):
        most = doubt = 0.0
        for b in range(len(last)):
            middle[a, b] = 0.5 * (middle[a, b] + last[a, b])
            most += abs(last[a, b])
            doubt += abs(last[a, b] - middle[a, b])
        if most > state["most"]:
            state["most"] = most
        if doubt > state["doubt"]:
            state["doubt"] = doubt


def _is_safe(pivot: Records, state: Records, imbalance: float, longest: float, slack: float) -> bool:
    """Whether the pivot can go to either end without another unit reaching ±1."""
    shift = state["most"] * (imbalance + 2.0 * pivot["stretch"] * pivot["norm"])
    return state["drift"] + (longest + state["reach"]) * shift < slack


def _close_call(j: int, threshold: float, doubt: float, space: LeadSpace) -> float:
    """Pivot j's row · W⁻¹r, closely enough to tell its side of the threshold. SHIFT holds `middle` times r."""
    block, work = space.block, space.work
    # Whatever of r that shift leaves unexplained is small, and so is the error of `middle` on it.
    multiply(work, COLUMN, space.lost, work, SHIFT)
    for i in range(j):
        add(work, COLUMN, dot(block, i, work, SHIFT), block, i)
    add(work, COLUMN, 1.0, work, IMBALANCE)
    add(work, COLUMN, -1.0, work, SHIFT)
    product = dot(block, j, work, SHIFT)
    multiply(work, SHIFT, space.middle, work, COLUMN)
    product += dot(block, j, work, SHIFT)
    if abs(threshold - product) > doubt * math.sqrt(dot(work, COLUMN, work, COLUMN)):
        return product
    _invert_after(j, block, space.lost, space.inverse, space.inverse, work)
    multiply(work, SHIFT, space.inverse, work, IMBALANCE)
    return dot(block, j, work, SHIFT)


def _sign_of(space: LeadSpace, state: Records, j: int, threshold: float, norm: float, imbalance: float) -> float:
    """+1 if pivot j's row · W⁻¹r is below the threshold. `norm` is that of the row, and `imbalance` that of r."""
    product = 0.0
    if abs(threshold) <= state["most"] * norm * imbalance:
        multiply(space.work, SHIFT, space.middle, space.work, IMBALANCE)
        product = dot(space.block, j, space.work, SHIFT)
        if abs(threshold - product) <= state["doubt"] * norm * imbalance:
            product = _close_call(j, threshold, state["doubt"] * norm, space)
    return math.copysign(1.0, threshold - product)


def _settle(problem: LeadProblem, draw: Draw, space: LeadSpace, state: Records, size: int) -> int:
    """Freeze the block's pivots in turn while that is safe. Returns how many."""
    work, done = space.work, state["done"]
    for j in range(max(draw.frozen - done, 0), size):
        pivot = space.pivots[j]
        stratum, level = space.strata[pivot["stratum"]], pivot["start"]
        if problem.exact:
            if pivot["count"] < 2.0:
                return j
            level -= stratum["excess"] / pivot["count"]
            drift = (abs(stratum["excess"]) + 2.0) / (pivot["count"] - 1.0)
            if drift > state["drift"]:
                state["drift"] = drift
        imbalance = math.sqrt(dot(work, IMBALANCE, work, IMBALANCE))
        if not _is_safe(pivot, state, imbalance, problem.longest, draw.slack):
            return j
        # A pivot at z goes up when 2u − 1 < z.
        threshold = pivot["stretch"] * (level + 1.0 - 2.0 * draw.uniforms[done + j - draw.frozen])
        sign = _sign_of(space, state, j, threshold, pivot["norm"], imbalance)
        draw.signs[draw.order[done + j]] = int(sign)
        add(work, IMBALANCE, pivot["stretch"] * (sign - level), space.block, j)
        if problem.exact:
            # Kahan's sum: the kernel must still be able to tell whether a stratum's total is a whole number.
            term = (sign - pivot["start"]) - stratum["carry"]
            excess = stratum["excess"] + term
            stratum["carry"], stratum["excess"] = (excess - stratum["excess"]) - term, excess
    return size


def head_start(
    problem: LeadProblem, draw: Draw, space: LeadSpace, state: Records, moved: Floats, excess: Floats
) -> int:
    """Fill in the signs of as much of the order as is safe, and return how much.

    Leaves x · W⁻¹r in `moved` for the rest of the order, and each stratum's `excess`.
    """
    while True:
        size = min((len(draw.order) - state["done"]) // BLOCKS, LARGEST_BLOCK)
        _gather(problem, draw, space, state, size)
        _bound_inverse(space, state, size)
        settled = _settle(problem, draw, space, state, size)
        if settled < size or size == 0:
            break
        state["done"] += size
        _copy(space.lost, space.lost_after)
    _invert_after(settled, space.block, space.lost, space.inverse, space.inverse, space.work)
    multiply(space.work, SHIFT, space.inverse, space.work, IMBALANCE)
    done = state["done"] + settled
    for j in range(done, len(draw.order)):
        moved[j] = dot(problem.x, draw.order[j], space.work, SHIFT)
    for k in range(len(excess)):
        excess[k] = space.strata[k]["excess"]
    return done
