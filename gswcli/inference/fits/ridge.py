"""--adjust auto: adjust for each candidate as far as it predicts this outcome.

1. Take each row's means over its respondents, weighted by their total weight over π. That total is never a candidate,
   since treatment may change who responds. Standardize the candidates. Take out the arms, any `--lagged` column, and
   the strata that `poststrata.py` allows: these are never shrunk. Each round and each subgroup is fitted apart.
2. Where rows have several observations, as villages have households, fit shrunk slopes to their distances from their
   row's means. This fit has sample weights but not π, and any `--lagged` column as one more candidate, each scaled by
   its spread over all observations. Its slopes are far better measured than those between a few rows. So they are the
   starting point, unless that lowers the log likelihood of step 3's first pass by more than 1. Otherwise it is zero.
3. Fit shrunk slopes to what the starting point leaves of the rows' means. The estimate is the arm's coefficient.
4. Row i's influence is aᵢeᵢ/((1 − hᵢ)ᵖ√(1 − fᵢ)). Here aᵢ and hᵢ are the derivatives of the estimate and of the ridge's
   fitted value by yᵢ, through the second prior too, and fᵢ is the leverage of what is not shrunk. p is 0.75, rising to
   1 for an arm with less than its equal share, and as the candidates go from 1 to 1.5 for each row. Leaving the prior
   out of the derivatives covered as little as 87% with 90 covariates on 100 units, and p = 1 throughout needed 10% more
   units at n = 40.
"""

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.data import ratio
from gswcli.inference.fits.least_squares import LeastSquares
from gswcli.inference.fits.poststrata import poststratify
from gswcli.inference.fits.regression import CONFOUNDED
from gswcli.inference.fits.shrunk_slopes import ShrunkSlopes
from gswcli.inference.frame import Frame
from gswcli.inference.means import SATURATED, Means, Shrinkage

# A residual is divided by this power of what the ridge's leverage leaves: between HC2's 1/2 and the jackknife's 1.
# Rows of a small arm, which the fit follows most closely, get up to 1.
_POWER = 0.75
# A row's leverage is a first-order figure, so it may pass 1. It is held to what leaves this share of its room.
_LEAST_ROOM = 0.02


def is_crowded(candidates: int, rows: int) -> bool:
    """Whether chance could mimic a predictor well enough to fool the interval. Its coverage is measured below this."""
    return candidates >= 0.8 * rows


