"""Design options given again for a later wave. They change nothing, so they must agree with the record."""

from dataclasses import fields, replace
from typing import Any

from gswcli.base.errors import UsageError
from gswcli.base.fixes import Fix, flag_of
from gswcli.base.text import fold
from gswcli.base.values import weighted_names
from gswcli.covariates.column import DATE, NUMBER, Column
from gswcli.intake.roster.read import NOT_YET, recorded_reading
from gswcli.intake.source import numeric_columns
from gswcli.record.differences import written_column
from gswcli.tables.table import Table
from gswcli.trial.options import DesignOptions
from gswcli.trial.trial import Trial

# The keys of the settings, or of their recipe, that each option decides.
_DECIDES = {
    "method": ("method",),
    "phi": ("phi",),
    "prob": ("shares",),
    "arms": ("arms", "shares"),
    "exact": ("exact",),
    "scale": ("scale",),
    "weight": ("weights",),
    "expand": ("expand",),
    "intercept": ("intercept",),
    "no_cap": ("cap",),
}


def check_repeated(trial: Trial, table: Table, options: DesignOptions, seed: int | None, lean: float | None) -> None:
    given = [each.name for each in fields(options) if getattr(options, each.name) != each.default]
    differing = [name for name in given if not _agrees(trial, table, options, name)]
    if seed not in (None, trial.seed):
        differing.append("seed")
    worded = {table.lookup(column.name) for _, column in trial.plan.units.recorded() if column.levels}
    if worded & set(numeric_columns(table)) - set(map(table.lookup, recorded_reading(trial, "numeric"))):
        differing.append("numeric")
    if trial.plan.enrolment and lean not in (None, trial.plan.enrolment.lean):
        differing.append("lean")
    if differing:
        raise UsageError(
            "The record fixes the design and the seed for every wave, and does not agree with ",
            Fix(**dict.fromkeys(differing)),
            ". Leave that out, or start another trial with --design.",
        )


def _agrees(trial: Trial, table: Table, options: DesignOptions, name: str) -> bool:
    units = trial.plan.units
    if name in ("phi", "max_robustness") and options.settings().awaits_phi:
        return _same_budget(trial, options)
    if name in _DECIDES:
        weights = {
            fold(table.find(key, "--weight")): w for key, w in weighted_names(options.weight, "--weight").items()
        }
        asked = replace(options, weight={key: w or 0 for key, w in weights.items()}).settings().to_dict()
        recorded = trial.plan.settings.to_dict()
        keys = _DECIDES[name]
        if name == "arms" and (options.prob is not None or options.prob_column):
            keys = ("arms",)
        return all(_setting(asked, key) == _setting(recorded, key) for key in keys)
    by_role: dict[str, list[str]] = {}
    for role, column in units.recorded():
        by_role.setdefault(role, []).append(column.name)
    balanced = [*by_role.get("covariate", ()), *by_role.get("waiting", ())]
    dormant = [key for key, reason in units.left_out.items() if reason in NOT_YET]
    columns = {
        "id": units.id_names,
        "cluster": by_role.get("cluster", ()),
        "strata": by_role.get("strata", ()),
        "subgroups": by_role.get("subgroup", ()),
        "prob_column": by_role.get("probability", ()),
        "outcome_scale": by_role.get("outcome scale", ()),
        "covariates": [*balanced, *dormant],
        "exclude": balanced,
        "categorical": [column.name for column in (*units.covariates, *units.waiting) if _is_numeric(column)],
    }
    if name not in columns:
        return False
    named = set(table.find_all(getattr(options, name), flag_of(name)))
    in_record = {written_column(table, each) for each in columns[name]}
    if name == "covariates":
        named -= set(table.find_all(options.exclude, "--exclude"))
    return named.isdisjoint(in_record) if name in ("exclude", "categorical") else named == in_record


def _same_budget(trial: Trial, options: DesignOptions) -> bool:
    """--phi auto stands for the φ that it chose when `assign` drew the first wave."""
    recorded, asked = trial.plan.arrivals.enrolment.max_robustness, options.settings().phi_auto
    if recorded is None or asked is None:
        return False
    return options.max_robustness is None or asked.max_robustness == recorded


def _is_numeric(column: Column) -> bool:
    return column.kind in (NUMBER, DATE) and not column.missing.all()


def _setting(settings: dict[str, Any], key: str) -> Any:
    return settings[key] if key in settings else settings["recipe"][key]
