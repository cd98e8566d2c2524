"""Least squares on the controls: in each arm apart (Lin's estimator), or in all together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.data import ratio
from gswcli.inference.fits.controls import Controls, is_nested
from gswcli.inference.fits.fit import Fit
from gswcli.inference.fits.least_squares import LeastSquares
from gswcli.inference.frame import Frame
from gswcli.inference.means import SATURATED, Means

CONFOUNDED = "some arm cannot be told apart from the strata or the columns adjusted for"
# An arm can afford slopes of its own if they leave its rows this share of their freedom,
_LEAST_FREEDOM = 0.33
# and if no more than this share of its figure's variance comes from rows that are fitted exactly, or from beyond them.
_MOST_UNSEEN = 0.05


@dataclass(frozen=True, eq=False)
class Regression:
    """One fit for each arm, or one that is `pooled`. `blocks` are the design's, if the controls hold them."""

    frame: Frame
    fits: Sequence[Fit]
    pooled: bool
    problems: dict[int, str] = field(default_factory=dict)
    short: frozenset[int] = frozenset()
    blocks: Ints | None = None

    @cached_property
    def _block_room(self) -> Floats:
        """What the blocks' own means leave of each row's freedom."""
        assert self.blocks is not None
        room = np.ones(len(self.frame.arm))
        for fit in self.fits:
            block, weights = self.blocks[fit.members], fit.squares.weights
            room -= fit.rows.totals(weights / np.bincount(block, weights)[block])
        return room.clip(0)[:, None]

    def means(self, outcome: Floats) -> Means:
        arm, arms = self.frame.arm, self.frame.arms
        values = np.full(arms, np.nan)
        corrected, plain = np.zeros((2, len(arm), arms if self.pooled else 1))
        for fit in self.fits:
            values[fit.arms], own_corrected, own_plain = fit.apply(outcome)
            columns = fit.arms if self.pooled else [0]
            corrected[:, columns] += own_corrected
            plain[:, columns] += own_plain
        unblocked = None if self.blocks is None else corrected * np.sqrt(self._block_room)
        if not self.pooled:
            corrected, plain, unblocked = corrected[:, 0], plain[:, 0], None if unblocked is None else unblocked[:, 0]
        fits = tuple((fit, 1.0) for fit in self.fits)
        return Means(
            values, corrected, arm, self.problems, uncorrected=plain, unblocked=unblocked, fits=fits, short=self.short
        )


def separate_slopes(
    frame: Frame,
    seen: Bools,
    controls: Controls,
    blocks: Ints | None = None,
    ranges: Floats | float = 1.0,
    fewest: int = 2,
) -> Regression:
    """Regress within each arm, and predict at the respondents' mean controls.

    `blocks` are the design's, for each observation, if the controls hold them. `ranges` are the controls'. An arm
    with under the `fewest` respondents gets no figure.
    """
    weights = frame.sample_weights(seen)
    share = weights / (weights.sum() or 1.0)
    point = (share @ controls.x)[None]
    level_shares = None if controls.levels is None else np.bincount(controls.levels, share)
    weights *= frame.inverse_probability
    respondents = np.flatnonzero(seen)
    arm = frame.unit_arm[respondents]
    by_arm = np.split(respondents[np.argsort(arm, kind="stable")], np.bincount(arm, minlength=frame.arms).cumsum())
    fits, short = [], set()
    for k, members in enumerate(by_arm):
        if len(members) < fewest:
            continue
        own = controls.take(members)
        squares = LeastSquares(weights[members], own.x, own.levels)
        prediction = squares.predict(point, level_shares, ranges)
        fits.append(Fit(frame, members, squares, prediction, np.array([k]), _by_cell(frame, members, own)))
        if controls and not _affords(fits[-1]):
            short.add(k)
    return Regression(frame, fits, pooled=False, short=frozenset(short), blocks=blocks)


def _affords(fit: Fit) -> bool:
    squares, rows = fit.squares, fit.rows
    # A cluster's leverage on its own weighted mean. A control that varies inside clusters adds next to nothing to it.
    totals = rows.totals(squares.weights)
    by_level = rows.totals(squares.weights**2 / squares.level_weights[squares.level])
    if len(squares.present) == 1 or is_nested(rows.codes, squares.level):  # type: ignore[arg-type]
        by_level = totals * rows.totals(squares.weights / squares.level_weights[squares.level])
    leverage = ratio(by_level + (rows.totals(squares.weights[:, None] * squares.basis) ** 2).sum(axis=1), totals)
    if 1 - leverage.sum() / np.count_nonzero(totals) < _LEAST_FREEDOM:
        return False
    whole, shown = fit.variance_parts(np.ones(1))
    return bool(whole - shown + fit.prediction.beyond[0] <= _MOST_UNSEEN * whole)


def common_slopes(
    frame: Frame, seen: Bools, controls: Controls, by_probability: bool, blocks: Ints | None
) -> Regression:
    """One regression on the arms and the controls. An arm's figure is the mean prediction with everyone put in it."""
    members = np.flatnonzero(seen)
    arms = np.flatnonzero(np.bincount(frame.unit_arm[members]))
    if len(arms) < 2:
        return Regression(frame, (), pooled=True, problems=dict.fromkeys(range(frame.arms), SATURATED))
    own, sample_weights = controls.take(members), frame.sample_weights(seen)[members]
    weights = sample_weights * frame.inverse_probability[members] if by_probability else sample_weights
    squares = LeastSquares(weights, np.hstack([frame.unit_arm[members, None] == arms[1:], own.x]), own.levels)
    share = sample_weights / sample_weights.sum()
    points = np.hstack([np.eye(len(arms))[:, 1:], np.tile(share @ own.x, (len(arms), 1))])
    prediction = squares.predict(points, None if own.levels is None else np.bincount(own.levels, share))
    fit = Fit(frame, members, squares, prediction, arms, _by_cell(frame, members, own))
    problems = dict.fromkeys(range(frame.arms), CONFOUNDED) if prediction.beyond.max() > 1e-10 else {}
    return Regression(frame, [fit], pooled=True, problems=problems, blocks=blocks)


def _by_cell(frame: Frame, members: Ints, controls: Controls) -> bool:
    if not frame.by_cluster:
        return False
    columns = [*controls.x.T, *([] if controls.levels is None else [controls.levels])]
    return all(is_nested(frame.visit[members], column) for column in columns)
