"""Controls and subgroups that differ between the arms by more than chance, as those changed by treatment do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Bools, Floats
from gswcli.base.errors import listing, quoted
from gswcli.base.fixes import Caveat, Message
from gswcli.covariates.column import CATEGORY, Column
from gswcli.diagnostics.arms.balance import imbalances, measures
from gswcli.inference.data import Redraws
from gswcli.inference.experiment import Experiment
from gswcli.inference.fits.controls import MOST_INDICATORS
from gswcli.inference.fits.weighted_means import hajek
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.variance.influence_fit import ROWS_PER_COMMON_SLOPE
from gswcli.trial.trial import Trial

# How often an analysis whose columns all predate treatment may get a warning.
_FALSE_ALARM = 0.01


def changed_by_treatment(experiment: Experiment, trial: Trial, whole: Frame, asked: Questions) -> Iterator[str]:
    """A warning for each of the `unverified` columns that is so."""
    columns = [column for column in asked.unverified if len(column.levels) <= MOST_INDICATORS]
    if not columns:
        return
    frame = whole.among(experiment.kept)
    responded = np.any([~np.isnan(frame.take(outcome.values)) for outcome in asked.measured], axis=0)
    cases = []
    for column in columns:
        own = replace(column, values=frame.take(column.values))
        # Someone who was never found lacks the column for that reason, which is attrition's to report.
        present = (responded | ~own.missing) & frame.has_weight
        totals = _row_totals(own, present, frame)
        cases.append((_lottery_p_value(totals, frame), own, present, totals))
    # A small gap biases an estimate much if the other controls leave little of the column. So each is also judged by
    # what is left of it by the design's covariates, and by the columns that are better balanced than it is.
    innocent, level = np.empty((len(frame.arm), 0)), _FALSE_ALARM / (3 * len(columns))
    for _, own, present, totals in sorted(cases, key=lambda case: -case[0]):
        left = experiment.model.unexplained(totals, frame.clusters.totals(1.0 * present))
        beyond = left - innocent @ np.linalg.lstsq(innocent, left, rcond=None)[0]
        if any(_is_beyond_chance(each, frame, experiment, level) for each in (totals, beyond)):
            yield _warning(own, present, frame, trial, asked)
        elif ROWS_PER_COMMON_SLOPE * (innocent.shape[1] + left.shape[1]) <= len(innocent):
            innocent = np.hstack([innocent, left])


def _row_totals(column: Column, present: Bools, frame: Frame) -> Floats:
    """Of each measure's weighted distances from its mean, on a common scale."""
    weights, totals = frame.sample_weights(present), []
    for _, _, values, _ in measures([column]):
        seen = present & ~np.isnan(values)
        if seen.any() and np.ptp(values[seen]):
            distances = np.where(seen, values - np.average(values[seen], weights=weights[seen]), 0.0)
            totals.append(frame.clusters.totals(weights * distances) / np.linalg.norm(weights * distances))
    return np.column_stack(totals) if totals else np.empty((len(frame.arm), 0))


def _imbalance(totals: Floats, frame: Frame) -> float:
    return float(imbalances(totals, [Redraws(frame.arm[None], frame.probabilities)])[0])


def _lottery_p_value(totals: Floats, frame: Frame, usual: float = 0.0) -> float:
    """`usual` is the design's mean imbalance, which counts where it is more than a lottery's."""
    from scipy.special import chdtrc

    if not totals.size or np.abs(totals).max() < 1e-7:
        return 1.0
    contrasts, rank = frame.arms - 1, np.linalg.matrix_rank(totals, 1e-8)
    return float(chdtrc(rank * contrasts, _imbalance(totals, frame) * contrasts / max(1.0, usual / rank)))


def _is_beyond_chance(totals: Floats, frame: Frame, experiment: Experiment, level: float) -> bool:
    """For a lottery, and for this design. The first keeps a design's tight balance from making a trifle stand out."""
    if _lottery_p_value(totals, frame) > level:
        return False
    redrawn = imbalances(totals, [experiment.redraws])
    if _lottery_p_value(totals, frame, float(redrawn.mean())) > level:
        return False
    return bool((redrawn >= _imbalance(totals, frame) * (1 - 1e-9)).mean() <= level)


def _warning(column: Column, present: Bools, frame: Frame, trial: Trial, asked: Questions) -> str:
    name, means = max(_arm_means(column, present, frame), key=lambda each: each[2])[:2]
    shown = listing((f"{mean:.3g} in {quoted(arm)}" for arm, mean in zip(trial.plan.arms, means, strict=True)), most=8)
    measure = "its mean" if name == column.name and column.kind != CATEGORY else f"the share with {name}"
    is_subgroup = any(each.name == column.name for each in asked.by)
    harm = "its subgroups hold different people in each arm" if is_subgroup else "adjusting for it biases the estimates"
    return Message(
        f"{column.name!r} differs between the arms by more than chance: {measure} is {shown}. If treatment could have "
        f"changed it, {harm}, so leave it out. If it predates treatment, look for uneven attrition, or a design that "
        "is not as declared.",
        Caveat("{} differs between the arms by more than chance, so using it may bias the estimates.", column.name),
    )


def _arm_means(column: Column, present: Bools, frame: Frame) -> Iterator[tuple[str, Floats, float]]:
    """Each measure's name and means, and how many standard deviations apart those are."""
    for name, _, values, _ in measures([column]):
        values = np.where(present, values, np.nan)
        if not np.isnan(values).all():
            means = hajek(frame, values).values
            yield name, means, float((np.nanmax(means) - np.nanmin(means)) / (np.nanstd(values) or 1.0))
