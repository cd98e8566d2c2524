"""What is asked of an outcomes table, read and checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, UsageError, counted, listing
from gswcli.base.fixes import Caveat, Fix
from gswcli.base.text import loose
from gswcli.covariates.column import Column
from gswcli.inference.contrasts import Contrast
from gswcli.inference.data import Outcome
from gswcli.inference.estimators.estimator import Estimator
from gswcli.inference.fits.ridge import is_crowded
from gswcli.inference.frame import Frame
from gswcli.inference.options import estimator_named, interval_named, scale_named
from gswcli.inference.questions import Questions
from gswcli.inference.two_stage.stages import Stages
from gswcli.intake.answers.asked import find_asked
from gswcli.intake.answers.measures import Measure, unanswered
from gswcli.intake.outcomes import blind
from gswcli.intake.outcomes.contrasts import read_contrasts
from gswcli.intake.outcomes.covariates import Covariates, held, listed
from gswcli.intake.outcomes.endline import Endline, control_columns
from gswcli.intake.outcomes.error_clusters import error_clusters
from gswcli.intake.outcomes.indices import Index, Yardstick, parse_indices
from gswcli.intake.outcomes.lagged import lagged_names
from gswcli.intake.outcomes.measured import measured_columns, read_components, read_outcomes, read_take_up
from gswcli.intake.outcomes.options import AUTO, POPULATION, AnalysisOptions
from gswcli.intake.outcomes.saturation import read_stages
from gswcli.intake.outcomes.schedule import note_two_way, read_schedule
from gswcli.intake.survey.placement import Placement
from gswcli.intake.survey.round_checks import check_constant, check_follows_treatment, check_take_up_in_each_round
from gswcli.intake.survey.weights import check_weighted
from gswcli.tables.table import Table
from gswcli.trial.plan import Plan


def read_questions(endline: Endline, options: AnalysisOptions) -> Questions:
    table, trial, placement = endline.table, endline.trial, endline.placement
    plan, rounds = trial.plan, placement.frame.rounds
    contrasts = _read_contrasts(plan, options)
    schedule, stages = None, None
    if rounds and options.start:
        schedule = read_schedule(table, options.start, plan.arms, rounds.take(placement.places))
    if trial.treated is not None:
        options.check_two_stages()
        stages = read_stages(table, trial, placement)
    take_up = _read_take_up(endline, options, contrasts, stages)
    measured, fills = measured_columns(table, options), not options.complete_cases
    covariates = Covariates(table, trial, placement, measured, endline.categorical, endline.baseline, fills)
    by = [column for column in covariates.subgroups(options.by) if not (rounds and column.name == rounds.name)]
    adjust, estimator, of_design = _read_adjustment(covariates, options)
    if schedule and estimator.fits_rounds_together:
        note_two_way(table)

    measures = _read_measures(endline, options)
    yardstick = Yardstick(placement.frame, plan.arms)
    outcomes = [yardstick.winsorized(_placed(endline, each), options.cap) for each in measures]
    for index in parse_indices(options.index, table):
        outcomes.append(_read_index(endline, yardstick, index, options, outcomes))
    if not outcomes:
        raise GswError(f"{table.source} has no numeric column that the design does not know. Name one with --outcome.")
    outcomes = [each for each in outcomes if take_up is None or each.name != take_up.name]
    took = _placed(endline, take_up) if take_up else None
    check_weighted(placement, table, outcomes or list(filter(None, [took])))
    if took and (weights := placement.frame.weights):
        took = replace(took, values=np.where(weights.missing, np.nan, took.values))
    names = lagged_names(table, covariates.knows, options.lagged, [each.name for each in outcomes])
    lagged = {outcome: own for outcome, name in names.items() if (own := covariates.lagged(name, outcome))}
    lagged_columns = [column for columns in lagged.values() for column in columns]
    if rounds:
        _check_rounds(endline, rounds, outcomes, adjust, lagged, take_up, follow_treatment=schedule is None)

    if options.complete_cases:
        outcomes = [_complete(endline, each, [*adjust, *lagged.get(each.name, ())]) for each in outcomes]
        took = took and _complete(endline, took, adjust)
    if options.common_slopes and (estimator.is_tuned or not (by or rounds)):
        raise UsageError(
            "--common-slopes is for subgroups (--by), and cannot combine with --adjust auto. Leave out ",
            *(Fix(common_slopes=None), "."),
        )

    if adjust or lagged:
        estimator = estimator.with_controls()
    if estimator.has_own_slopes:
        covariates.note_wild_values([*adjust, *lagged_columns])
    covariates.note_unrecorded()
    if not trial.declared:
        _check_categorical(
            endline.categorical,
            [*listed(table, options.by), *names.values(), *_names(adjust), *(each.column for each in measures)],
        )
    asked = Questions(
        outcomes=tuple(outcomes),
        contrasts=contrasts,
        estimator=estimator,
        intervals=tuple(map(interval_named, options.intervals)),
        level=options.confidence,
        scale=scale_named(options.effect),
        by=() if schedule else tuple(filter(None, [rounds, *by])),
        adjust=tuple(adjust),
        take_up=took,
        lagged=lagged,
        expand=plan.settings.recipe.expand if of_design else None,
        unverified=covariates.unverified([*adjust, *by, *lagged_columns]),
        common_slopes=options.common_slopes,
        complete_cases=options.complete_cases,
        is_population=options.target == POPULATION,
        schedule=schedule,
        stages=stages,
    )
    _note_crowded(table, placement, asked)
    return asked if endline.true_arm is None else _withholding(endline, asked, endline.true_arm)


def _note_crowded(table: Table, placement: Placement, asked: Questions) -> None:
    estimator, plan = asked.estimator, placement.plan
    if estimator.is_tuned and is_crowded(count := len(asked.controls(len(placement.frame)).names), plan.rows):
        crowded = f"The adjustment chose among {count:,} columns on {plan.rows:,} {placement.frame.row_noun}s"
        table.note(
            f"{crowded}, so the interval may cover a little less often than it says. Report the unadjusted one too.",
            Caveat(f"{crowded}, so intervals may cover a little less often than stated."),
        )


def _read_contrasts(plan: Plan, options: AnalysisOptions) -> tuple[Contrast, ...]:
    contrasts = read_contrasts(options.contrast, plan.arms, (plan.units.clusters.sizes @ plan.probabilities).tolist())
    if scale_named(options.effect).is_ratio and any(each.is_pooled for each in contrasts):
        raise UsageError(
            "Ratios of single arms cannot be averaged into that of the arms pooled. For that, name a column that "
            "is 1 in any treatment with --treatment. Otherwise leave out ", Fix(contrast=None), ".",
        )  # fmt: skip
    return contrasts


def _read_take_up(
    endline: Endline, options: AnalysisOptions, contrasts: tuple[Contrast, ...], stages: Stages | None
) -> Measure | None:
    table, trial, places = endline.table, endline.trial, endline.placement.places
    if not options.take_up:
        return None
    if trial.is_blind:
        table.note("Take-up and the effects on compliers are withheld, since take-up would give the true arms away.")
        return None
    if stages:
        own = stages.treated[places] * 1
        return read_take_up(table, options.take_up, own, ["untreated", "treated"], (Contrast.between(1, 0, 2),))
    return read_take_up(table, options.take_up, trial.arm[endline.placement.row[places]], trial.plan.arms, contrasts)


def _read_measures(endline: Endline, options: AnalysisOptions) -> list[Measure]:
    table, trial = endline.table, endline.trial
    used = [*control_columns(table, options), *(table.find(n, flag) for flag, n in options.survey_columns.items())]
    used += filter(None, map(table.lookup, listed(table, options.se_cluster)))
    used += [find_asked(table, options.take_up, "--take-up").column] if options.take_up else []
    if trial.is_blind and not options.outcome:
        return []
    return read_outcomes(table, trial, options.outcome, [*endline.skipped, *used], endline.categorical)


def _complete(endline: Endline, outcome: Outcome, controls: list[Column]) -> Outcome:
    lacking = np.any([np.zeros(len(outcome.values), dtype=bool), *(column.missing for column in controls)], axis=0)
    if count := int((lacking & ~np.isnan(outcome.values)).sum()):
        rows = counted(count, "row")
        endline.table.note(
            f"For {outcome.name!r}, --complete-cases drops {rows} with a missing control. They count as missing.",
            Caveat(f"For {{}}, those with a missing control count as missing: {rows}.", outcome.name),
        )
    parts = tuple(np.where(lacking, np.nan, part) for part in outcome.parts)
    return replace(outcome, values=np.where(lacking, np.nan, outcome.values), parts=parts)


def with_error_clusters(endline: Endline, options: AnalysisOptions, asked: Questions) -> Frame:
    """The analysis's frame."""
    table, placement = endline.table, endline.placement
    if not (names := listed(table, options.se_cluster)):
        return placement.frame
    known = Covariates(
        table.quiet(), endline.trial, placement, measured_columns(table, options), names, endline.baseline
    )
    columns = [known.grouping(name, "--se-cluster") for name in names]
    wider = error_clusters(table, placement, columns, asked.measured, asked.intervals[0].is_conventional)
    return replace(placement.frame, error_clusters=wider)


