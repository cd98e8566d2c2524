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
    for column in columns:
        own = replace(column, values=frame.take(column.values))
        # Someone who was never found lacks the column for that reason, which is attrition's to report.
        present = (responded | ~own.missing) & frame.has_weight
        if _is_beyond_chance(_row_totals(own, present, frame), frame, experiment, len(columns)):
            yield _warning(own, present, frame, trial, asked)


def _row_totals(column: Column, present: Bools, frame: Frame) -> Floats:
    """Of each measure's weighted distances from its mean, on a common scale."""
    weights, totals = frame.sample_weights(present), []
    for _, _, values, _ in measures([column]):
        seen = present & ~np.isnan(values)
        if seen.any() and np.ptp(values[seen]):
            distances = np.where(seen, values - np.average(values[seen], weights=weights[seen]), 0.0)
            totals.append(frame.clusters.totals(weights * distances) / np.linalg.norm(weights * distances))
    return np.column_stack(totals) if totals else np.empty((len(frame.arm), 0))


def _is_beyond_chance(totals: Floats, frame: Frame, experiment: Experiment, tests: int) -> bool:
    """For a lottery, and for this design. The first keeps a design's tight balance from making a trifle stand out."""
    from scipy.special import chdtrc

    if not totals.size or np.abs(totals).max() < 1e-9:
        return False
    contrasts, level = frame.arms - 1, _FALSE_ALARM / tests
    (found,) = imbalances(totals, [Redraws(frame.arm[None], frame.probabilities)])
    if chdtrc(np.linalg.matrix_rank(totals, 1e-8) * contrasts, found * contrasts) > level:
        return False
    return bool((imbalances(totals, [experiment.redraws]) >= found * (1 - 1e-9)).mean() <= level)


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
