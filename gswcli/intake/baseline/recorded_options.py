"""The options that would give a recorded design again, worked back from the record."""

import re
from fractions import Fraction
from typing import Any

from gswcli.covariates.column import CATEGORY
from gswcli.covariates.roles import why_unsuitable
from gswcli.designs.settings import Settings
from gswcli.diagnostics.planning.command import AssignCommand
from gswcli.trial.trial import Trial
from gswcli.trial.units import Units

# Stands for a table that did not come from a file.
NO_FILE = "BASELINE"


def recorded_command(trial: Trial) -> AssignCommand:
    """All but the method and its own numbers."""
    units, settings, source = trial.plan.units, trial.plan.settings, trial.provenance.get("source", {})
    recipe, reading = settings.recipe, source.get("reading", {})
    # Words are read as categories unasked. Levels with digits may have needed the flag.
    coded = [each.name for each in units.covariates if each.kind == CATEGORY and any(map(_numeric, each.levels))]
    options = {
        "id": units.id_names,
        **_covariates(units),
        "categorical": coded or None,
        "cluster": [column.name for column in units.cluster_columns] or None,
        "strata": [column.name for column in units.strata] or None,
        "subgroups": [column.name for column in units.subgroups] or None,
        "prob_column": units.probability.name if units.probability else None,
        "outcome_scale": units.outcome_scale.name if units.outcome_scale else None,
        **_arms(settings),
        "scale": None if recipe.scale == "standardize" else recipe.scale,
        "weight": recipe.weights or None,
        "expand": recipe.expand,
        "intercept": None if recipe.intercept == 1 else recipe.intercept,
        "no_cap": not recipe.cap,
    }
    name = re.sub(r" \(sheet .*\)$", "", source.get("name", ""))
    return AssignCommand(name if "." in name else NO_FILE, reading | options)


def _covariates(units: Units) -> dict[str, Any]:
    """They are listed only if they are not what `assign` takes unasked."""
    names = [column.name for column in units.covariates]
    structural = {column.name for role, column in units.roles() if role not in ("covariate", "subgroup")}
    chosen = (
        "not in --covariates" in units.left_out.values()
        or any(map(why_unsuitable, units.covariates))
        or not structural.union(units.id_names).isdisjoint(names)
        or any(column.name not in names for column in units.subgroups)
    )
    if chosen:
        return {"covariates": names}
    return {"exclude": [name for name, reason in units.left_out.items() if reason == "excluded"] or None}


def _numeric(level: str) -> bool:
    return bool(re.match(r"\W*\d", level))


def _arms(settings: Settings) -> dict[str, Any]:
    equal = len(set(settings.shares)) == 1
    if settings.saturations:
        return {"saturation": settings.saturations, "arms": None if equal else settings.shares}
    if settings.arms == ("control", "treatment"):
        return {} if equal else {"prob": Fraction(settings.shares[1])}
    return {"arms": settings.arms if equal else dict(zip(settings.arms, settings.shares, strict=True))}