def _check_rounds(
    endline: Endline, rounds: Column, outcomes: list[Outcome], adjust: list[Column],
    lagged: dict[str, tuple[Column, ...]], take_up: Measure | None, follow_treatment: bool,
) -> None:  # fmt: skip
    table, placement = endline.table, endline.placement
    for outcome in outcomes:
        if follow_treatment:
            check_follows_treatment(rounds, outcome, [*adjust, *lagged.get(outcome.name, ())])
        for column in lagged.get(outcome.name, ()):
            check_constant(placement, table, column)
    if take_up:
        blank = unanswered(table, take_up.column) & (take_up.values == 0)
        check_take_up_in_each_round(placement, table, take_up.column, blank)


def baseline_columns(placement: Placement, covariates: Sequence[Column], asked: Questions) -> list[Column]:
    """All that is known of each observation from before treatment: the design's covariates, and those adjusted for."""
    columns = []
    for column in covariates:
        own = placement.from_baseline(column)
        columns += [own] if own else placement.cluster_means(column)
    return [*columns, *asked.adjust, *(column for lagged in asked.lagged.values() for column in lagged)]


def _names(columns: list[Column]) -> list[str]:
    """A category that is known by its shares has a column for each level."""
    return [name for column in columns for name in (column.name, column.name.partition(" = ")[0])]


