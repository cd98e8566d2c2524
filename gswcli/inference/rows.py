"""From each target's findings to its rows of results, with the sample that they describe."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from gswcli.inference.attrition import Attrition, attritions
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Interval, Outcome
from gswcli.inference.effects import Finding, find_effects
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.questions import ASSIGNED, COMPLIERS, RATIO, Subgroup, Target
from gswcli.inference.results import ArmOutcome, AutoAdjustment, LeftOut, PaperEstimate, Result
from gswcli.inference.sample import Sample
from gswcli.inference.sparse_outcomes import carried_by_few
from gswcli.inference.variance.assumptions import APPROXIMATE_FISHER, ASSUMES, LIN_BY_NEYMAN, PAPER_INTERVALS
from gswcli.inference.variance.vcov import RedrawVcov

# A covariate is named if it has this share of the squared slopes of --adjust auto.
_MATTERS, _MOST_NAMED = 0.1, 3


def result_rows(
    estimator: Estimator, comparable: Estimator, findings: Mapping[str, Mapping[Target, Finding]]
) -> dict[Target, list[Result]]:
    """`findings` are by interval. The `comparable` estimator has only the rows with a chance of the arms."""
    sample_of, defaults = cache(_sample), findings["redraw"]
    pairs = {
        target: sample_of(comparable, target.outcome, None, ASSIGNED)
        for target in defaults
        if target.contrast.pair and target.subgroup is None and target.estimand == ASSIGNED
    }
    losses: dict[Target, Attrition] = {}
    lossy: dict[Contrast, list[tuple[Target, Sample]]] = {}
    for target, sample in pairs.items():
        if sample.lost[target.contrast.arms].any():
            lossy.setdefault(target.contrast, []).append((target, sample))
    for own in lossy.values():
        losses |= zip((target for target, _ in own), attritions(RedrawVcov(comparable), own), strict=True)
    autos, rows = _auto_adjustments(estimator, defaults), {}
    for target, default in defaults.items():
        key = target.outcome, target.subgroup, target.estimand
        row = _row(sample_of(estimator, *key), target, default)
        paper = _paper(pairs[target], target) if target in pairs else None
        row = replace(row, horvitz_thompson=paper, attrition=losses.get(target), auto=autos.get(target))
        rows[target] = [
            _by_formula(row, findings[name][target], name)
            if name in findings
            else _by_another_interval(row, sample_of(estimator if name == "fisher" else comparable, *key), target, name)
            for name in estimator.asked.intervals
        ]
    return rows


def _sample(estimator: Estimator, outcome: Outcome, subgroup: Subgroup | None, estimand: str) -> Sample:
    values, take_up = estimator.sample(outcome.values, subgroup), estimator.asked.take_up
    if estimand == COMPLIERS and take_up:
        values = np.where(np.isnan(estimator.sample(take_up.values)), np.nan, values)
    members = ~np.isnan(estimator.sample(np.zeros(len(outcome.values)), subgroup))
    if (rounds := estimator.assignment.rounds) is not None:
        # Nobody is missing from a round that did not ask the question.
        members &= (np.bincount(rounds, ~np.isnan(estimator.sample(outcome.values))) > 0)[rounds]
    return Sample(estimator, outcome.name, values, members)


def _row(sample: Sample, target: Target, default: Finding) -> Result:
    """The target's result by the redraw interval."""
    estimator, contrast, name = sample.estimator, target.contrast, target.outcome.name
    asked, plan, clustered = estimator.asked, estimator.experiment.plan, bool(estimator.observations.cluster)
    arms = [
        ArmOutcome(
            plan.arms[k], sample.seen[k], sample.lost[k], sample.mean(k), sample.sd[k],
            None if sample.events is None else sample.events[k], sample.rows[k] if clustered else None, sample.rows[k],
        )
        for k in contrast.arms
    ]  # fmt: skip
    means = default.means
    used = "auto" if asked.shrink else "hajek" if asked.estimator == "lin" and not estimator.adjusts(name) else None
    return Result(
        outcome=name,
        contrast=contrast.name(plan.arms),
        subgroup=target.subgroup,
        estimand=target.estimand,
        effect=target.effect,
        estimator=used or asked.estimator,
        interval="redraw",
        level=asked.level,
        found=default.interval,
        family=None if target.outcome is asked.take_up else _family(target),
        assumes=ASSUMES["redraw"],
        n=int(sample.seen.sum()),
        n_missing=int(sample.lost.sum()),
        n_weightless=_weightless(sample, contrast) if means is not None and means.influence.ndim == 2 else 0,
        clusters=int(sample.rows.sum()) if clustered else None,
        left_out=_left_out(estimator, target),
        control_mean=sample.mean(contrast.pair[1] if contrast.pair else 0) if target.estimand == ASSIGNED else None,
        horvitz_thompson=None,
        arms=arms,
        attrition=None,
        first_stage=default.first_stage,
        coding=target.outcome.coding,
        carried_by_few=means is not None
        and carried_by_few(estimator.assignment, sample.values, sample.hajek.influence, contrast),
        lagged=[column.name for column in asked.lagged.get(name, ())],
        common_slopes=means is not None and asked.estimator == "lin" and not asked.shrink and means.influence.ndim == 2,
        auto=None,
        label=contrast.ratio_name(plan.arms) if target.effect == RATIO else contrast.name(plan.arms),
        weights=contrast,
        # The fits are large, and of no further use.
        default=replace(default, means=None),
    )


