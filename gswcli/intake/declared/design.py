"""A trial rebuilt from an assignment that was made elsewhere, and from the user's word on how."""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, UsageError
from gswcli.base.fixes import Fix
from gswcli.base.values import weighted_names
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.designs.options import DEFAULT
from gswcli.designs.registry import method_named
from gswcli.intake.baseline.units import check_shared, make_plan
from gswcli.intake.declared.arms import read_arms
from gswcli.intake.declared.plausibility import ADJUSTING, check_possible
from gswcli.tables.table import Table
from gswcli.trial.options import DesignOptions
from gswcli.trial.plan import Plan, observed_fractions, observed_shares
from gswcli.trial.trial import Trial

OBSERVED_SHARE = "(share treated in the stratum)"


def declare(
    table: Table,
    treatment: str,
    options: DesignOptions,
    outcomes: list[str],
    others: list[str],
    adjusts: bool,
    seed: int,
) -> Trial:
    """The `others` are no covariates either. `adjusts` says that the estimator needs some, if the design does not."""
    if options.method is None and options.covariates is None and not _shapes_walk(options):
        table.note("With no --method or --covariates, the assignment is taken to be complete randomization.")
        options = replace(options, method="complete")
    if treatment in table.find_all(options.subgroups, "--subgroups"):
        raise UsageError(f"{treatment!r} is the assignment, so it cannot make subgroups. Take it out of --subgroups.")
    method = method_named(options.method or DEFAULT)
    if infers_walk(options):
        table.note(
            f"With --covariates and no --method, {treatment!r} is taken to have been drawn by the walk. ", ADJUSTING
        )
    if options.covariates is None and not method.balances and not adjusts:
        options = replace(options, covariates=[])
    if options.covariates is None:
        if not outcomes:
            raise UsageError("A declared design cannot tell covariates from outcomes. Give --covariates or --outcome.")
        table.note("Every other usable column is taken as a baseline covariate. If any came later, give --covariates.")
    names, codes = read_arms(table, treatment, options)
    weights = weighted_names(options.arms, "--arms") or dict.fromkeys(names)
    stated = any(
        value is not None for value in (options.prob, options.prob_column, options.n_treated, *weights.values())
    )
    if options.arms is None or not weights.keys() >= set(names):
        live = [weight for weight in weights.values() if weight != 0]
        options = replace(options, arms=dict(zip(names, live, strict=True)))  # type: ignore[arg-type]
    reserved = dict.fromkeys(others, "about the survey") | dict.fromkeys(outcomes, "an outcome")
    plan = make_plan(table, options, {treatment: "the assignment"} | reserved)
    unit_arm = codes[plan.units.position]
    try:
        check_shared(table, plan.units, Column(treatment, CATEGORY, unit_arm, tuple(names)))
    except GswError as error:
        assert plan.units.cluster is not None
        raise GswError(
            error.message,
            " If the arms were assigned inside these groups, and only the errors are to be clustered on them, give ",
            Fix(se_cluster=plan.units.cluster.name, cluster=None),
            ". If a share of each was treated, name that share's column with --saturation. For a stepped wedge, "
            "give the start date as --treatment, with --round and --start.",
        ) from None
    arm = plan.units.clusters.shared(unit_arm).astype(np.int8)
    if method.takes_observed_sizes and not stated:
        plan = _with_observed_shares(plan, arm)
    table.notes += check_possible(plan, arm, treatment)
    return Trial(plan.tuned(), arm, seed, "declared")


def infers_walk(options: DesignOptions) -> bool:
    """Whether the walk is assumed only because covariates were named, which people also do to mean controls."""
    return options.method is None and not _shapes_walk(options) and options.covariates is not None


def _shapes_walk(options: DesignOptions) -> bool:
    return options.phi is not None or options.max_robustness is not None or bool(options.subgroups)


def _with_observed_shares(plan: Plan, arm: Ints) -> Plan:
    """Complete randomization fixes the group sizes, so those observed in each stratum are the design's."""
    arms = len(plan.arms)
    settings = replace(plan.settings, shares=observed_fractions(arm, arms))
    if plan.strata is None:
        return Plan(plan.units, settings)
    shares = observed_shares(plan.strata, arm, arms)
    if shares.max(axis=1).min() == 1:
        raise GswError("No stratum has more than one arm, so the arms cannot be compared. Is --strata the cluster?")
    if arms > 2:
        return Plan(plan.units, settings, stratum_shares=shares)
    probability = Column(OBSERVED_SHARE, NUMBER, plan.units.clusters.spread(shares[:, 1]))
    return Plan(replace(plan.units, probability=probability), settings)
