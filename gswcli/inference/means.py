"""The one mechanism behind every effect: a figure for each arm, and each row's influence on the figures.

A ratio takes the figures' logs, a difference between subgroups subtracts two sets of them, rounds are a weighted sum,
and the effect on compliers subtracts a multiple of take-up's. Whatever was done, a contrast of the result has a
variance by the same route.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gswcli.base.arrays import Bools, Floats, Ints
from gswcli.inference.contrasts import Contrast
from gswcli.inference.fits.fit import Fit, Loadings
from gswcli.inference.frame import Frame

SATURATED = "too few outcomes for the columns adjusted for"


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """A ridge fit. `room` is its `df` for each row. `slopes` are on the standardized candidates.

    An arm's figure is the mean of its outcomes less each row's `offset`, with the weights times each row's
    `reweighting`. `stratified` says that the offset holds the means of strata.
    """

    df: float
    room: float
    slopes: Floats
    offset: Floats
    reweighting: Floats
    stratified: bool


@dataclass(frozen=True, eq=False)
class Means:
    """To first order, the rows' `influence`s add up to the errors of the figures in `values`.

    With one entry for each row, that is its influence on its own `arm`. Where the arms share a fit, there is a column
    for each arm. A regression corrects them for leverage, and also has them `uncorrected`, and its `fits`, each with
    the factor that its figures have here. `unblocked` lacks the correction for the design's blocks, if it fitted them.

    `problems` says, for an arm with no figure, why. The arms that are `short` of rows for slopes of their own are
    compared by the `common` means instead. `binary` marks plain means of a yes/no outcome, and `combined` those made
    from two sets. `sizes` is each row's share of the respondents' weight. `shrunk` is for ridge fits what `fits` is
    for the others. `unadjusted` has the influences on the plain means, if these are adjusted ones. `parts`
    say how they were made, round by round. A fit that keeps no `fits` may still say that it `is_regression`.

    For a population, `composition` has each row's influence on every figure through the controls' means, where the
    arms have slopes of their own.
    """

    values: Floats
    influence: Floats
    arm: Ints
    problems: dict[int, str] = field(default_factory=dict)
    uncorrected: Floats | None = None
    unblocked: Floats | None = None
    fits: tuple[tuple[Fit, float], ...] = ()
    short: frozenset[int] = frozenset()
    common: "Means | None" = None
    binary: bool = False
    combined: bool = False
    sizes: Floats | None = None
    shrunk: tuple[Shrinkage, ...] = ()
    unadjusted: Floats | None = None
    parts: tuple["Part", ...] = ()
    is_regression: bool = False
    composition: Floats | None = None

    @property
    def is_shared(self) -> bool:
        """Whether the arms share a fit."""
        return self.influence.ndim == 2

    def serving(self, contrast: Contrast) -> "Means":
        return self.common if self.common and not self.short.isdisjoint(contrast.arms.tolist()) else self

    def why_undefined(self, contrast: Contrast) -> str | None:
        if problem := next((self.problems[arm] for arm in contrast.arms if arm in self.problems), None):
            return problem
        return SATURATED if self.unseen(contrast) > 0.5 else None

    def fits_in(self, contrast: Contrast) -> list[tuple[Fit, Floats]]:
        """The fits that the contrast draws on, each with the weights of its figures."""
        weighted = ((fit, factor * contrast.vector[fit.arms]) for fit, factor in self.fits)
        return [(fit, weights) for fit, weights in weighted if weights.any()]

    def unseen(self, contrast: Contrast) -> float:
        """The share of the variance that no residual shows, since a fit goes through some rows exactly."""
        parts = [fit.variance_parts(weights) for fit, weights in self.fits_in(contrast)]
        whole, shown = np.sum(parts, axis=0) if parts else (0.0, 0.0)
        return float(1 - shown / whole) if shown < whole * (1 - 1e-8) else 0.0

    def on(self, contrast: Contrast, influence: Floats | None = None) -> Floats:
        """Each row's influence on the contrast."""
        influence = self.influence if influence is None else influence
        if influence.ndim == 1:
            return contrast.vector[self.arm] * influence
        return influence[:, contrast.arms] @ contrast.vector[contrast.arms]

    def sampling(self, contrast: Contrast) -> Floats:
        """Each row's further influence on the contrast, by having been sampled."""
        return np.zeros(len(self.arm)) if self.composition is None else self.on(contrast, self.composition)

    def mapped(self, values: Floats, slopes: Floats) -> "Means":
        """Through a function that gives these `values`, and has these `slopes` there."""
        return self._with(values, lambda part: part * (slopes[self.arm] if part.ndim == 1 else slopes))

    def scaled(self, factor: float) -> "Means":
        return self._with(factor * self.values, lambda part: factor * part)

    def _with(self, values: Floats, change: Callable[[Floats], Floats]) -> "Means":
        changed = {name: change(part) for name in _INFLUENCES if (part := getattr(self, name)) is not None}
        return replace(self, values=values, common=None, **changed)  # type: ignore[arg-type]

    def less(self, other: "Means", same_units: bool) -> "Means":
        """Two outcomes of the `same_units`, or one outcome in two subgroups."""
        gap = weighted_sum([self, other], [1.0, -1.0])
        if same_units or self.sizes is None or other.sizes is None:
            return replace(gap, fits=self.fits, sizes=self.sizes)
        return replace(gap, sizes=self.sizes + other.sizes)


