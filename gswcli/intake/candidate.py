"""A design to be diagnosed, with the columns to describe and any that stand in for its outcome."""

from dataclasses import dataclass, replace

import numpy as np

from gswcli.base.arrays import Floats, Ints
from gswcli.base.errors import GswError, UsageError
from gswcli.base.values import Names, names
from gswcli.covariates.column import CATEGORY
from gswcli.diagnostics.arms.balance import Described
from gswcli.intake.answers.asked import find_all_asked
from gswcli.intake.answers.measures import read_measure
from gswcli.intake.baseline.units import make_plan
from gswcli.intake.declared.design import declare
from gswcli.intake.declared.dummies import as_one_column
from gswcli.intake.frame_join import units_of_rows
from gswcli.intake.outcomes.covariates import held, listed
from gswcli.intake.outcomes.more_baseline import MoreBaseline, joined_to_record, joined_to_rows, with_corrections
from gswcli.intake.survey.levels import as_category
from gswcli.record.differences import id_columns
from gswcli.tables.identifiers import identifies
from gswcli.tables.table import Table
from gswcli.trial.options import DesignOptions
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial

_MOST_LEVELS = 60


@dataclass(frozen=True, eq=False)
class Candidate:
    """Before the draw there is no `trial`. Each proxy has an entry for each unit.

    `files` are the tables that it may be described from, the first with the last word. With nothing `described`, the
    balance table has the design's covariates. If the files list people, `inside` has the unit that each lies in.
    """

    plan: Plan
    trial: Trial | None
    proxies: dict[str, Floats]
    notes: list[str]
    files: tuple[MoreBaseline, ...] = ()
    described: Described | None = None
    inside: Ints | None = None

    @property
    def titles(self) -> dict[str, str]:
        return {name: title for file in reversed(self.files) for name, title in file.table.titles.items()}


def planned_candidate(table: Table, options: DesignOptions, wanted: Names) -> Candidate:
    chosen = find_all_asked(table, wanted, "--outcome")
    plan = make_plan(table, options, {asked.column: "an outcome proxy" for asked in chosen}).tuned()
    own = MoreBaseline(table, plan.units.position)
    return Candidate(plan, None, _proxies(own, wanted), table.notes, (own,))


def declared_candidate(
    table: Table, given: Names, options: DesignOptions, wanted: Names, seed: int, more: Table | None
) -> Candidate:
    table, treatment, options = as_one_column(table, given, options)
    outcomes = [asked.column for asked in find_all_asked(table, wanted, "--outcome")]
    covariates = table.find_all(options.covariates, "--covariates")
    categorical = [name for name in listed(table, options.categorical) if table.lookup(name) in covariates]
    trial = declare(table, treatment, replace(options, categorical=categorical or None), outcomes, [], False, seed)
    units = trial.plan.units
    files: tuple[MoreBaseline, ...] = (MoreBaseline(table, units.position),)
    if more is not None:
        key = [*units.id_names] if units.has_ids and all(map(more.lookup, units.id_names)) else None
        if not (key := key or [column.name for column in units.cluster_columns]):
            raise UsageError(f"Nothing joins {more.source} (--baseline) to {table.source}. Name their ID with --id.")
        joined = MoreBaseline(replace(more, notes=table.notes), joined_to_rows(more, table, key)[units.position])
        files = (with_corrections(joined, trial), *files)
    return Candidate(trial.plan, trial, _proxies(files[-1], wanted), table.notes, files)


def recorded_candidate(trial: Trial, wanted: Names, more: Table | None, describes: bool) -> Candidate:
    ids = id_columns(more, trial.plan.units) if more is not None else []
    if more is not None and describes and ids and not identifies(more, *ids) and not trial.plan.units.cluster:
        inside = units_of_rows(trial, more)
        more.note(f"The rows of {more.source} are taken to be people inside the assigned units, each listed once.")
        people = MoreBaseline(more, np.arange(len(more)), by_unit=False)
        return replace(recorded_candidate(trial, wanted, None, False), notes=more.notes, files=(people,), inside=inside)
    file = None if more is None else with_corrections(MoreBaseline(more, joined_to_record(more, trial)), trial)
    proxies: dict[str, Floats] = {}
    for name in names(wanted):
        column = held(trial.plan.units, name)
        if file and file.lookup(name.partition("=")[0]):
            proxies |= _proxies(file, name)
        elif column is None or column.kind == CATEGORY:
            raise GswError(f"The record has no numeric covariate {name!r} (--outcome). Name its file with --baseline.")
        else:
            proxies[column.name] = column.values
    return Candidate(trial.plan, trial, proxies, file.table.notes if file else [], (file,) if file else ())


def _proxies(file: MoreBaseline, wanted: Names) -> dict[str, Floats]:
    found = {
        each.name: read_measure(file.table, each).values for each in find_all_asked(file.table, wanted, "--outcome")
    }
    return {name: np.where(file.rows < 0, np.nan, values[file.rows]) for name, values in found.items()}


def described(candidate: Candidate, given: Names, categorical: Names) -> Candidate:
    """With the columns of --describe, or else with the design's if any is corrected."""
    files, covariates = candidate.files, candidate.plan.units.covariates
    corrected = files[0].corrected if files else {}
    if given is None:
        return replace(
            candidate, described=Described([corrected.get(c.name, c) for c in covariates]) if corrected else None
        )
    columns = []
    table = files[0].table if files else Table("the record", {}, (), notes=candidate.notes)
    known = [
        *(each.name for _, each in candidate.plan.units.roles()),
        *(name for file in files for name in file.table.arrays),
    ]
    categorical = [each for name in listed(table, categorical) for each in table.expanded(name, "--categorical", known)]
    for name in (each for item in listed(table, given) for each in table.expanded(item, "--describe", known)):
        file = next((file for file in files if file.lookup(name)), None)
        is_category = bool(file and file.lookup(name) in map(file.lookup, categorical))
        if (recorded := held(candidate.plan.units, name)) and not (file and not file.by_unit):
            column = corrected.get(recorded.name, recorded)
            column = column if candidate.inside is None else column.take(candidate.inside)
            columns.append(as_category(column) if is_category else column)
        elif len(files) == 2 and file is files[0] and file.lists_few and files[1].lookup(name):
            own, other = (each.read(name, is_category) for each in files)
            columns.append(files[0].over(other, own, files[0].rows >= 0, files[1].table.source))
        elif files:
            columns.append((file or files[-1]).read(name, is_category, "--describe"))
        else:
            raise GswError(f"The record does not hold {name!r} (--describe). Name its file with --baseline.")
        if len(columns[-1].levels) > _MOST_LEVELS:
            raise GswError(
                f"{name!r} has {len(columns[-1].levels):,} different texts, too many for a row each. Take it out of "
                "--describe, or group them."
            )
    return replace(
        candidate, described=Described([*{column.name: column for column in columns}.values()], candidate.inside)
    )
