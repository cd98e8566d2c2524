"""Improve a list for two equal arms by exchanging one split at a time.

Taking unlike splits evens out the variance in all directions, though only those near the budget matter. Here a split
pays for lying along those alone: its cost is its imbalance plus a price times z'Pz, where P is a high power of the
list's covariance over the budget. The costliest split leaves, and the cheapest other enters. The price falls while the
list fits and rises while it does not. Every product is of whole numbers, so all machines make the same exchanges.
"""

from collections.abc import Iterator

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.designs.shortlist.candidates import Candidates

# The same data and options must give the same list, so every constant here is part of that promise.
_SQUARINGS, _UNIT = 4, 2.0**14
_FIRST_PRICE, _PRICE_STEP = 0.5, 1.03
_MOST_EXCHANGES, _MOST_WORK = 2000, 4 * 10**9
# A split that leaves stays out for this many exchanges, or two would change places for ever.
_REST = 8
_FARTHEST = 1.5


def exchanged(pool: Candidates, start: Ints, budget: float) -> Ints:
    """The places in the pool of the best list met that fits, which is `start` if none is better."""
    # Sums of whole numbers do not depend on their order.
    imbalance = np.round(pool.imbalance * _UNIT)
    return min((start, *_fitting(pool, start, budget)), key=lambda taken: imbalance[taken].sum())


def _fitting(pool: Candidates, start: Ints, budget: float) -> Iterator[Ints]:
    signs, taken, price = 2.0 * pool.splits - 1, start.copy(), _FIRST_PRICE
    rows, most = signs.shape[1], budget * len(taken)
    products = signs[taken].T @ signs[taken]
    free_from = np.zeros(len(pool))
    free_from[taken] = np.inf
    for turn in range(min(_MOST_EXCHANGES, _MOST_WORK // (len(pool) * rows**2))):
        cost = pool.imbalance + price * _crowding(signs, products / most) / rows
        place, entering = int(cost[taken].argmax()), int(np.where(free_from <= turn, cost, np.inf).argmin())
        if free_from[entering] > turn:
            return
        leaving, taken[place] = taken[place], entering
        free_from[leaving], free_from[entering] = turn + _REST, np.inf
        products += np.outer(signs[entering], signs[entering]) - np.outer(signs[leaving], signs[leaving])
        top = float(np.linalg.eigvalsh(products)[-1]) / len(taken)
        if top <= budget + 1e-9:
            price /= _PRICE_STEP
            yield taken.copy()
        elif top <= _FARTHEST * budget + 1e-9:
            price *= _PRICE_STEP
        else:
            # Past this, the powers could outgrow the whole numbers that a float holds exactly.
            return


def _crowding(signs: Floats, covariance: Floats) -> Floats:
    power = np.round(covariance * _UNIT)
    for _ in range(_SQUARINGS):
        power = np.round(power @ power / _UNIT)
    return np.einsum("ij,ij->i", signs @ power, signs) / _UNIT
