"""The kernel behind a plain call: prepare the covariates once, then walk as often as needed."""

import math
import threading

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.walk import compiled, handover, kernel, portable, sizes_only
from gswcli.walk.rows import aligned, padded
from gswcli.walk.streams import Stream

# Draw 0 is the assignment, and those past this range choose φ. They must round alike on every machine for ever.
REDRAWS = range(1, 2**40)
# What the head start gains on real covariates, whose rare categories cut it short.
_USUAL_GAIN = 2.1


class Walk:
    """The Gram-Schmidt Walk on `covariates` (X) as given.

    `strata` holds codes from 0 and asks for exact sizes in each. `scale` holds the qᵢ, the largest being 1.
    """

    def __init__(self, covariates: Floats, phi: float, strata: Ints | None = None, scale: Floats | None = None):
        n = len(covariates)
        if phi == 1:
            covariates = np.empty((n, 0))
        x = _working_matrix(covariates)
        squares = portable.squared_norms(x)
        longest = float(squares.max())
        self._norms = np.sqrt(squares)
        self._pull = np.ones(1) if scale is None else 1 / (scale * scale)
        self._problem = kernel.Problem(
            x=x,
            ridge=longest * phi / (1 - phi) if longest > 0 else 1.0,
            typical=portable.mean(self._norms) if longest > 0 else 1.0,
            exact=strata is not None,
            labels=np.zeros(n, dtype=np.int32) if strata is None else strata.astype(np.int32),
        )
        self._singular = self._problem.ridge < 1e-10 * longest * n * self._pull.max()
        sizes = np.array([n]) if strata is None else np.bincount(strata)
        self._groups, self._smallest = len(sizes), int(sizes[sizes > 0].min())
        self._sizes_only = strata is not None and scale is None and not x.shape[1]
        self._lead: handover.HeadStart | None = None
        self._preparing = threading.Lock()
        self.cost = n * (150 + 12 * x.shape[1] + 0.6 * x.shape[1] ** 2)

    def __getstate__(self) -> dict[str, object]:
        """A lock cannot leave its process, and the head start is made again where it is needed."""
        return {name: value for name, value in vars(self).items() if name != "_preparing"} | {"_lead": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _preparing=threading.Lock())

    def draw(self, start: Floats, stream: Stream, first: int, count: int) -> Ints:
        """Draws `first` to `first + count` from `start` (z⁰ = 2π − 1; one row, or one for each draw)."""
        n = len(self._problem.x)
        orders = stream.child("order").permutations(first, count, n)
        uniforms = stream.child("steps").uniforms(first, count, n)
        if self._sizes_only and first in REDRAWS:
            return self.run_directly(start, orders, uniforms)
        if n < handover.FEWEST_UNITS:
            return self.run(start, orders, uniforms)
        starts = np.broadcast_to(start, orders.shape)
        ways = (self.redraw if k in REDRAWS else self.run for k in range(first, first + count))
        return np.vstack([way(starts[k], orders[k : k + 1], uniforms[k : k + 1]) for k, way in enumerate(ways)])

    def run(self, start: Floats, orders: Ints, uniforms: Floats) -> Ints:
        """One row of ±1 for each row of pivot orders and step uniforms."""
        return self._walk(self._problem, self._norms, start, orders, uniforms)

    def run_directly(self, start: Floats, orders: Ints, uniforms: Floats) -> Ints:
        """`run`, for a walk that only fixes sizes."""
        n, draws = orders.shape[1], _draws(start, orders, uniforms)
        space = sizes_only.SizesSpace(
            units=np.zeros(n, dtype=sizes_only.UNIT),
            strata=np.zeros(self._groups, dtype=sizes_only.STRATUM),
            members=np.empty(n, dtype=np.int32),
            waiting=np.empty((1, n), dtype=np.int32),
        )
        compiled.run(sizes_only.walk, sizes_only.NANOSECONDS * orders.size, self._problem.labels, draws, space)
        return draws.signs

    def redraw(self, start: Floats, orders: Ints, uniforms: Floats) -> Ints:
        """`run` for one draw, with the head start where that helps."""
        slack = handover.slack_of(start)
        lead = self._head_start(slack)
        if lead is None:
            return self.run(start, orders, uniforms)
        signs = np.empty(orders.shape, dtype=np.int8)
        units, positions, unread = lead.run(
            _packed(start, np.float64), slack, _packed(orders[0], np.int32), _packed(uniforms[0], np.float64), signs[0]
        )
        if len(units):
            whole = self._problem
            # Any mode but the default lets `take` write in place.
            x = whole.x.take(units, axis=0, out=aligned(len(units), whole.x.shape[1]), mode="clip")
            rest, in_turn = whole._replace(x=x, labels=whole.labels[units]), np.arange(len(units))
            signs[0, units] = self._walk(rest, self._norms[units], positions, in_turn[None], unread[None])[0]
        return signs

    def redraw_cost(self, probabilities: Floats) -> float:
        """`cost`, less what the head start should save.

        The direct path is not counted: this decides how many redraws a large trial gets, and so its results.
        """
        if self._may_lead(handover.slack_of(2 * probabilities - 1)):
            return self.cost / _USUAL_GAIN
        return self.cost

    def _may_lead(self, slack: float) -> bool:
        plain = not self._singular and len(self._pull) == 1
        return plain and handover.is_promising(self._problem, self._smallest, slack)

    def _head_start(self, slack: float) -> handover.HeadStart | None:
        if not self._may_lead(slack):
            return None
        with self._preparing:
            if self._lead is None:
                self._lead = handover.HeadStart(self._problem)
        return self._lead if handover.is_promising(self._problem, self._smallest, slack, self._lead.leverage) else None

    def _walk(self, problem: kernel.Problem, norms: Floats, start: Floats, orders: Ints, uniforms: Floats) -> Ints:
        n, d = problem.x.shape
        units = np.zeros(n, dtype=kernel.UNIT)
        units["pull"], units["norm"] = self._pull, norms
        draws = _draws(start, orders, uniforms)
        space = kernel.Space(
            units=units,
            strata=np.zeros(self._groups, dtype=kernel.STRATUM),
            members=np.empty(n, dtype=np.int32),
            watch=np.empty(n, dtype=np.int32),
            leaving=np.empty(n, dtype=np.int32),
            near=np.empty(n, dtype=np.int32),
            seen=np.empty((n, 2)),
            means=aligned(self._groups, d),
            inverse=aligned(d, d),
            work=aligned(kernel.BATCH + 4, d),
        )
        state = np.zeros(1, dtype=kernel.STATE)[0]
        null = np.zeros((d, d)) if self._singular else None
        compiled.run(kernel.walk, self.cost * len(orders), problem, draws, space, state, null)
        return draws.signs


def _draws(start: Floats, orders: Ints, uniforms: Floats) -> kernel.Draws:
    return kernel.Draws(
        starts=_packed(start.reshape(-1, orders.shape[1]), np.float64),
        orders=_packed(orders, np.int32),
        uniforms=_packed(uniforms, np.float64),
        signs=np.empty(orders.shape, dtype=np.int8),
    )


def _packed(array: Floats, dtype: type) -> Floats:
    """Contiguous and writable, since numba would compile the kernel again for any other kind of array."""
    if array.dtype == dtype and array.flags.carray:
        return array
    return np.array(array, dtype, order="C")


def _working_matrix(covariates: Floats) -> Floats:
    """Rows with the same inner products, up to a power of two: at most n columns, padded to a multiple of four."""
    largest = max(covariates.max(initial=0.0), -covariates.min(initial=0.0))
    if largest > 0 and not 1e-30 < largest < 1e30:
        covariates = np.ldexp(covariates, -math.frexp(largest)[1])
    if covariates.shape[1] > len(covariates):
        covariates = portable.reduce_rank(covariates)
    return padded(covariates)
