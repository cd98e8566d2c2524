"""From each target's findings to its rows of results, with the sample that they describe."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gswcli.inference.attrition import Attrition, attritions
from gswcli.inference.comparison import Comparison, Fitted
from gswcli.inference.contrasts import Contrast
from gswcli.inference.effects import find_effects
from gswcli.inference.findings import Finding
from gswcli.inference.intervals import asymptotic
from gswcli.inference.intervals.method import Case, IntervalMethod
from gswcli.inference.means import Part
from gswcli.inference.options import estimator_named, interval_named
from gswcli.inference.questions import ASSIGNED, COMPLIERS, Target
from gswcli.inference.results import ArmOutcome, AutoAdjustment, LeftOut, PaperEstimate, Result
from gswcli.inference.sample import Sample
from gswcli.inference.sparse_outcomes import carried_by_few
from gswcli.inference.variance.redraw_vcov import RedrawVcov

# A covariate is named if it has this share of the squared slopes of --adjust auto.
_MATTERS, _MOST_NAMED = 0.1, 3


def result_rows(
    comparison: Comparison, comparable: Comparison, findings: Mapping[str, Mapping[Target, Finding]]
) -> dict[Target, list[Result]]:
    """`findings` are by interval. The `comparable` one has only the rows with a chance of the arms."""
    defaults = findings[interval_named().name]
    pairs = {
        target: comparable.sample(target.outcome)
        for target in defaults
        if target.contrast.pair and target.subgroup is None and target.estimand == ASSIGNED
    }
    losses, autos, rows = _losses(comparable, pairs), _auto_adjustments(comparison, defaults), {}
    for target, default in defaults.items():
        paper = _paper(comparable, pairs[target], target.contrast) if target in pairs else None
        row = _row(comparison, target, default)
        row = replace(row, horvitz_thompson=paper, attrition=losses.get(target), auto=autos.get(target))
        rows[target] = [
            _by_variance(row, method, findings[method.name][target])
            if method.name in findings
            else _by_answer(row, method, Case(target, default, comparison, comparable))
            for method in comparison.asked.intervals
        ]
    return rows


def _losses(comparable: Comparison, samples: Mapping[Target, Sample]) -> dict[Target, Attrition]:
    by_contrast: dict[Contrast, dict[Target, Sample]] = {}
    for target, sample in samples.items():
        if sample.lost[target.contrast.arms].any():
            by_contrast.setdefault(target.contrast, {})[target] = sample
    losses: dict[Target, Attrition] = {}
    for own in by_contrast.values():
        losses |= zip(own, attritions(RedrawVcov(comparable), list(own.items())), strict=True)
    return losses


def _row(comparison: Comparison, target: Target, default: Finding) -> Result:
    """The target's result by the default interval."""
    asked, plan, contrast, name = comparison.asked, comparison.experiment.plan, target.contrast, target.outcome.name
    sample = comparison.sample(target.outcome, target.subgroup, asked.take_up if target.estimand == COMPLIERS else None)
    estimator, method, means = comparison.estimator(name), interval_named(), default.means
    shares_slopes = means is not None and means.is_shared
    weightless = estimator.weightless(comparison, sample) if shares_slopes else False
    icc, icc_ci = comparison.memo.get((sample, "icc"), 1, lambda: _icc(comparison, sample))
    return Result(
        outcome=name,
        contrast=contrast.name(plan.arms),
        subgroup=target.subgroup,
        estimand=target.estimand,
        effect=target.scale.name,
        estimator=estimator.name,
        interval=method.name,
        level=asked.level,
        found=default.interval,
        family=None if target.outcome is asked.take_up else _family(target),
        assumes=method.assumes,
        n=int(sample.observed.sum()),
        n_missing=int(sample.lost.sum()),
        n_weightless=int(np.count_nonzero(weightless & (contrast.vector[sample.frame.unit_arm] != 0))),
        clusters=int(sample.rows.sum()) if sample.frame.cluster else None,
        icc=icc,
        icc_ci=icc_ci,
        left_out=_left_out(comparison, target),
        control_mean=sample.mean(contrast.pair[1] if contrast.pair else 0) if target.estimand == ASSIGNED else None,
        arms=[_arm_outcome(sample, k, plan.arms[k]) for k in contrast.arms],
        first_stage=default.first_stage,
        coding=target.outcome.coding,
        carried_by_few=means is not None
        and carried_by_few(sample.frame, sample.values, sample.plain.influence, contrast),
        lagged=[column.name for column in comparison.lagged_columns(name)],
        common_slopes=shares_slopes and estimator.has_own_slopes,
        label=target.scale.label(contrast, plan.arms),
        weights=contrast,
        # The influences and the fits behind them are large, and of no further use.
        default=replace(default, means=None),
        fitted=default.fitted,
    )


