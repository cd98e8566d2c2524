"""What missing outcomes may have done to a comparison.

Attrition is tested by randomization, on the indicator of a missing outcome. A trimmed mean's influence, through the
other arm's response rate too, gives each Lee bound its variance by redraws. The interval around the bounds is Imbens
and Manski's. Bounds are on the row's scale, a difference or a ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Assignment, Redraws, Spread
from gswcli.inference.estimators.means import Means, rounding, weighted_sum
from gswcli.inference.estimators.weighted_means import hajek
from gswcli.inference.questions import RATIO, Target
from gswcli.inference.sample import Sample
from gswcli.inference.variance import fisher
from gswcli.inference.variance.vcov import RedrawVcov

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Attrition:
    """`difference` is the arm's missing share less that of the arm it is compared with.

    The bounds are on the row's scale, a difference or a ratio, and adjust for nothing: `unadjusted` says that the
    row's estimate does. `lee_interval` is a confidence interval for the effect on those who would respond in either
    arm. `worst_case_bounds` are for a yes/no outcome, whatever the missing would have said. `note` says why there
    are no bounds.
    """

    difference: float
    p_value: float | None
    test: str
    lee_bounds: Bounds | None = None
    lee_interval: Bounds | None = None
    worst_case_bounds: Bounds | None = None
    unadjusted: bool = False
    note: str | None = None


def attritions(vcov: RedrawVcov, samples: Sequence[tuple[Target, Sample]]) -> list[Attrition]:
    """For targets that all set the same arm against the same other. Many at once cost little more than one."""
    found, ends = _tests(vcov, samples), {}
    for k, (target, sample) in enumerate(samples):
        found[k] = replace(
            found[k], unadjusted=vcov.estimator.adjusts(target.outcome.name) or vcov.estimator.name == "ht"
        )
        if note := _why_no_bounds(sample):
            found[k] = replace(found[k], note=note)
            continue
        found[k] = replace(found[k], worst_case_bounds=_worst_case(sample, target))
        both = _pooled_lee_bounds(sample, target.contrast)
        if target.effect == RATIO:
            both = [each.logs(rounding(sample.values)) for each in both]
        if note := next(filter(None, (each.why_undefined(target.contrast) for each in both)), None):
            found[k] = replace(found[k], note=note)
        else:
            ends[k] = both
    spreads = iter(vcov.spreads([(each, samples[k][0].contrast) for k, both in ends.items() for each in both]))
    for k, both in ends.items():
        target = samples[k][0]
        low, high = (target.contrast.of(each.values) for each in both)
        interval = imbens_manski(low, high, next(spreads), next(spreads), vcov.estimator.asked.level)
        found[k] = replace(
            found[k], lee_bounds=_on_scale((low, high), target), lee_interval=_on_scale(interval, target)
        )
    return found


def _on_scale(ends: Bounds, target: Target) -> Bounds:
    low, high = np.exp(np.minimum(ends, 700.0)).tolist() if target.effect == RATIO else ends
    return low, high


def _why_no_bounds(sample: Sample) -> str | None:
    observations, weights = sample.estimator.observations, sample.estimator.assignment.weights
    if not observations.all_listed:
        return "the file does not say how many are missing in the clusters that it lacks"
    if weights is not None and np.isnan(weights[sample.members]).any():
        return "those who are missing have no weight"
    return "they are not defined when each cluster counts once" if observations.by_cluster else None


def _tests(vcov: RedrawVcov, samples: Sequence[tuple[Target, Sample]]) -> list[Attrition]:
    """Of equal missing rates. They count observations, whatever their weights."""
    assignment = replace(vcov.assignment, weights=None, by_cluster=False)
    contrast = samples[0][0].contrast
    missing = [np.where(sample.members, np.isnan(sample.values), np.nan) for _, sample in samples]
    shares = [hajek(assignment, each) for each in missing]
    gaps = [contrast.of(each.values) for each in shares]
    if vcov.estimator.experiment.count < MANY_REDRAWS:
        spreads = vcov.spreads([(each, contrast) for each in shares])
        return [Attrition(gap, each.interval(gap, 0.95).p_value, "t") for gap, each in zip(gaps, spreads, strict=True)]
    columns = []
    for own, rates in zip(missing, (each.values for each in shares), strict=True):
        # Units of other arms are imputed at the pair's rate: what their arms did to response is not being tested.
        shift = np.where(contrast.vector == 0, rates - rates[contrast.arms].mean(), 0.0)
        both = np.column_stack([np.nan_to_num(own - shift[assignment.unit_arm]), ~np.isnan(own)])
        columns.append(assignment.clusters.totals(both))
    draws = vcov.estimator.reshuffles(*contrast.arms.tolist())
    sets = [each for each in (draws.swaps, draws.redraws) if each is not None]
    p_values = np.max([_p_values(assignment, each, np.hstack(columns), contrast) for each in sets], axis=0)
    return [Attrition(gap, float(p_value), "randomization") for gap, p_value in zip(gaps, p_values, strict=True)]


def _p_values(assignment: Assignment, redraws: Redraws, totals: Floats, contrast: Contrast) -> list[float]:
    """`totals` has two columns for each outcome: the rows' missing, and their members."""
    sets = Redraws(assignment.arm[None], assignment.probabilities), redraws
    lower, upper = (
        np.hsplit(np.vstack([each.totals(k, totals) for each in sets]), totals.shape[1] // 2) for k in contrast.arms
    )
    return [fisher.p_value(fisher.differences_of_means(*arms)[:, 0]) for arms in zip(upper, lower, strict=True)]


def _pooled_lee_bounds(sample: Sample, contrast: Contrast) -> list[Means]:
    """Each round is trimmed on its own."""
    assignment, rounds = sample.estimator.assignment, sample.estimator.rounds_of(sample.values)
    parts = []
    for _, _, values in rounds:
        members = sample.members
        if assignment.rounds is not None:
            members = members & (assignment.rounds == assignment.rounds[np.argmax(~np.isnan(values))])
        parts.append(lee_bounds(assignment, values, members, contrast))
    return [weighted_sum(ends, [share for _, share, _ in rounds]) for ends in zip(*parts, strict=True)]


def lee_bounds(assignment: Assignment, outcome: Floats, members: Bools, contrast: Contrast) -> list[Means]:
    """The arm that responded more is trimmed to the other's rate, so as to make the contrast lowest and highest.

    With q the quantile at which it is cut, its trimmed mean is q + A/r: A is the mean over all its `members` of how far
    a respondent lies on the kept side of q, and r is the other arm's rate. An error in q hardly moves that.
    """
    seen = ~np.isnan(outcome)
    means, rates = hajek(assignment, outcome), hajek(assignment, np.where(members, seen, np.nan))
    fuller, other = sorted(contrast.arms.tolist(), key=lambda arm: -rates.values[arm])
    rate = rates.values[other]
    if not rate > 0:
        return [replace(means, problems={other: "an arm has no outcomes in some round"})] * 2
    inside = np.flatnonzero(seen & (assignment.unit_arm == fuller))
    inside = inside[np.argsort(outcome[inside])]
    weights = (assignment.sample_weights(seen) * assignment.inverse_probability)[inside]
    ends = []
    for side in (1, -1) if contrast.weights[fuller] > 0 else (-1, 1):
        reached = np.cumsum(weights[::side])
        place = np.searchsorted(reached, reached[-1] * rate / rates.values[fuller] * (1 - 1e-12))
        cut = outcome[inside[::side][place]]
        kept = hajek(assignment, np.where(members, np.nan_to_num(side * np.minimum(side * (outcome - cut), 0)), np.nan))
        values, influence = means.values.copy(), np.zeros((len(assignment.arm), assignment.arms))
        values[fuller] = cut + kept.values[fuller] / rate
        influence[np.arange(len(influence)), assignment.arm] = means.influence
        through_rate = -kept.values[fuller] / rate**2 * rates.influence * (assignment.arm == other)
        influence[:, fuller] = kept.influence / rate * (assignment.arm == fuller) + through_rate
        ends.append(Means(values, influence, assignment.arm))
    return ends


def imbens_manski(low: float, high: float, of_low: Spread, of_high: Spread, level: float) -> Bounds:
    """It covers the effect, not the whole of the bounds, so wide bounds need only a one-sided margin."""
    from scipy.special import stdtr, stdtrit

    errors, df = np.sqrt([of_low.variance, of_high.variance]), min(of_low.df, of_high.df)
    width = (high - low) / errors.max() if errors.any() else 0.0
    least, most = stdtrit(df, level), stdtrit(df, (1 + level) / 2)
    for _ in range(40):
        middle = (least + most) / 2
        covers = stdtr(df, middle + width) - stdtr(df, -middle) >= level
        least, most = (least, middle) if covers else (middle, most)
    return float(low - most * errors[0]), float(high + most * errors[1])


def _worst_case(sample: Sample, target: Target) -> Bounds | None:
    """Every missing answer is a no in one arm and a yes in the other."""
    if sample.events is None:
        return None
    base, arm = target.contrast.arms
    noes, yeses = (
        hajek(sample.estimator.assignment, np.where(sample.members, np.nan_to_num(sample.values, nan=fill), np.nan))
        for fill in (0.0, 1.0)
    )
    low, high = (noes.values[arm], yeses.values[base]), (yeses.values[arm], noes.values[base])
    if target.effect == RATIO:
        return (float(low[0] / low[1]), float(high[0] / high[1])) if high[1] > 0 else None
    return float(low[0] - low[1]), float(high[0] - high[1])
