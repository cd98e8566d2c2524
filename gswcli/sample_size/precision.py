"""How far an estimate will be from the truth, and how wide `analyze` will make its interval.

1. The true variance. A cluster of m units, or a unit with m = 1, has a total with variance m(1 − ICC) + m²·ICC. Of the
   part that covariates explain, only the share that the design leaves unbalanced counts. Attrition a adds m·a/(1 − a),
   which no design can balance. `power` gives cluster sizes a gamma distribution's skewness.
2. The share left unbalanced is measured by `diagnose`. For d covariates and n rows, `power` takes (1.6 + 0.3d)/n, and
   up to 0.25 more as d goes from n/3 to n/2. That is fitted to `--phi auto --exact` on independent normal covariates.
   Uneven clusters count as n/(1 + CV²)².
3. The interval's variance is larger. It fits one principal component for every four rows, and takes the other
   covariates for noise. Uneven clusters add CV² over the arm's number. With covariates, clusters or attrition, a
   measured 1% + 1.5/n is added for its check on robustness.
4. Degrees of freedom are Welch's, less the slopes and blocks fitted, and fewer for uneven clusters and heavy tails.
5. Take-up t shrinks an effect δ to tδ, and adds δ²t(1 − t) to the treated units' variance. So a very small trial with
   low take-up may detect no effect at all.
6. A yes/no outcome has each arm's own variance. With equal arms the test pools the rates. With unequal arms it leans to
   the smaller arm's, as the interval does. The R² holds in the reference arm. Treatment is taken to change answers at
   random, which multiplies the treated arm's by the odds ratio, or by its inverse if that is less.
7. With `--adjust auto`, the share of the covariates' part that a ridge regression would learn is taken out of the
   error, attrition's included, and the interval pays for the slopes' leverage. Slopes inside clusters are taken to
   hold between them, but for any excess of the R² between over that inside.
"""

import math
from dataclasses import dataclass

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.variance.few_rows import fewness


@dataclass(frozen=True, eq=False)
class AssumedRows:
    """What is randomized, for one comparison of two arms. Each entry stands for `counts` units or clusters.

    `chances` has a column for the reference arm and one for the other. `terms` counts the slopes and blocks that the
    interval fits, besides the arms' means. `adjusted` is for --adjust auto.
    """

    sizes: Floats
    counts: Floats
    chances: Floats
    terms: float
    clustered: bool
    adjusted: bool = False

    @property
    def units(self) -> float:
        return float(self.counts @ self.sizes)

    def variance(self, squares: Floats) -> Floats:
        """Of each arm's mean under coin tosses, if the rows' totals have these expected `squares`."""
        return (self.counts * squares) @ (1 / self.chances) / self.units**2


@dataclass(frozen=True)
class Left:
    """The share of the covariates' part of an outcome that stays in the `error`, and in the `interval`'s variance."""

    error: float = 1.0
    interval: float = 1.0


@dataclass(frozen=True, eq=False)
class Squares:
    """The square of each row's total of an outcome with variance 1, less what is balanced away from the `whole`.

    `kurtosis` is 3 if they are the expected squares of normal totals, and 1 if they are those of a proxy's own values.
    """

    error: Floats
    interval: Floats
    whole: Floats
    kurtosis: float = 3.0


@dataclass(frozen=True, eq=False)
class Precision:
    """For an outcome with variance 1. `error` is the variance of each arm's mean, the reference's first.

    The interval's variance is `widening` times their sum, on `df` degrees of freedom. From trial to trial it varies as
    a chi-square on `steadiness` does. `noise` is what `error` would be for independent units and no balance, and
    `unaided` what it would be for these rows if the covariates predicted nothing.
    """

    error: Floats
    widening: float
    df: float
    steadiness: float
    noise: Floats
    unaided: Floats


def assumed_squares(sizes: Floats, icc: float, r2: float, cluster_r2: float, left: Left) -> Squares:
    """`r2` is of the variance inside clusters alone: a covariate that tells pupils apart may say nothing of schools."""
    explained = sizes * ((1 - icc) * r2 + sizes * icc * cluster_r2)
    unexplained = sizes * ((1 - icc) * (1 - r2) + sizes * icc * (1 - cluster_r2))
    return Squares(
        unexplained + left.error * explained, unexplained + left.interval * explained, unexplained + explained
    )


def lost_squares(sizes: Floats, attrition: float) -> Floats:
    """Losing units at random is noise that no design can balance."""
    return attrition / (1 - attrition) * sizes


def precision(rows: AssumedRows, squares: Squares, attrition: float, recovered: float = 0.0) -> Precision:
    """`recovered` is the share of the noise from attrition that an adjustment takes out again."""
    lost = lost_squares(rows.sizes, attrition) * (1 - recovered)
    error = rows.variance(squares.error + lost)
    estimated = rows.variance(squares.interval + lost)
    # A lost unit adds a zero to the squares, which makes the rest look heavier in the tails.
    kurtosis = squares.kurtosis if rows.clustered else squares.kurtosis / (1 - attrition)
    arm_df = np.array([_arm_df(rows, arm, squares.interval + lost, kurtosis) for arm in (0, 1)])
    shares = estimated / estimated.sum() if estimated.any() else np.full(2, 0.5)
    df, steadiness = np.maximum(1 / (shares**2 @ (1 / arm_df)), 1.0).tolist()
    widening = max(estimated.sum() / error.sum(), 1.0) if error.any() else 1.0
    widening *= float(shares @ _for_uneven_sizes(rows))
    if rows.terms or rows.clustered or attrition:
        # Measured: what the interval's check on robustness adds. The plainest trial keeps the textbook's figure.
        widening *= 1.01 + 1.5 / rows.counts.sum()
    unaided = rows.variance(squares.whole + lost_squares(rows.sizes, attrition))
    return Precision(error, float(widening), df, steadiness, rows.variance(rows.sizes) / (1 - attrition), unaided)


def _arm_df(rows: AssumedRows, arm: int, squares: Floats, kurtosis: float) -> tuple[float, float]:
    """The interval's degrees of freedom, and its variance's true ones: fewer for uneven weights and heavy tails."""
    chance = rows.chances[:, arm]
    members = rows.counts * chance
    count = float(members.sum())

    def unevenness(values: Floats) -> float:
        return float(count * (members @ values**2) / (members @ values) ** 2) if values.any() else 1.0

    weights, tails = unevenness(rows.sizes / chance**2), (kurtosis * unevenness(squares / chance**2) - 1) / 2
    free = count * (1 - rows.terms / float(rows.counts.sum())) - 1
    # One sample shows only part of the tails: about the square root, as measured on uneven clusters.
    # The ridge's degrees of freedom leave them out.
    shown = 1.0 if rows.adjusted else math.sqrt(max(tails, 1.0))
    # So do those of a trial with few rows.
    shown += (1 - shown) * fewness(float(rows.counts @ rows.chances.sum(axis=1)))
    return max(free / max(weights, shown), 0.5), max(free / max(weights, tails), 0.5)


def _for_uneven_sizes(rows: AssumedRows) -> Floats:
    """The interval leaves each cluster out in turn, which overstates an arm's variance a little if their sizes vary."""
    squared_cv = rows.counts.sum() * (rows.counts @ rows.sizes**2) / rows.units**2 - 1
    return 1 + squared_cv / (rows.counts @ rows.chances)