def _icc(comparison: Comparison, sample: Sample) -> tuple[float | None, tuple[float, float] | None]:
    if not sample.frame.cluster or not sample.has_two_arms:
        return None, None
    fit = comparison.estimator(sample.outcome).random_intercepts(comparison, sample)
    return (fit.icc, fit.icc_interval(comparison.asked.level)) if fit.is_estimable else (None, None)


def _arm_outcome(sample: Sample, arm: int, name: str) -> ArmOutcome:
    return ArmOutcome(
        arm=name,
        n=sample.observed[arm],
        n_missing=sample.lost[arm],
        mean=sample.mean(arm),
        sd=sample.sd[arm],
        events=None if sample.events is None else sample.events[arm],
        clusters=sample.rows[arm] if sample.frame.cluster else None,
        rows=sample.rows[arm],
    )


def _left_out(comparison: Comparison, target: Target) -> LeftOut | None:
    kept, strata = comparison.experiment.kept, comparison.experiment.plan.strata
    if kept.all():
        return None
    counts = comparison.whole_trial_sizes(target.outcome, target.subgroup)
    counts = np.where(kept | (target.contrast.vector[comparison.whole.arm] == 0), 0, counts)
    if not counts.any():
        return None
    whole = 0 if strata is None else ((np.bincount(strata, kept) == 0) & (np.bincount(strata, counts) > 0)).sum()
    return LeftOut(int(counts.sum()), int(whole))


def _paper(comparable: Comparison, sample: Sample, contrast: Contrast) -> PaperEstimate:
    base, arm = contrast.arms
    limit = asymptotic.INTERVAL.between(comparable, sample, arm, base)
    bound = (limit.std_error or 0.0) ** 2 * sample.observed.sum()
    return PaperEstimate(limit.estimate, bound, limit.std_error, limit.ci)


def _auto_adjustments(comparison: Comparison, defaults: Mapping[Target, Finding]) -> dict[Target, AutoAdjustment]:
    """Each overall effect is estimated again without adjustment, to see what that saved."""
    asked, found = comparison.asked, {}
    overall = {
        target: finding.means
        for target, finding in defaults.items()
        if target.subgroup is None and target.estimand == ASSIGNED and finding.means and finding.means.shrunk
    }
    if not overall:
        return {}
    plain = replace(asked, estimator=estimator_named(), adjust=(), lagged={})
    before = find_effects(RedrawVcov(Comparison(comparison.experiment, comparison.whole, plain)), list(overall))
    candidates = asked.controls(len(comparison.whole)).names
    for target, means in overall.items():
        after, spread = defaults[target].spread, before[target].spread
        assert after is not None
        squares = np.sum([each.slopes**2 for each in means.shrunk], axis=0)
        largest = np.argsort(-squares, kind="stable")[:_MOST_NAMED]
        names = [candidates[k] for k in largest if squares[k] > _MATTERS * squares.sum()]
        if squares.any() and not names:
            names = [candidates[k] for k in largest]
        saved = (
            1 - (after.radius(asked.level) / spread.radius(asked.level)) ** 2 if spread and spread.variance else None
        )
        found[target] = AutoAdjustment(names, saved, any(each.stratified for each in means.shrunk))
    return found


def _by_variance(row: Result, method: IntervalMethod, finding: Finding) -> Result:
    assumes = method.assumes_with(row.estimated_by)
    return replace(row, interval=method.name, found=finding.interval, first_stage=finding.first_stage, assumes=assumes)


def _by_answer(row: Result, method: IntervalMethod, case: Case) -> Result:
    answer = method.answer(case)
    row = replace(row, interval=method.name, found=answer.found, assumes=answer.assumes)
    if not answer.is_tuned:
        row = replace(row, auto=None)
    if answer.estimator is None:
        return row
    if answer.estimator.name != row.estimator and case.default.is_defined:
        sample = case.sample(case.comparable)
        row = replace(row, fitted=Fitted(case.comparable, answer.estimator, (Part(sample.frame, sample.seen),)))
    return replace(row, estimator=answer.estimator.name, n_weightless=0, lagged=[], common_slopes=False)


def _family(target: Target) -> str:
    if target.estimand == COMPLIERS:
        return "effects on compliers in subgroups" if target.subgroup else "effects on compliers"
    return "subgroup effects" if target.subgroup else "overall effects"
