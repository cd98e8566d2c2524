"""The effects of a trial, with what a reader should know of its design before trusting them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gswcli.base.errors import listing
from gswcli.base.fields import HIDDEN, INLINE
from gswcli.base.fixes import Caveat, Message
from gswcli.covariates.column import CATEGORY, Column
from gswcli.diagnostics.arms.balance import CovariateBalance, Described, covariate_balance, joint_test
from gswcli.diagnostics.arms.exclusions import Excluded, Exclusions, count_exclusions, exclusion_notes
from gswcli.diagnostics.checks.controls import changed_by_treatment
from gswcli.diagnostics.checks.design_warnings import (
    compared_sizes,
    design_warnings,
    unequal_shares,
)
from gswcli.diagnostics.checks.rollout import rollout_warnings
from gswcli.diagnostics.description import Description, describe
from gswcli.diagnostics.notes.kinds import find_notes
from gswcli.diagnostics.notes.note import Note, Setting
from gswcli.diagnostics.performance.compare import worst_cases
from gswcli.diagnostics.performance.guarantees import Guarantees, guarantees
from gswcli.diagnostics.performance.measure import Measured
from gswcli.inference.data import MANY_REDRAWS
from gswcli.inference.experiment import Experiment
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.results import Effects
from gswcli.inference.small_arms import are_too_few
from gswcli.trial.trial import Trial

_UNLIKELY = 0.02
# As many as `diagnose` draws, and the same ones, so that the two commands give one figure.
_WORST_CASE_REDRAWS = 1000


@dataclass(frozen=True)
class Robustness:
    """‖Cov(z)‖, or ‖Cov(Qz)‖ with an outcome scale. It is not measured on few redraws.

    `relative` is the worst case against coin tosses, from the first `measured_on` redraws. Screens show that one.
    """

    guaranteed: float | None
    redraws: int
    measured: float | None = None
    measured_se: float | None = None
    balance_p_value: float | None = None
    relative: Measured | None = field(default=None, metadata=HIDDEN)
    measured_on: int = field(default=0, metadata=HIDDEN)
    bounds: Guarantees | None = field(default=None, metadata=HIDDEN)


@dataclass(frozen=True)
class AnalysisResult:
    design: Description
    balance: list[CovariateBalance]
    robustness: Robustness
    warnings: list[str]
    effects: Effects = field(metadata=INLINE)
    exclusions: Exclusions | None = None
    notes: list[Note] = field(default_factory=list, metadata=HIDDEN)


def review(
    experiment: Experiment,
    trial: Trial,
    frame: Frame,
    asked: Questions,
    effects: Effects,
    on_input: Sequence[str],
    excluded: Excluded | None = None,
    covariates: Sequence[Column] | None = None,
) -> AnalysisResult:
    """The notes `on_input` lead the warnings. `covariates` are the design's, if any have been corrected."""
    plan, balance, robustness = trial.plan, [], Robustness(None, experiment.count)
    exclusions = count_exclusions(excluded, experiment, trial, frame.cluster is not None) if excluded else None
    is_tested = not all(method.is_symmetric for method in asked.intervals)
    warnings = [
        *on_input,
        *(exclusion_notes(exclusions) if exclusions else ()),
        *(
            rollout_warnings(experiment, frame, asked)
            if asked.schedule
            else design_warnings(plan, trial.arm, frame, is_tested)
        ),
    ]
    # Where no stratum has every arm, there are no rows on which to judge the design as a whole.
    if plan.randomized.any():
        balance, robustness = (
            covariate_balance(experiment, trial, Described(covariates) if covariates else None),
            _robustness(experiment, trial),
        )
        warnings += _redraw_warnings(experiment, trial, frame, robustness)
        warnings += changed_by_treatment(experiment, trial, frame, asked)
    arm_is_small = are_too_few(compared_sizes(plan, trial.arm))
    has_categories = any(column.kind == CATEGORY for column in asked.adjust)
    setting = Setting(
        frame.row_noun, plan.arms[0], arm_is_small, len(asked.contrasts) > 1, has_categories, bool(asked.schedule)
    )
    notes = find_notes(effects.results, setting)
    warnings += [advice for note in notes for advice in note.advice()]
    if effects.sample.by_evenness:
        warnings += unequal_shares(plan)
    return AnalysisResult(
        describe(plan, trial), balance, robustness, list(dict.fromkeys(warnings)), effects, exclusions, notes
    )


def _robustness(experiment: Experiment, trial: Trial) -> Robustness:
    plan, redraws = experiment.plan, experiment.redraws
    bounds = guarantees(plan)
    unmeasured = Robustness(bounds.robustness, experiment.count, bounds=bounds)
    if experiment.count < MANY_REDRAWS:
        return unmeasured
    measured, relative = worst_cases(plan, replace(redraws, arms=redraws.arms[:_WORST_CASE_REDRAWS]))
    joint = joint_test(experiment.rows(plan.standardized), experiment.rows(trial.arm), redraws)
    return replace(
        unmeasured,
        measured=measured.value,
        measured_se=measured.error,
        relative=relative,
        measured_on=min(experiment.count, _WORST_CASE_REDRAWS),
        balance_p_value=joint.p_value if joint else None,
    )


def _redraw_warnings(experiment: Experiment, trial: Trial, frame: Frame, robustness: Robustness) -> Iterator[str]:
    count = experiment.count
    if experiment.scaled_down:
        yield f"This design is slow to simulate at this size, so it was redrawn {count:,} times; --redraws sets more."
    elif count < MANY_REDRAWS:
        yield Message(
            f"{count} simulated assignments (--redraws) are too few to show how robust the design is. Use at least "
            f"{MANY_REDRAWS}.",
            Caveat(f"The design was redrawn only {count} times."),
        )
    if uneven := _uneven_recruitment(experiment, trial, frame):
        yield uneven
    elif robustness.balance_p_value is not None and robustness.balance_p_value < 0.002:
        what = "covariates are" if trial.plan.units.covariates else "clusters' sizes are"
        finding = f"The {what} less balanced than this design usually leaves them."
        yield Message(finding, " Check that it is the one used.", Caveat(finding))


def _uneven_recruitment(experiment: Experiment, trial: Trial, frame: Frame) -> str | None:
    """People who were listed after the draw may have been selected by it, which shows in how many there are."""
    if not frame.recruited or experiment.count < MANY_REDRAWS:
        return None
    sizes, assignment = experiment.rows(frame.clusters.sizes), experiment.frame(trial.arm)
    joint = joint_test((sizes - sizes.mean())[:, None], assignment.arm, experiment.redraws) if np.ptp(sizes) else None
    if joint is None or joint.p_value is None or joint.p_value >= _UNLIKELY:
        return None
    means = np.bincount(assignment.arm, sizes, assignment.arms) / assignment.counts.clip(1)
    shown = listing((f"{mean:.3g} in {arm!r}" for arm, mean in zip(trial.plan.arms, means, strict=True)), most=8)
    return Message(
        f"Cluster size differs between the arms by more than chance would make it (p = {joint.p_value:.2g}): the mean "
        f"number of rows is {shown}. If people were listed or recruited after the draw, the arm may have decided who "
        "is in the survey, and that biases the estimates.",
        Caveat(
            f"Cluster size differs between the arms by more than chance (p = {joint.p_value:.2g}), so the arm may "
            "have affected who is in the sample."
        ),
    )
