"""What missing outcomes may have done to a comparison.

Attrition is tested by randomization, on the indicator of a missing outcome. A trimmed mean's influence, through the
other arm's response rate too, gives each Lee bound its variance by redraws. The interval around the bounds is Imbens
and Manski's. Bounds are on the row's scale, a difference or a ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import MANY_REDRAWS, Spread
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.frame import Frame
from gswcli.inference.means import Means, weighted_sum
from gswcli.inference.questions import Target
from gswcli.inference.sample import Sample
from gswcli.inference.variance.randomization import studentized
from gswcli.inference.variance.redraw_vcov import RedrawVcov

Bounds = tuple[float, float]
_ONE_END_OPEN = (
    "the gap in attrition could account for all of one arm's events, so one bound is 0 or infinite; "
    "the difference still has both"
)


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

    @property
    def is_uneven(self) -> bool:
        return self.p_value is not None and self.p_value < 0.05


def attritions(vcov: RedrawVcov, samples: Sequence[tuple[Target, Sample]]) -> list[Attrition]:
    """For targets that all set the same arm against the same other. Many at once cost little more than one."""
    found, ends = _tests(vcov, samples), {}
    for k, (target, sample) in enumerate(samples):
        estimator = vcov.comparison.estimator(target.outcome.name)
        found[k] = replace(found[k], unadjusted=estimator.adjusts or not estimator.is_centred)
        if note := _why_no_bounds(sample):
            found[k] = replace(found[k], note=note)
            continue
        found[k] = replace(found[k], worst_case_bounds=_worst_case(sample, target))
        both = [target.scale.transformed(each, sample.rounding) for each in _pooled_lee_bounds(sample, target.contrast)]
        if note := next(filter(None, (each.why_undefined(target.contrast) for each in both)), None):
            is_estimated = not np.isnan(target.scale.link(hajek(sample.frame, sample.values).values, 0.0)[0]).any()
            found[k] = replace(found[k], note=_ONE_END_OPEN if is_estimated and target.scale.is_ratio else note)
        else:
            ends[k] = both
    spreads = iter(vcov.spreads([(each, samples[k][0].contrast) for k, both in ends.items() for each in both]))
    for k, both in ends.items():
        target = samples[k][0]
        low, high = (target.contrast.of(each.values) for each in both)
        interval = imbens_manski(low, high, next(spreads), next(spreads), vcov.comparison.asked.level)
        found[k] = replace(
            found[k], lee_bounds=_on_scale((low, high), target), lee_interval=_on_scale(interval, target)
        )
    return found


def _on_scale(ends: Bounds, target: Target) -> Bounds:
    low, high = target.scale.shown(np.array(ends)).tolist()
    return low, high


def _why_no_bounds(sample: Sample) -> str | None:
    frame = sample.frame
    if not frame.all_listed:
        return "the file does not say how many are missing in the clusters that it lacks"
    if frame.weights is not None and frame.weights.missing.any():
        return "those who are missing have no weight"
    return "they are not defined when each cluster counts once" if frame.by_cluster else None


def _tests(vcov: RedrawVcov, samples: Sequence[tuple[Target, Sample]]) -> list[Attrition]:
    """Of equal missing rates. They count observations, whatever their weights."""
    contrast, frames = (
        samples[0][0].contrast,
        [replace(each.frame, weights=None, by_cluster=False) for _, each in samples],
    )
    missing = [1.0 * ~sample.seen for _, sample in samples]
    shares = [hajek(frame, own) for frame, own in zip(frames, missing, strict=True)]
    gaps = [contrast.of(each.values) for each in shares]
    if vcov.comparison.experiment.count < MANY_REDRAWS:
        spreads = vcov.spreads([(each, contrast) for each in shares])
        return [Attrition(gap, each.interval(gap, 0.95).p_value, "t") for gap, each in zip(gaps, spreads, strict=True)]
    base, arm = contrast.arms.tolist()
    draws, found = vcov.comparison.reshuffles(arm, base), []
    for frame, own, rates, gap in zip(frames, missing, (each.values for each in shares), gaps, strict=True):
        # Units of other arms are imputed at the pair's rate: what their arms did to response is not being tested.
        shift = np.where(contrast.vector == 0, rates - rates[contrast.arms].mean(), 0.0)
        columns = np.column_stack([own - shift[frame.unit_arm], frame.unit_arm == arm])
        tests = (
            studentized(frame, each, columns, arm, base) for each in (draws.swaps, draws.redraws) if each is not None
        )
        found.append(Attrition(gap, max(float(test.p_values(np.zeros(1))[0]) for test in tests), "randomization"))
    return found


def _pooled_lee_bounds(sample: Sample, contrast: Contrast) -> list[Means]:
    """Each round is trimmed on its own."""
    rounds = [(share, own) for _, share, own in sample.rounds] or [(1.0, sample)]
    parts = [lee_bounds(own.frame, own.values, contrast) for _, own in rounds]
    return [weighted_sum(ends, [share for share, _ in rounds]) for ends in zip(*parts, strict=True)]


def lee_bounds(frame: Frame, outcome: Floats, contrast: Contrast) -> list[Means]:
    """The arm that responded more is trimmed to the other's rate, so as to make the contrast lowest and highest.

    With q the quantile at which it is cut, its trimmed mean is q + A/r: A is the mean over all its members of how far
    a respondent lies on the kept side of q, and r is the other arm's rate. An error in q hardly moves that.
    """
    seen = ~np.isnan(outcome)
    means, rates = hajek(frame, outcome), hajek(frame, 1.0 * seen)
    fuller, other = sorted(contrast.arms.tolist(), key=lambda arm: -rates.values[arm])
    rate = rates.values[other]
    if not rate > 0:
        return [replace(means, problems={other: "an arm has no outcomes in some round"})] * 2
    inside = np.flatnonzero(seen & (frame.unit_arm == fuller))
    inside = inside[np.argsort(outcome[inside])]
    weights = (frame.sample_weights(seen) * frame.inverse_probability)[inside]
    ends = []
    for side in (1, -1) if contrast.weights[fuller] > 0 else (-1, 1):
        reached = np.cumsum(weights[::side])
        place = np.searchsorted(reached, reached[-1] * rate / rates.values[fuller] * (1 - 1e-12))
        cut = outcome[inside[::side][place]]
        kept = hajek(frame, np.nan_to_num(side * np.minimum(side * (outcome - cut), 0)))
        values, influence = means.values.copy(), np.zeros((len(frame.arm), frame.arms))
        values[fuller] = cut + kept.values[fuller] / rate
        influence[np.arange(len(influence)), frame.arm] = means.influence
        through_rate = -kept.values[fuller] / rate**2 * rates.influence * (frame.arm == other)
        influence[:, fuller] = kept.influence / rate * (frame.arm == fuller) + through_rate
        ends.append(Means(values, influence, frame.arm))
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
    noes, yeses = (hajek(sample.frame, np.nan_to_num(sample.values, nan=fill)).values.tolist() for fill in (0.0, 1.0))
    low, high = target.scale.of_pair(noes[arm], yeses[base]), target.scale.of_pair(yeses[arm], noes[base])
    return None if low is None or high is None else (low, high)
