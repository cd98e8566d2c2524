"""Sums and linear algebra that give the same bits on every machine.

BLAS and NumPy's reductions choose their order of additions by CPU and by version. Whatever feeds an assignment is
built here instead, from elementwise operations, which IEEE 754 fixes exactly.
"""

import math

import numpy as np

from gswcli.base.arrays import Floats

_BLOCK = 4096


def total(values: Floats) -> Floats:
    """The sum over the first axis, by repeated halving."""
    if len(values) == 0:
        return np.zeros(values.shape[1:])
    while len(values) > 1:
        half = len(values) // 2
        folded = values[:half] + values[half : 2 * half]
        if len(values) % 2:
            folded[-1] += values[-1]
        values = folded
    return values[0]


def mean(values: Floats) -> float:
    return float(total(values)) / len(values)


def whole_numbers(values: Floats, bits: int) -> tuple[Floats, float]:
    """The values as whole multiples of one step, none larger than 2 to the `bits`, and that step."""
    step = math.ldexp(1.0, math.frexp(np.abs(values).max(initial=0.0))[1] - bits)
    return np.rint(values / step), step


def squared_norms(matrix: Floats) -> Floats:
    """Each row's squared length."""
    result = np.empty(len(matrix))
    for first in range(0, len(matrix), _BLOCK):
        block = np.ascontiguousarray(matrix[first : first + _BLOCK].T)
        result[first : first + _BLOCK] = total(block * block)
    return result


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, for a short inner dimension."""
    result = np.zeros((len(left), right.shape[1]))
    for first in range(0, len(left), _BLOCK):
        rows = slice(first, first + _BLOCK)
        for inner in range(len(right)):
            result[rows] += left[rows, inner, None] * right[inner]
    return result


def gram(matrix: Floats) -> Floats:
    """matrix' @ matrix."""
    result = np.zeros((matrix.shape[1],) * 2)
    for first in range(0, len(matrix), _BLOCK):
        block = matrix[first : first + _BLOCK]
        for a in range(len(result)):
            result[a, a:] += total(block[:, a:] * block[:, a, None])
    return result + np.triu(result, 1).T


def reduce_rank(matrix: Floats) -> Floats:
    """The rows' coordinates in an orthonormal basis of their span: the same inner products in fewer columns."""
    rest = np.array(matrix.T, order="C")
    floor = 1e-24 * total(rest * rest).max(initial=0.0)
    columns = []
    for _ in range(min(matrix.shape)):
        lengths = total(rest * rest)
        longest = int(lengths.argmax())
        if lengths[longest] <= floor:
            break
        axis = rest[:, longest, None] / np.sqrt(lengths[longest])
        columns.append(total(rest * axis))
        rest -= axis * columns[-1]
    return np.column_stack(columns) if columns else np.zeros((len(matrix), 0))


def eigen(symmetric: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors (in columns) by Jacobi's method, rotating disjoint pairs together."""
    size = len(symmetric)
    matrix, vectors = symmetric.copy(), np.eye(size)
    floor = 1e-15 * np.abs(matrix).max(initial=0.0)
    # A round-robin tournament: facing seats pair up, then all but the first move on. An odd size leaves one empty.
    half = (size + 1) // 2
    seats = np.arange(2 * half)
    for _ in range(60):
        rotated = False
        for _ in range(len(seats) - 1):
            p, q = seats[:half], np.flip(seats[half:])
            seats = np.concatenate([seats[:1], np.roll(seats[1:], 1)])
            real = np.maximum(p, q) < size
            p, q = p[real], q[real]
            needed = np.abs(matrix[p, q]) > floor
            if not needed.any():
                continue
            rotated, p, q = True, p[needed], q[needed]
            theta = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
            tangent = np.where(theta < 0, -1.0, 1.0) / (np.abs(theta) + np.sqrt(theta * theta + 1))
            cosine = 1 / np.sqrt(tangent * tangent + 1)
            sine = tangent * cosine
            for side in (matrix, matrix.T, vectors):
                left, right = side[:, p], side[:, q]
                side[:, p], side[:, q] = cosine * left - sine * right, sine * left + cosine * right
            matrix[p, q] = matrix[q, p] = 0.0
        if not rotated:
            break
    return matrix.diagonal().copy(), vectors


def whiten(matrix: Floats, symmetric: bool = True) -> Floats:
    """The matrix transformed so that X'X = nI on its span.

    The symmetric transform keeps each column closest to what it was; the other keeps one column per dimension.
    """
    values, vectors = eigen(gram(matrix) / len(matrix))
    kept = values > 1e-10 * values.max(initial=0.0)
    transform = vectors[:, kept] / np.sqrt(values[kept])
    if symmetric:
        transform = product(transform, vectors[:, kept].T)
    return product(matrix, transform)
