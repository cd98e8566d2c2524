"""What gsw fitted for one effect: its sample, round by round, and the weights that make each arm's figure."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.inference.comparison import Fitted
from gswcli.inference.fits.controls import Controls
from gswcli.inference.fits.fit import Loadings
from gswcli.inference.fits.regression import separate_slopes
from gswcli.inference.frame import Frame
from gswcli.inference.means import Part
from gswcli.inference.questions import Subgroup


@dataclass(frozen=True, eq=False)
class Block:
    """One subgroup in one round, or in all, which has coefficients of its own in the exported regression.

    `fits` has one fit with `common` slopes, or one for each arm, or none if the outcome is signed by arm.
    """

    subgroup: Subgroup | None
    part: Part
    fits: tuple[Loadings, ...]
    common: bool

    @property
    def frame(self) -> Frame:
        return self.part.frame

    @property
    def places(self) -> Ints:
        """Of its respondents, in the whole data."""
        return self.frame.place(np.flatnonzero(self.part.seen))

    @property
    def round(self) -> int:
        return 0 if self.frame.rounds is None else int(self.frame.rounds.values[self.part.seen][0])


def blocks(fitted: Fitted, subgroup: Subgroup | None) -> list[Block]:
    assert fitted.estimator.export is not None
    if fitted.estimator.export.is_signed:
        return [Block(subgroup, part, (), common=False) for part in fitted.parts]
    return [Block(subgroup, part, part.loadings or _of_plain_means(part), part.is_shared) for part in fitted.parts]


def _of_plain_means(part: Part) -> tuple[Loadings, ...]:
    """Which is all that is left of an adjustment once it has been taken off the outcome."""
    fits = separate_slopes(
        part.frame, part.seen, Controls.none(len(part.frame)), fewest=1 if part.is_shared else 2
    ).fits
    return tuple(fit.loadings for fit in fits)


def adjustment(parts: Iterable[Part], observations: int) -> tuple[Floats, Floats]:
    """What a ridge took off each observation that has a value, and the factor that it put on its weight."""
    offset, factor = np.full((2, observations), np.nan)
    for part in parts:
        respondents = np.flatnonzero(part.seen)
        places, rows = part.frame.place(respondents), part.frame.row[respondents]
        offset[places] = part.shrinkage.offset[rows] if part.shrinkage else 0.0
        factor[places] = part.shrinkage.reweighting[rows] if part.shrinkage else 1.0
    return offset, factor
