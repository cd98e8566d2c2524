"""A trial rebuilt from an assignment that was made elsewhere, and from the user's word on how."""

from dataclasses import replace

import numpy as np

from gswcli.api.intake import check_shared, make_plan
from gswcli.arrays import Ints
from gswcli.covariates.column import CATEGORY, NUMBER, YES_NO, Column
from gswcli.errors import GswError, UsageError, listing, quoted
from gswcli.options import MOST_ARMS, DesignOptions
from gswcli.plan import Plan
from gswcli.settings import weighted_names
from gswcli.tables.categories import category_key, read_categories
from gswcli.tables.cells import UnusableColumn
from gswcli.tables.columns import read_column, to_floats
from gswcli.tables.table import Table
from gswcli.trial import Trial

_REFERENCE_NAMES = {"control", "ctrl", "c", "placebo", "comparison", "untreated"}


def declare(
    table: Table, treatment: str, options: DesignOptions, outcomes: list[str], adjusts: bool, seed: int
) -> Trial:
    """`adjusts` says that the estimator needs covariates, even if the design does not."""
    if options.method is None and options.covariates is None and options.phi is None:
        table.note("With no --method or --covariates, the assignment is taken to be complete randomization.")
        options = replace(options, method="complete")
    if options.covariates is None and options.method in ("bernoulli", "complete") and not adjusts:
        options = replace(options, covariates=[])
    if options.covariates is None:
        if not outcomes:
            raise UsageError("A declared design cannot tell covariates from outcomes. Give --covariates or --outcome.")
        table.note("Every other usable column is taken as a baseline covariate. If any came later, give --covariates.")
    names, codes = _read_arms(table, treatment, options)
    weights = weighted_names(options.arms, "--arms") or dict.fromkeys(names)
    stated = any(
        value is not None for value in (options.prob, options.prob_column, options.n_treated, *weights.values())
    )
    if options.arms is None:
        options = replace(options, arms=dict.fromkeys(names))  # type: ignore[arg-type]
    plan = make_plan(table, options, {treatment: "the assignment"} | dict.fromkeys(outcomes, "an outcome"))
    unit_arm = codes[plan.units.position]
    check_shared(table, plan.units, Column(treatment, CATEGORY, unit_arm, tuple(names)))
    arm = plan.units.clusters.shared(unit_arm).astype(np.int8)
    if plan.settings.method == "complete" and not stated:
        plan = _with_observed_shares(plan, arm)
    _check_plausible(table, plan, arm, treatment)
    return Trial(plan, arm, seed, "declared")


def _read_arms(table: Table, name: str, options: DesignOptions) -> tuple[list[str], Ints]:
    """The arms, reference first, and each row's code among them."""
    column = read_categories(table, name, grouping=True)
    if column.missing.any():
        blanks = table.examples(name, np.flatnonzero(column.missing))
        raise GswError(f"Column {name!r} of {table.source} gives no arm for some units: {blanks}. Fill them in.")
    if not 2 <= len(column.levels) <= MOST_ARMS:
        raise GswError(f"--treatment {name} needs 2 to {MOST_ARMS} different values, and has {len(column.levels):,}.")
    ranks = _ranks(table, name, column)
    keys = [category_key(level) for level in column.levels]
    given = [arm for arm, weight in weighted_names(options.arms, "--arms").items() if weight != 0]
    if given and sorted(map(category_key, given)) == sorted(keys):
        names, ranks = given, [[category_key(arm) for arm in given].index(key) for key in keys]
    elif given and len(given) == len(keys) and set(keys) == {str(k) for k in range(len(keys))}:
        names, ranks = given, [int(key) for key in keys]
    elif given or ranks is None:
        raise GswError(
            f"Column {name!r} of {table.source} has the arms {listing(map(quoted, column.levels))}. List them with "
            f'the reference first: --arms "{",".join(column.levels[:6])}".'
        )
    else:
        names = [column.levels[ranks.index(k)] for k in range(len(ranks))]
        names = ["control", "treatment"] if set(keys) == {"0", "1"} else names
    return names, np.array(ranks)[column.values]


def _ranks(table: Table, name: str, column: Column) -> list[int] | None:
    """Each level's place among the arms, if a name like "control" or a numeric code makes the reference evident."""
    references = np.array([category_key(level) in _REFERENCE_NAMES for level in column.levels])
    first_rows = np.unique(column.values, return_index=True)[1]
    if references.sum() == 1:
        order = 1.0 - references
    elif name in table.codes and table.codes[name].type != "string":
        order = to_floats(table.codes[name])[first_rows]
    else:
        try:
            typed = read_column(table, name)
        except UnusableColumn:
            return None
        if typed.kind not in (NUMBER, YES_NO):
            return None
        order = typed.values[first_rows]
    return np.argsort(np.argsort(order, kind="stable")).tolist()


def _with_observed_shares(plan: Plan, arm: Ints) -> Plan:
    """Complete randomization fixes the group sizes, so those observed are the design's (by stratum, for two arms)."""
    counts = np.bincount(arm, minlength=len(plan.arms))
    settings = replace(plan.settings, shares=tuple(f"{count}/{plan.rows}" for count in counts))
    if plan.strata is None or len(plan.arms) > 2:
        return Plan(plan.units, settings)
    shares = (np.bincount(plan.strata, arm) / np.bincount(plan.strata))[plan.strata]
    probability = Column("(share treated in the stratum)", NUMBER, plan.units.clusters.spread(shares))
    if not ((shares > 0) & (shares < 1)).any():
        raise GswError("No stratum has both arms, so nothing can be compared. Is --strata the cluster?")
    return Plan(replace(plan.units, probability=probability), settings)


def _check_plausible(table: Table, plan: Plan, arm: Ints, treatment: str) -> None:
    if not plan.probabilities[np.arange(plan.rows), arm].all():
        raise GswError(f"{treatment!r} puts some units in an arm that --prob-column gives them no chance of.")
    if plan.pairs is not None and (np.bincount(plan.pairs, 2 * arm - 1) ** 2 > 1).any():
        raise GswError(
            f"{treatment!r} does not split the pairs that gsw would have made. Declare the pairs that were used "
            "with --method complete --strata PAIR_COLUMN."
        )
    counts, chance = np.bincount(arm, minlength=len(plan.arms)), plan.probabilities
    allowed = np.log2(len(plan.arms)) if plan.settings.exact else 3 * np.sqrt((chance * (1 - chance)).sum(axis=0))
    if (np.abs(counts - chance.sum(axis=0)) >= allowed).any():
        table.note(
            f"The arms' sizes ({', '.join(map(str, counts))}) are unlikely under the declared design, which expects "
            f"{', '.join(f'{size:.0f}' for size in chance.sum(axis=0))}. Check --prob, --n-treated or --arms."
        )