@dataclass(frozen=True, eq=False)
class Part:
    """The observations `seen` in a `frame` that was fitted by itself, and their `share` in the pooled figures.

    It has the `loadings` of one regression that `is_shared` by the arms, or of one in each arm, or a ridge's
    `shrinkage`, or neither.
    """

    frame: Frame
    seen: Bools
    share: float = 1.0
    loadings: tuple[Loadings, ...] = ()
    is_shared: bool = False
    shrinkage: Shrinkage | None = None

    @classmethod
    def of(cls, frame: Frame, seen: Bools, share: float, means: Means) -> "Part":
        loadings = tuple(fit.loadings for fit, _ in means.fits)
        return cls(frame, seen, share, loadings, means.is_shared, means.shrunk[0] if means.shrunk else None)


_INFLUENCES = ("influence", "uncorrected", "unblocked", "unadjusted", "composition")


def weighted_sum(parts: Sequence[Means], factors: Sequence[float]) -> Means:
    """The first part's problem is the one that is named."""
    weighted, pooled = list(zip(parts, factors, strict=True)), any(part.influence.ndim == 2 for part in parts)

    def total(name: str) -> Floats:
        terms = []
        for part, factor in weighted:
            own = part.influence if getattr(part, name) is None else getattr(part, name)
            if pooled and own.ndim == 1:
                own = own[:, None] * (part.arm[:, None] == np.arange(len(part.values)))
            terms.append(factor * own)
        return sum(terms[1:], terms[0])

    compositions = [factor * part.composition for part, factor in weighted if part.composition is not None]
    return Means(
        values=np.array(factors) @ np.array([part.values for part in parts]),
        influence=total("influence"),
        arm=parts[0].arm,
        problems={arm: why for part in reversed(parts) for arm, why in part.problems.items()},
        uncorrected=None if all(part.uncorrected is None for part in parts) else total("uncorrected"),
        unblocked=None if all(part.unblocked is None for part in parts) else total("unblocked"),
        unadjusted=None if all(part.unadjusted is None for part in parts) else total("unadjusted"),
        fits=tuple((fit, size * abs(factor)) for part, factor in weighted for fit, size in part.fits),
        short=frozenset().union(*(part.short for part in parts)),
        shrunk=tuple(each for part in parts for each in part.shrunk),
        combined=True,
        composition=np.sum(compositions, axis=0) if compositions else None,
        is_regression=any(part.is_regression for part in parts),
    )


def rounding(values: Floats) -> float:
    """A mean this small is zero but for rounding."""
    return 1e-12 * float(np.fmax.reduce(np.abs(values), initial=0.0))
