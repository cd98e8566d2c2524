"""--common-slopes: one regression for all the levels of a subgroup, in which only the arms are interacted with them."""

import numpy as np

from gswcli.base.arrays import Bools, Ints
from gswcli.inference.fits.controls import Controls
from gswcli.inference.fits.fit import Fit
from gswcli.inference.fits.least_squares import LeastSquares
from gswcli.inference.fits.regression import CONFOUNDED, Regression
from gswcli.inference.frame import Frame
from gswcli.inference.means import SATURATED


class Interacted:
    """`level` has each observation's, and `seen` marks those with a level and an outcome."""

    def __init__(
        self, frame: Frame, seen: Bools, level: Ints, controls: Controls, by_probability: bool, blocks: Ints | None
    ):
        self._frame, self._blocks, self._members = frame, blocks, np.flatnonzero(seen)
        self._level, self._arm = level[self._members], frame.unit_arm[self._members]
        self._controls, self._weights = controls.take(self._members), frame.sample_weights(seen)[self._members]
        cell = self._level.astype(np.int64) * frame.arms + self._arm
        self._cells = np.unique(cell)
        weights = self._weights * frame.inverse_probability[self._members] if by_probability else self._weights
        x = np.hstack([cell[:, None] == self._cells, self._controls.x])
        self._squares = LeastSquares(weights, x, self._controls.levels)

    def in_level(self, level: int) -> Regression:
        """An arm's figure is the mean prediction for that level's members, with all of them put in the arm."""
        frame, controls, inside = self._frame, self._controls, self._level == level
        arms = np.unique(self._arm[inside])
        if len(arms) < 2:
            return Regression(frame, (), pooled=True, problems=dict.fromkeys(range(frame.arms), SATURATED))
        share = self._weights * inside / self._weights[inside].sum()
        in_cell = (level * frame.arms + arms)[:, None] == self._cells
        points = np.hstack([in_cell, np.tile(share @ controls.x, (len(arms), 1))])
        shares = None if controls.levels is None else np.bincount(controls.levels, share)
        prediction = self._squares.predict(points, shares)
        problems = dict.fromkeys(range(frame.arms), CONFOUNDED) if prediction.beyond.max() > 1e-10 else {}
        fit = Fit(frame, self._members, self._squares, prediction, arms)
        return Regression(frame, [fit], pooled=True, problems=problems, blocks=self._blocks)