class Ridge:
    """The fit to the respondents' means in each row of the design, for any outcome that the same ones have.

    `candidates` and `fixed` have a row for each observation, and `strata` for each row. Only the candidates are shrunk.
    With `fixed_effects`, every stratum has a mean and the weights are left as they are, as in one regression.
    """

    def __init__(
        self, frame: Frame, seen: Bools, candidates: Floats, fixed: Floats, strata: Ints | None,
        by_probability: bool, fixed_effects: bool,
    ):  # fmt: skip
        self._frame, self._weights = frame, frame.sample_weights(seen)
        totals = frame.clusters.totals(self._weights)
        self._rows = rows = np.flatnonzero(totals)
        self._totals, arm = totals[rows], frame.arm[rows]
        self._arms = np.flatnonzero(np.bincount(arm))
        share = self._totals / self._totals.sum()
        self._x, self._spreads = _standardized(self._row_means(candidates), share)
        self._fixed, _ = _standardized(self._row_means(fixed), share)
        self._levels, self._factor = None if strata is None else strata[rows], np.ones(len(rows))
        if self._levels is not None and not fixed_effects:
            poststrata = poststratify(self._levels, arm, self._totals, frame.received[rows])
            self._levels, self._factor = (poststrata.level, poststrata.factor) if poststrata else (None, self._factor)
        levels, weights = self._levels, self._totals * self._factor
        if by_probability:
            weights = weights / frame.received[rows]
        self._squares = LeastSquares(weights, np.hstack([arm[:, None] == self._arms[1:], self._fixed]), levels)
        points = np.pad(np.eye(len(self._arms))[:, 1:], [(0, 0), (0, fixed.shape[1])])
        self._prediction = self._squares.predict(points, None if levels is None else np.bincount(levels, share))
        least = np.interp(np.count_nonzero(self._spreads) / len(rows), [1, 1.5], [_POWER, 1.0])
        self._power = (_POWER / (frame.arms * frame.received[rows])).clip(least, 1.0)
        self._between = ShrunkSlopes(
            self._squares.residuals(self._x), self._squares.weights * len(rows), len(rows) - self._squares.rank
        )
        self._members, self._inside = np.flatnonzero(self._weights), None
        if (count := len(self._members)) > len(rows):
            shares = self._weights[self._members] / self._totals.sum()
            columns = np.hstack([candidates, fixed])
            # Scaled by its spread inside rows, a village's column with one mistyped cell would get a wild slope.
            self._inside_spreads = _standardized(columns[self._members], shares)[1]
            inside = ratio(self._distances(columns), self._inside_spreads)
            self._inside = ShrunkSlopes(inside, shares * count, count - len(rows))

    def _row_means(self, values: Floats) -> Floats:
        if self._frame.clusters.codes is None:
            return values[self._rows]
        return (self._frame.clusters.totals((values.T * self._weights).T)[self._rows].T / self._totals).T

    def _distances(self, values: Floats) -> Floats:
        """Of each respondent from the row's means."""
        means = np.zeros((len(self._frame.arm), *values.shape[1:]))
        means[self._rows] = self._row_means(values)
        return (values - self._frame.clusters.spread(means))[self._members]

    def _start(self, outcome: Floats, free: Floats) -> tuple[Floats, Floats]:
        """Step 2: the slopes to start from, and what they leave of the rows' `free` part."""
        start = np.zeros(self._x.shape[1])
        if self._inside is None:
            return start, free
        slopes, _ = self._inside.fit(_unless_rounding(self._distances(outcome), outcome))
        inside = ratio(slopes, self._inside_spreads)[: len(start)] * self._spreads
        left = free - self._between.x @ inside
        return (inside, left) if self._between.likelihood(left) > self._between.likelihood(free) - 1 else (start, free)

    def means(self, outcome: Floats) -> Means:
        frame, squares, between, outcome = self._frame, self._squares, self._between, np.nan_to_num(outcome)
        y = self._row_means(outcome)
        origin = y[0]
        y = np.where(np.abs(y - origin) > 1e-13 * abs(origin), y - origin, 0.0)
        start, left = self._start(outcome, _unless_rounding(squares.residuals(y), y))
        change, response = between.fit(left)
        slopes = start + change

        plain = self._prediction.loadings
        estimates = y @ plain - slopes @ (self._x.T @ plain)
        moved = between.weights[:, None] * (between.x @ response.T)
        loadings = plain - moved @ (self._x.T @ plain)
        fixed_room = 1 - squares.leverage
        room = np.maximum(fixed_room - np.einsum("ij,ij->i", moved, between.x), _LEAST_ROOM * fixed_room)
        kept = ratio(room, fixed_room)
        factor = np.where(
            fixed_room > 1e-8, ratio(np.ones(len(y)), np.sqrt(fixed_room.clip(0)) * kept**self._power), 0.0
        )
        residuals = left - between.x @ change
        values, influence = np.full(frame.arms, np.nan), np.zeros((3, len(frame.arm), frame.arms))
        values[self._arms] = origin + estimates
        block_room = 1 - squares.weights / squares.level_weights[squares.level]
        for part, scale in zip(influence, (factor, 1.0, factor * np.sqrt(block_room.clip(0))), strict=True):
            part[np.ix_(self._rows, self._arms)] = loadings * (residuals * scale)[:, None]

        offset, reweighting = np.zeros(len(frame.arm)), np.ones(len(frame.arm))
        offset[self._rows] = y - residuals - estimates[np.searchsorted(self._arms, frame.arm[self._rows])]
        reweighting[self._rows] = self._factor
        shrinkage = Shrinkage(
            float(room.sum()), float(room.mean()), slopes, offset, reweighting, self._levels is not None
        )
        problem = CONFOUNDED if self._prediction.beyond.max() > 1e-10 else None
        if room.sum() < 1:
            problem = SATURATED
        problems = dict.fromkeys(range(frame.arms), problem) if problem else {}
        corrected, uncorrected, unblocked = influence
        return Means(
            values,
            corrected,
            frame.arm,
            problems,
            uncorrected=uncorrected,
            unblocked=unblocked,
            shrunk=(shrinkage,),
            is_regression=True,
        )


def _unless_rounding(part: Floats, whole: Floats) -> Floats:
    return part if np.abs(part).max() > 1e-11 * np.abs(whole).max() else np.zeros(len(part))


def _standardized(x: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Also returns the spreads. A constant becomes zeros."""
    centred = x - share @ x
    spread = np.sqrt(share @ centred**2)
    spread *= spread > 1e-10 * np.abs(x).max(axis=0, initial=1e-2)
    return centred * ratio(np.ones(len(spread)), spread), spread