def _read_adjustment(covariates: Covariates, options: AnalysisOptions) -> tuple[list[Column], Estimator, bool]:
    """The columns; the estimator; and whether the design's covariates are among them."""
    table, units = covariates.table, covariates.trial.plan.units
    named, estimator = listed(table, options.adjust), estimator_named(options.estimator)
    if options.start and not estimator.fits_rounds_together:
        estimator = estimator_named("rollout")
    is_automatic = AUTO in named and not (table.lookup(AUTO) or held(units, AUTO))
    if is_automatic:
        estimator = estimator.automatic()
        for name in options.intervals:
            interval_named(name).check(estimator)
        named.remove(AUTO)
    elif AUTO in named:
        table.note("A column is called 'auto', so --adjust takes that. For the automatic adjustment, rename it.")
    of_design = is_automatic or (estimator.needs_controls and not named and not options.lagged)
    columns = covariates.recorded(covariates.of_design(), is_named=False) if of_design else []
    if is_automatic:
        columns += covariates.cluster_size()
    columns += [column for name in named for column in covariates.controls(name, "--adjust")]
    if of_design and not columns and not options.lagged:
        if is_automatic:
            raise GswError(
                "This design has no covariates for the adjustment to choose from. List some baseline columns after "
                "auto, as in auto,age,score, or leave out ",
                Fix(adjust=None),
                ".",
            )
        raise GswError("Lin's estimator adjusts for covariates, and this design has none. Name some with --adjust.")
    return list({column.name: column for column in columns}.values()), estimator, of_design


def _check_categorical(categorical: list[str], used: list[str]) -> None:
    for name in categorical:
        if all(loose(name) != loose(each) for each in used):
            raise UsageError(
                f"With a record, --categorical is for the columns that are adjusted for, and {name!r} is not one. "
                "Add it to --adjust, or leave it out."
            )


def _placed(endline: Endline, measure: Measure) -> Outcome:
    return Outcome(measure.name, endline.placement.placed(measure.values.astype(np.float64)), measure.coding)


def _read_index(
    endline: Endline, yardstick: Yardstick, index: Index, options: AnalysisOptions, others: list[Outcome]
) -> Outcome:
    if any(other.name == index.name for other in others):
        raise UsageError(f"There is already an outcome called {index.name!r}. Give the --index another name.")
    components = [
        yardstick.winsorized(_placed(endline, each), options.cap) for each in read_components(endline.table, index)
    ]
    if warning := yardstick.uneven_parts(index, components):
        endline.table.note(warning)
    return yardstick.index(index, components, is_fixed=interval_named().name not in options.intervals)


def _withholding(endline: Endline, asked: Questions, true_arm: Ints) -> Questions:
    table, listed = endline.table, endline.placement.places
    blind.check_columns([*asked.unverified, *filter(None, [endline.placement.frame.weights])], true_arm, listed)
    names = blind.withheld(asked.outcomes, true_arm, listed)
    outcomes = tuple(each for each in asked.outcomes if each.name not in names)
    if not outcomes:
        raise GswError("Every outcome would give the true arms away, so a blind analysis has nothing to show.")
    if names:
        table.note(f"Withheld, since it would give the true arms away: {listing(map(repr, names), most=12)}.")
    return replace(asked, outcomes=outcomes)
