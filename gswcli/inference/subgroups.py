"""Tests that an effect differs between the levels of a column.

Three levels or more get Wald's test, with Welch's correction, or with clusters an approximate Hotelling's T². The
levels' correlation comes from the redraws, or from the influences if redraws are few or the interval is `neyman`.
Compliers are compared between levels by their standard errors, and so only if take-up is strong in each.

A level with under two units or clusters in an arm gets no figures, and stays out of the test. If any other level has no
standard error, as with a ratio and no events, there is no test.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.base.errors import listing
from gswcli.base.fields import HIDDEN, INLINE
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Interval
from gswcli.inference.entries import OnScale
from gswcli.inference.findings import Finding, beyond_rounding
from gswcli.inference.means import Means
from gswcli.inference.multiplicity import benjamini_hochberg, correlation
from gswcli.inference.questions import Target
from gswcli.inference.variance.vcov import Vcov


@dataclass(frozen=True)
class SubgroupTest(OnScale):
    """Of the `levels` large enough for an effect. With two, `found` is the second's against the first's."""

    outcome: str
    contrast: str
    column: str
    estimand: str
    effect: str
    interval: str
    levels: list[str]
    found: Interval = field(metadata=INLINE)
    q_value: float | None = None
    is_joint: bool = field(default=False, metadata=HIDDEN)

    @property
    def is_gap(self) -> bool:
        """Whether it has an estimate: the second level's effect against the first's."""
        return len(self.levels) == 2 and not self.is_joint


def compare_subgroups(vcov: Vcov, findings: Mapping[Target, Finding], interval: str) -> list[SubgroupTest]:
    """In the order of `findings`. A level that is too small stays out. Any other with no error stops the test."""
    groups: dict[tuple[Target, str], dict[str, Finding]] = {}
    for target, finding in findings.items():
        if target.subgroup:
            levels = groups.setdefault((replace(target, subgroup=None), target.subgroup.column), {})
            if not finding.thin:
                levels[target.subgroup.level] = finding
    pairs = {
        key: list(levels.values())
        for key, levels in groups.items()
        if len(levels) == 2 and all(each.means for each in levels.values())
    }
    gaps = [
        (_means(second).less(_means(first), same_units=False), key[0].contrast)
        for key, (first, second) in pairs.items()
    ]
    spreads = dict(zip(pairs, vcov.spreads(gaps), strict=True))

    tests, comparison = [], vcov.comparison
    for key, levels in groups.items():
        (target, column), found = key, list(levels.values())
        lacking = [level for level, each in levels.items() if each.means is None]
        if len(found) - len(lacking) < 2:
            result = Interval(note="fewer than two levels have an effect to compare")
        elif lacking:
            result = Interval(note=f"a test without {listing(lacking)} could miss the very level that differs")
        elif any(each.first_stage and each.first_stage.weak for each in found):
            result = Interval(note="take-up is too weak in some level to compare compliers")
        elif key in spreads:
            influence = _means(found[0]).on(target.contrast)
            gap, spread = beyond_rounding(found[1].linear - found[0].linear, spreads[key], 0.0, influence)
            result = target.scale.shown_interval(spread.interval(gap, comparison.asked.level))
            if not spread.variance:
                result = Interval(
                    result.estimate, note="the gap between the levels has no variation to test it against"
                )
        else:
            result = _joint_test(vcov, found, target.contrast)
        contrast = target.contrast.name(comparison.experiment.plan.arms)
        tests.append(
            SubgroupTest(
                target.outcome.name,
                contrast,
                column,
                target.estimand,
                target.scale.name,
                interval,
                list(levels),
                result,
            )
        )
    return tests


def _means(finding: Finding) -> Means:
    assert finding.means is not None
    return finding.means


def _joint_test(vcov: Vcov, found: Sequence[Finding], contrast: Contrast) -> Interval:
    """Wald's test, corrected for few degrees of freedom. Clusters and balance correlate the levels."""
    from scipy.special import fdtrc

    spreads, effects = [each.spread for each in found if each.spread], [(_means(each), contrast) for each in found]
    variances, df = np.array([(spread.variance, spread.df) for spread in spreads]).T
    conventional = vcov.regression_covariance(effects)
    if conventional:
        covariance = conventional[0]
    else:
        redrawn = [spread.errors for spread in spreads if len(spread.errors) >= max(MANY_REDRAWS, 20 * len(found))]
        errors = np.column_stack(redrawn) if redrawn else vcov.influences(effects)
        covariance = correlation(errors) * np.sqrt(np.outer(variances, variances))
    differences = np.diff(np.eye(len(found)), axis=0)
    gaps, gap_covariance = differences @ [each.linear for each in found], differences @ covariance @ differences.T
    too_few = Interval(note=f"too few {vcov.frame.row_noun}s to compare so many levels")
    if np.linalg.matrix_rank(gap_covariance, hermitian=True) < len(gaps):
        return too_few
    count, shares = len(found), 1 / variances / (1 / variances).sum()
    statistic = gaps @ np.linalg.solve(gap_covariance, gaps) / (count - 1)
    if conventional:
        factor, error_df = 1.0, conventional[1]
    elif not vcov.frame.is_grouped and not vcov.frame.error_clusters:
        noise = float(((1 - shares) ** 2 / df).sum()) / (count**2 - 1)
        factor, error_df = 1 / (1 + 2 * (count - 2) * noise), 1 / (3 * noise)
    else:
        # Levels that share clusters have their whole covariance matrix estimated from the same few.
        wishart = _wishart_df(vcov, found, contrast, shares)
        if any(means.fits for means, _ in effects) and vcov.comparison.estimator().adjusts:
            # Each level's controls use up clusters too.
            wishart = min(wishart, float(df.sum()))
        if vcov.frame.error_clusters:
            wishart = min(wishart, float(df.mean()))
        error_df = wishart - count + 2
        if error_df < 1:
            return too_few
        factor = error_df / wishart
    return Interval(df=error_df, p_value=float(fdtrc(count - 1, error_df, factor * statistic)))


def _wishart_df(vcov: Vcov, found: Sequence[Finding], contrast: Contrast, shares: Floats) -> float:
    """The degrees of freedom of a Wishart matrix as noisy as the gaps' estimated covariance, under independent errors.

    `shares` are the levels' parts of the total precision.
    """
    frame = vcov.frame
    sizes = np.array([_means(each).sizes for each in found]).T
    weights = sizes * (contrast.vector[frame.arm] / frame.received)[:, None] ** 2
    weights /= weights.sum(axis=0)
    projection = np.eye(len(found)) - np.sqrt(np.outer(shares, shares))
    noise = ((weights @ projection.diagonal()) ** 2).sum() + ((weights @ projection**2) * weights).sum()
    # Each arm's mean in a level uses up one of the level's clusters.
    left = 1 - len(contrast.arms) / (weights > 0).sum(axis=0).min()
    return float(len(found) * (len(found) - 1) / noise * left)


def with_q_values(tests: list[SubgroupTest]) -> list[SubgroupTest]:
    places = [k for k, test in enumerate(tests) if test.found.p_value is not None]
    if len(places) < 2:
        return tests
    q_values = dict(zip(places, benjamini_hochberg(np.array([tests[k].found.p_value for k in places])), strict=True))
    return [replace(test, q_value=q_values.get(k)) for k, test in enumerate(tests)]
