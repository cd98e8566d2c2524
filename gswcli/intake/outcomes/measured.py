"""What an outcomes file measured after treatment, by its own rows: outcomes, the parts of indices, and take-up."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.fixes import Caveat, Message
from gswcli.base.values import Names
from gswcli.covariates.roles import ASSIGNMENT_COLUMNS, is_code_name
from gswcli.inference.contrasts import Contrast
from gswcli.intake import where
from gswcli.intake.answers.asked import find_all_asked, find_asked
from gswcli.intake.answers.measures import Measure, read_if_numeric, read_measure, unanswered
from gswcli.intake.outcomes.indices import Index, parse_indices
from gswcli.intake.outcomes.options import AnalysisOptions
from gswcli.record.differences import written_column
from gswcli.tables.table import Table
from gswcli.tables.values.cells import as_text
from gswcli.trial.trial import Trial
from gswcli.trial.units import WAVE


def measured_columns(table: Table, options: AnalysisOptions) -> list[str]:
    """The columns that are named as having been measured after treatment."""
    parts = [find_asked(table, name, "--index") for each in parse_indices(options.index, table) for name in each.signs]
    take_up = [find_asked(table, options.take_up, "--take-up")] if options.take_up else []
    return [asked.column for asked in (*find_all_asked(table, options.outcome, "--outcome"), *parts, *take_up)]


def read_outcomes(
    table: Table, trial: Trial, chosen: Names, skipped: Iterable[str], categorical: Sequence[str] = ()
) -> list[Measure]:
    """By default, every numeric or yes/no column that the design does not know and that is not `skipped`."""
    if named := find_all_asked(table, chosen, "--outcome"):
        declared = {*map(table.lookup, categorical)}
        return [read_measure(table, asked, asked.column in declared) for asked in named]
    units, skipped = trial.plan.units, set(skipped)
    designs = (*units.id_names, *ASSIGNMENT_COLUMNS, *(column.name for _, column in units.roles()))
    known = {table.index, *where.fixed_columns(table), *skipped, *(written_column(table, name) for name in designs)}
    candidates = [name for name in table.arrays if name not in known]
    # A declared trial has no waves of its own, but its table may be one that `enroll` wrote.
    wave = table.lookup(WAVE) if trial.declared else None
    measures = [name for name in candidates if name != wave and not is_code_name(name)]
    outcomes = [measure for name in measures if (measure := read_if_numeric(table, name))]
    if passed := [repr(name) for name in candidates if all(each.name != name for each in outcomes)]:
        table.note(f"Not analyzed, being text, dates, codes or empty: {listing(passed, most=8)}.")
    # A file with every covariate is the baseline merged in. One with a few has probably measured them again.
    others = [column.name for column in units.covariates if table.lookup(column.name) not in skipped]
    again = [repr(name) for name in others if table.lookup(name)]
    if 0 < len(again) < len(others):
        table.note(f"Not analyzed, being baseline covariates by name: {listing(again)}. --outcome includes them.")
    return outcomes


def read_components(table: Table, index: Index) -> list[Measure]:
    return [read_measure(table, find_asked(table, name, "--index")) for name in index.signs]


def read_take_up(
    table: Table, given: str, arm: Ints, arms: Sequence[str], contrasts: Sequence[Contrast] = ()
) -> Measure:
    """`arm` is each row's place among the `arms`. Those that the `contrasts` compare, or else all, need values."""
    asked = find_asked(table, given, "--take-up")
    name, take_up = asked.column, read_measure(table, asked)
    if asked.answer is not None:
        if (blank := unanswered(table, name) & (take_up.values == 0)).any():
            table.note(
                f"A blank {name!r} counts as no take-up: {_by_arm(blank, arm, arms)}.",
                Caveat(f"{{}} is blank in {counted(int(blank.sum()), 'row')}, which is taken as no take-up.", name),
            )
        return take_up
    values, blank = take_up.values, np.isnan(take_up.values)
    if len(odd := np.flatnonzero((values < 0) | (values > 1))):
        raise GswError(
            f"Take-up must be yes or no, 0 or 1, or a share between them, but {name!r} has "
            f"{table.examples(name, odd)}. Give --take-up COL=VALUE with the answer that means take-up, or make a "
            "code missing with --na."
        )
    remedy = Message("If a blank means that the unit did not take it up, fill in 0.")
    if (
        len(yes := as_text(table, name).filter(pa.array(values == 1)).unique())
        and np.isin(values[~blank], (0, 1)).all()
    ):
        remedy = Message("If a blank means no take-up, give ", asked.instead(yes[0].as_py()), " instead.")
    compared = [k for contrast in contrasts for k in contrast.arms] or arm
    if empty := [quoted(arms[k]) for k in np.setdiff1d(np.intersect1d(compared, arm), arm[~blank])]:
        raise GswError(f"{name!r} is blank throughout arm {listing(empty)}, so its take-up is unknown. ", remedy)
    if blank.any():
        table.note(
            f"{name!r} is missing in {counted(int(blank.sum()), 'row')}, which the effects on compliers leave out: "
            f"{_by_arm(blank, arm, arms)}. ",
            remedy,
            Caveat(f"The effects on compliers exclude {counted(int(blank.sum()), 'row')} with no record of take-up."),
        )
    return take_up


def _by_arm(rows: Bools, arm: Ints, arms: Sequence[str]) -> str:
    counts = np.bincount(arm[rows], minlength=len(arms))
    return listing((f"{count:,} in {quoted(name)}" for name, count in zip(arms, counts, strict=True)), most=12)
