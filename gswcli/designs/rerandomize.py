"""--method rerandomize: deal the rows to equal arms until the Mahalanobis imbalance is below a χ² quantile."""

import math
from typing import ClassVar

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix, Message
from gswcli.base.values import within
from gswcli.designs.method import Method, Rows, Wording, equally_likely, require_equally_likely
from gswcli.designs.options import DEFAULT, SHORTLIST, SHORTLIST_ROWS, Demands, MethodOptions
from gswcli.designs.protocol import Design
from gswcli.designs.redraws import BUDGET, FEWEST
from gswcli.designs.settings import Settings
from gswcli.walk import compiled, portable
from gswcli.walk.rows import add, aligned, clear, padded
from gswcli.walk.streams import Stream

DEFAULT_ACCEPTANCE = 0.001
# Tries allowed, in multiples of the expected number. The first draws get less, so that a design which barely
# works fails when it is drawn and not years later, when it is redrawn for analysis.
FIRST_DRAWS, FIRST_PATIENCE, PATIENCE = 5, 40, 2000


class Rerandomize:
    def __init__(self, covariates: Floats, arms: int, strata: Ints | None, acceptance: float):
        from scipy.special import chdtri

        n = len(covariates)
        strata = np.zeros(n, dtype=np.int64) if strata is None else strata
        sizes = np.bincount(strata)
        centred = np.empty(covariates.shape)
        for j, column in enumerate(covariates.T):
            centred[:, j] = column - (np.bincount(strata, column) / sizes)[strata]
        centred[np.abs(centred) < 1e-10] = 0.0
        correction = np.sqrt(sizes / np.maximum(sizes - 1, 1))[strata, None]
        whitened = portable.whiten(centred * correction, symmetric=False) / (correction * math.sqrt(n))
        self._x = padded(whitened)
        freedom = whitened.shape[1] * (arms - 1)
        # Rounded, so that the last digits of SciPy's quantile can never move an assignment.
        quantile = float(f"{chdtri(freedom, 1 - acceptance):.6g}") if freedom and acceptance < 1 else math.inf
        self._threshold = quantile / arms
        self._members = np.argsort(strata, kind="stable")
        self._bounds = np.concatenate([[0], np.cumsum(sizes)])
        self._arms, self._acceptance = arms, acceptance
        self.probabilities = np.broadcast_to(1 / arms, (n, arms))
        self.cost = n * (6 + 0.4 * whitened.shape[1]) / acceptance

    def draw(self, stream: Stream, first: int, count: int) -> Ints:
        return np.array([self._search(stream, k) for k in range(first, first + count)])

    def accepts(self, arm: Ints) -> bool:
        sums = (arm == np.arange(self._arms)[:, None]) @ self._x
        return bool((sums**2).sum() <= self._threshold * (1 + 1e-9))

    def _search(self, stream: Stream, k: int) -> Ints:
        n, d = self._x.shape
        width = n + len(self._bounds)
        batch = max(1, min(100_000 // width, round(0.5 / self._acceptance)))
        limit = math.ceil((FIRST_PATIENCE if k < FIRST_DRAWS else PATIENCE) / self._acceptance)
        result = np.zeros(n, dtype=np.int8)
        scratch = np.zeros(n, dtype=np.uint32), np.zeros(len(self._bounds) - 1, dtype=np.int64)
        for tried in range(0, limit, batch):
            uniforms = stream.child(f"candidates {k}").uniforms(tried, batch, width)
            arguments = self._x, self._members, self._bounds, self._threshold, uniforms, result, *scratch
            if compiled.run(deal, self.cost * 2, *arguments, aligned(self._arms, d)):
                return result
        raise GswError(
            f"Rerandomization found no acceptable assignment in {limit:,} tries: these covariates cannot be balanced "
            f"as closely as --acceptance {self._acceptance:g} asks. Raise it, use fewer covariates, or use ",
            Fix(method=SHORTLIST if n <= SHORTLIST_ROWS else DEFAULT, acceptance=None),
            ".",
        )


def deal(
    x: Floats, members: Ints, bounds: Ints, threshold: float, uniforms: Floats, result: Ints, deck: Ints,
    queue: Ints, sums: Floats,
) -> bool:  # fmt: skip
    """Try one candidate for each row of `uniforms`, and stop with the first acceptable one in `result`.

    Shuffled strata are dealt round the arms in turn from a random first arm, so every stratum and the total split
    within one row of evenly, and no arm is favoured.
    """
    n, d = x.shape
    arms = len(sums)
    for candidate in range(len(uniforms)):
        for k in range(len(queue)):
            j = int(uniforms[candidate, n + k] * (k + 1))
            queue[k] = queue[j]
            queue[j] = k
        dealt = 0
        for k in queue:
            first, size = bounds[k], bounds[k + 1] - bounds[k]
            for i in range(size):
                j = dealt + int(uniforms[candidate, dealt + i] * (i + 1))
                deck[dealt + i] = deck[j]
                deck[j] = members[first + i]
            dealt += size
        # The rows sum to zero, so the last arm's sum follows from the others.
        for seat in range(arms):
            clear(sums, seat)
        for seat in range(arms - 1):
            for place in range(seat, n, arms):
                add(sums, seat, 1.0, x, deck[place])
        imbalance = 0.0
        for a in range(d):
            rest = 0.0
            for seat in range(arms - 1):
                rest += sums[seat, a]
                imbalance += sums[seat, a] * sums[seat, a]
            imbalance += rest * rest
        if imbalance <= threshold:
            start = int(uniforms[candidate, n + len(queue)] * arms)
            for place in range(n):
                result[deck[place]] = (start + place) % arms
            return True
    return False


class Rerandomization(Method):
    owns: ClassVar[dict[str, str]] = {
        "acceptance": "--acceptance is for --method rerandomize, so it cannot combine with --method {method}."
    }

    def parameters(self, options: MethodOptions, demands: Demands) -> dict[str, float]:
        require_equally_likely("rerandomize", demands, *self.owns)
        given = DEFAULT_ACCEPTANCE if options.acceptance is None else options.acceptance
        return {"acceptance": within(given, "--acceptance", 1e-6, 1)}

    def build(self, rows: Rows) -> Rerandomize:
        settings = rows.settings
        return Rerandomize(rows.standardized, len(settings.live_arms), rows.strata, settings.parameters["acceptance"])

    def first_draw(self, design: Design, stream: Stream) -> Ints:
        return design.draw(stream, 0, FIRST_DRAWS)[0]

    def wording(self, settings: Settings) -> Wording:
        acceptance = settings.parameters["acceptance"]
        return Wording(
            f"Rerandomization, acceptance {acceptance:g}",
            "Rerandomization",
            f"Mahalanobis rerandomization with a nominal acceptance rate of {acceptance}",
        )

    def why_impossible(self, rows: Rows, arm: Ints) -> str | None:
        if self.build(rows).accepts(arm):
            return None
        return Message(
            "is less balanced than rerandomization accepts. Check --acceptance and --covariates, or use ",
            Fix(method="complete", acceptance=None),
            ".",
        )

    def why_not_rival(self, rows: Rows) -> str | None:
        if not equally_likely(rows):
            return "needs equally likely arms"
        return "too slow at this size" if rows.design.cost * FEWEST > BUDGET else None


METHOD = Rerandomization()
