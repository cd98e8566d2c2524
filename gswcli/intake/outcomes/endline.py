"""An outcomes table placed in a trial."""

from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.values import Names, names
from gswcli.covariates.column import Column
from gswcli.diagnostics.arms.exclusions import Excluded
from gswcli.inference.options import estimator_named
from gswcli.intake.declared.design import declare
from gswcli.intake.declared.dummies import as_one_column
from gswcli.intake.declared.forgotten_clusters import check_not_clustered
from gswcli.intake.labelled_ids import in_recorded_ids
from gswcli.intake.outcomes import blind
from gswcli.intake.outcomes.agreement import check_agreement
from gswcli.intake.outcomes.baseline import join_baseline
from gswcli.intake.outcomes.covariates import listed
from gswcli.intake.outcomes.exclusions import dropped_from_declared, dropped_from_record
from gswcli.intake.outcomes.lagged import lagged_in_file
from gswcli.intake.outcomes.measured import measured_columns
from gswcli.intake.outcomes.more_baseline import MoreBaseline
from gswcli.intake.outcomes.options import AnalysisOptions
from gswcli.intake.outcomes.saturation import first_stage, with_second_stage
from gswcli.intake.survey.placement import Placement
from gswcli.intake.survey.rounds import read_rounds
from gswcli.intake.survey.rows import joining_columns, place_declared, place_recorded
from gswcli.intake.survey.weights import weighted
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.trial.options import DesignOptions
from gswcli.trial.saturation import SATURATION
from gswcli.trial.trial import Trial


@dataclass(frozen=True, eq=False)
class Endline:
    """The `skipped` columns identify the rows or their arms, or were excluded.

    `reasons` says why an observation has no outcome. In a blind analysis, `true_arm` is each observation's.
    """

    table: Table
    trial: Trial
    placement: Placement
    skipped: list[str]
    categorical: list[str]
    baseline: MoreBaseline | None
    excluded: Excluded | None
    reasons: Column | None
    true_arm: Ints | None = None


def recorded_endline(
    table: Table, trial: Trial, design: DesignOptions, options: AnalysisOptions, more: Table | None
) -> Endline:
    rounds = read_rounds(table, options.round, bool(options.start))
    measured, categorical = measured_columns(table, options), listed(table, design.categorical)
    if id_names := joining_columns(trial, table, design):
        table = in_recorded_ids(table, trial, id_names, [name for name in map(table.lookup, categorical) if name])
        categorical = [name for name in categorical if table.lookup(name) not in id_names]
    dropped = dropped_from_record(trial, table, design, id_names, rounds.name if rounds else None, measured)
    placement, key = place_recorded(trial, table, design, rounds, measured, dropped)
    placement = weighted(placement, table, options.sample_weights, options.average)
    skipped = [*key, *table.find_all(design.exclude, "--exclude")]
    skipped += filter(None, [table.lookup(SATURATION) if trial.treated is not None else None])
    baseline = None if more is None else join_baseline(more, table, trial, placement, design, measured)
    in_baseline = [
        name for name in table.arrays if baseline and baseline.by_unit and baseline.lookup(name) in baseline.corrected
    ]
    check_agreement(placement, table, [*skipped, *measured, *in_baseline])
    excluded, reasons = dropped.excluded if dropped else None, _read_reasons(table, placement, options.reasons)
    return Endline(table, trial, placement, skipped, categorical, baseline, excluded, reasons)


def declared_endline(
    table: Table, given: Names, design: DesignOptions, options: AnalysisOptions, seed: int, more: Table | None
) -> Endline:
    """The table holds the assignment too."""
    columns, rounds = table.find_all(given, "--treatment"), read_rounds(table, options.round, bool(options.start))
    table, treatment, design = as_one_column(table, given, design)
    own, shares = (treatment, design), None
    if design.saturation:
        treatment, design, shares = first_stage(table, design)
    elif options.start and design.arms is None:
        starts = read_categories(table.quiet(), treatment, grouping=True)
        table.check_filled(treatment, starts.missing, "start", "If they never start, write never there. Otherwise")
        # No start date is the reference.
        design = replace(design, arms=dict.fromkeys(starts.levels))
    measured, categorical = measured_columns(table, options), listed(table, design.categorical)
    controls, covariates = control_columns(table, options), table.find_all(design.covariates, "--covariates")
    of_design = [name for name in categorical if table.lookup(name) in covariates or table.lookup(name) not in controls]
    of_design = [name for name in of_design if table.lookup(name) or not (more and more.lookup(name))]
    needs_covariates = estimator_named(options.estimator).needs_controls and not options.adjust and not options.lagged
    others = [table.find(name, flag) for flag, name in options.survey_columns.items()]
    wider = [name for name in map(table.lookup, listed(table, options.se_cluster)) if name]

    inside = [] if shares is None else [own[0]]

    def declared(units: Table, given: DesignOptions) -> Trial:
        given = replace(given, categorical=of_design or None)
        return declare(units, treatment, given, measured, [*others, *wider, *inside], needs_covariates, seed)

    trial, placement = place_declared(table, treatment, design, rounds, declared)
    placement = weighted(placement, table, options.sample_weights, options.average)
    if shares is not None:
        trial = with_second_stage(table, *own, shares, trial, placement)
    skipped = [treatment, *inside, *table.find_all(design.exclude, "--exclude")]
    check_not_clustered(table, trial, placement.row[placement.places], [*skipped, *measured, *others])
    if design.covariates and not trial.plan.method.balances and not (options.adjust or needs_covariates):
        table.note("The estimate is not adjusted for --covariates. To adjust, name them with --adjust.")
    units = trial.plan.units
    excluded = dropped_from_declared(
        table, columns if shares is None else [treatment], placement.frame.unit_arm[placement.places], design,
        [*units.id_names] if units.has_ids else [], rounds.name if rounds else None, measured,
    )  # fmt: skip
    baseline = None if more is None else join_baseline(more, table, trial, placement, design, measured)
    reasons = _read_reasons(table, placement, options.reasons)
    return Endline(table, trial, placement, skipped, categorical, baseline, excluded, reasons)


def _read_reasons(table: Table, placement: Placement, given: str | None) -> Column | None:
    if given is None:
        return None
    return placement.from_file(read_categories(table, table.find(given, "--reasons")))


def blinded_endline(endline: Endline, treatment: Names) -> Endline:
    """The join has been checked against the true arms. From here on they serve only to see what gives them away."""
    trial, placement = blind.blinded(endline.trial), endline.placement
    true, table = endline.trial, endline.table
    kept = np.bincount(placement.frame.unit_arm[placement.places], minlength=len(true.plan.arms))
    expected = np.bincount(true.unit_arm).astype(float)
    if (excluded := endline.excluded) is not None:
        expected = np.bincount(true.arm if excluded.arm is None else excluded.arm, excluded.sizes)
    blind.check_filter(table, [table.lookup(name) or name for name in names(treatment)], kept, expected.clip(1))
    table.notes.insert(0, blind.NOTE)
    return replace(
        endline,
        trial=trial,
        placement=replace(placement, frame=replace(placement.frame, arm=trial.arm)),
        excluded=endline.excluded and blind.blinded_exclusions(endline.excluded, len(kept)),
        true_arm=placement.frame.unit_arm,
    )


def control_columns(table: Table, options: AnalysisOptions) -> list[str]:
    named = [*listed(table, options.by), *listed(table, options.adjust)]
    return [*filter(None, map(table.lookup, named)), *lagged_in_file(table, options.lagged)]