def _weightless(sample: Sample, contrast: Contrast) -> int:
    compared = contrast.vector[sample.estimator.assignment.unit_arm] != 0
    return int(np.count_nonzero(sample.estimator.weightless(sample.values, sample.outcome) & compared))


def _left_out(estimator: Estimator, target: Target) -> LeftOut | None:
    kept, strata = estimator.experiment.kept, estimator.experiment.plan.strata
    if kept.all():
        return None
    counts = estimator.whole_trial_sizes(target.outcome.values, target.subgroup)
    counts = np.where(kept | (target.contrast.vector[estimator.trial_arm] == 0), 0, counts)
    if not counts.any():
        return None
    whole = 0 if strata is None else ((np.bincount(strata, kept) == 0) & (np.bincount(strata, counts) > 0)).sum()
    return LeftOut(int(counts.sum()), int(whole))


def _paper(sample: Sample, target: Target) -> PaperEstimate:
    base, arm = target.contrast.arms
    limit = sample.paper("asymptotic", arm, base)
    return PaperEstimate(limit.estimate, (limit.std_error or 0.0) ** 2 * sample.seen.sum(), limit.std_error, limit.ci)


def _auto_adjustments(estimator: Estimator, defaults: Mapping[Target, Finding]) -> dict[Target, AutoAdjustment]:
    """Each overall effect is estimated again without adjustment, to see what that saved."""
    if not estimator.asked.shrink:
        return {}
    overall = [
        each for each in defaults if each.subgroup is None and each.estimand == ASSIGNED and defaults[each].means
    ]
    plain = replace(estimator.asked, estimator="hajek", adjust=(), lagged={}, shrink=False)
    before, found = find_effects(RedrawVcov(Estimator(estimator.experiment, estimator.trial_arm, plain)), overall), {}
    for target in overall:
        means, after, spread = defaults[target].means, defaults[target].spread, before[target].spread
        assert means is not None and after is not None
        squares = np.sum([each.slopes**2 for each in means.shrunk], axis=0)
        largest = np.argsort(-squares, kind="stable")[:_MOST_NAMED]
        names = [estimator.candidates[k] for k in largest if squares[k] > _MATTERS * squares.sum()]
        if squares.any() and not names:
            names = [estimator.candidates[k] for k in largest]
        level = estimator.asked.level
        saved = 1 - (after.radius(level) / spread.radius(level)) ** 2 if spread and spread.variance else None
        found[target] = AutoAdjustment(names, saved, any(each.stratified for each in means.shrunk))
    return found


def _by_formula(row: Result, finding: Finding, name: str) -> Result:
    assumes = LIN_BY_NEYMAN if name == "neyman" and row.estimator == "lin" else ASSUMES[name]
    return replace(row, interval=name, found=finding.interval, first_stage=finding.first_stage, assumes=assumes)


def _by_another_interval(row: Result, sample: Sample, target: Target, name: str) -> Result:
    """Fisher's and the paper's intervals are for the difference between two arms."""
    pair, default, assumes = target.contrast.pair, row.found, ASSUMES[name]
    if default.estimate is None or row.default.spread is None:
        found = Interval(note=default.note) if name in PAPER_INTERVALS else default
    elif name == "neyman":
        found = Interval(default.estimate, note="not defined for --estimator ht")
    elif pair is None or target.effect == RATIO or target.estimand == COMPLIERS:
        found = Interval(note="defined for the difference between two arms as assigned; use redraw or neyman")
    else:
        found = sample.fisher(*pair) if name == "fisher" else sample.paper(name, *pair)
        if name == "fisher" and not sample.estimator.reshuffles(*pair).is_exact:
            assumes = APPROXIMATE_FISHER
        # Neither uses the fit of --adjust auto.
        row = replace(row, auto=None)
    if name not in PAPER_INTERVALS:
        return replace(row, interval=name, found=found, assumes=assumes)
    if found.ci and (reason := sample.estimator.experiment.plan.outside_theory):
        assumes += f" ({reason})"
    unadjusted = replace(row, estimator="ht", n_weightless=0, lagged=[], common_slopes=False, auto=None)
    return replace(unadjusted, interval=name, found=found, assumes=assumes)


def _family(target: Target) -> str:
    if target.estimand == COMPLIERS:
        return "effects on compliers in subgroups" if target.subgroup else "effects on compliers"
    return "subgroup effects" if target.subgroup else "overall effects"
