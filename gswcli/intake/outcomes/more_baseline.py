"""--baseline: a file of columns that were never balanced, or of corrected values, joined to a trial."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Bools, Ints
from gswcli.base.errors import GswError, counted, listing, quoted
from gswcli.base.fixes import Caveat
from gswcli.base.values import names
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.intake import where
from gswcli.intake.labelled_ids import in_recorded_ids
from gswcli.intake.outcomes.agreement import refuse_others_values
from gswcli.intake.outcomes.matching import match_rows
from gswcli.intake.roster.read import as_recorded
from gswcli.intake.source import prepared, with_codes
from gswcli.intake.survey.levels import overlaid
from gswcli.record.differences import arm_differences, cluster_columns, first_units, id_columns, unequal
from gswcli.tables.identifiers import id_keys, identifies, key_examples, read_ids, sort_ids
from gswcli.tables.keys import join_key
from gswcli.tables.read import Source, read_table
from gswcli.tables.reading import Reading
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.tables.values.cells import as_text
from gswcli.tables.values.columns import read_column
from gswcli.trial.trial import Trial

# What survives being saved as Stata's float.
_SINGLE_PRECISION = 1e-6
# A column that changes for over this share of the units, and more than a few, was measured again.
_MOST_CORRECTED, _FEW = 1 / 3, 5


@dataclass(frozen=True, eq=False)
class MoreBaseline:
    """`rows` has the table's row, or −1, for each of the trial's units, or if not `by_unit`, each row of the outcomes.

    `corrected` has the recorded columns whose values it changes. The `ignored` columns are not from before treatment.
    """

    table: Table
    rows: Ints
    by_unit: bool = True
    ignored: Sequence[str] = ()
    corrected: dict[str, Column] = field(default_factory=dict)

    def lookup(self, name: str) -> str | None:
        found = self.table.lookup(name)
        return None if found in self.ignored else found

    def read(self, name: str, is_category: bool = False, flag: str = "--baseline") -> Column:
        name = self.table.find(name, flag)
        column = read_categories(self.table, name) if is_category else read_column(self.table, name)
        self.table.notes += [note for note in suspect_codes(column) if note not in self.table.notes]
        return self.placed(column)

    def placed(self, column: Column) -> Column:
        blank = -1 if column.kind == CATEGORY else np.nan
        return replace(column, values=np.where(self.rows < 0, blank, column.values[self.rows]))

    @property
    def lists_few(self) -> bool:
        """Whether it is a list of corrections, and not a survey."""
        return bool(2 * (self.rows >= 0).sum() <= len(self.rows))

    def over(self, column: Column, own: Column, listed: Bools, source: str) -> Column:
        """The `column` of another file, with this one's `own` values for those whom it has `listed`."""
        if (column.kind == CATEGORY) != (own.kind == CATEGORY):
            raise GswError(f"{own.name!r} is text in only one of {source} and {self.table.source}. Correct that.")
        changed = unequal(column, own, _SINGLE_PRECISION) & listed
        if count := int(changed.sum()):
            self.table.note(
                f"{self.table.source} overrides {column.name!r} of {source} in {counted(count, 'row')}.",
                corrections_caveat(count),
            )
        return overlaid(column, own, changed)

    def covariates(self, trial: Trial) -> tuple[Column, ...]:
        return tuple(self.corrected.get(column.name, column) for column in trial.plan.units.covariates)


def open_baseline(source: Source, trial: Trial | None, given: Reading) -> Table:
    """As `assign` read it, but for the flags `given`. Of --na and --numeric, it takes what is for its own columns."""
    origin = {} if trial is None else trial.latest_source
    table, recorded = read_table(source, as_recorded(origin, source, given)), origin.get("reading", {})
    na, numeric = ([*names(recorded.get(key)), *names(getattr(given, key))] for key in ("na", "numeric"))
    table.reading = replace(
        table.reading,
        na=[item for item in na if "=" not in item or table.lookup(item.partition("=")[0])],
        numeric=[name for name in numeric if table.lookup(name)],
        where=where.items(given.where) or (where.recorded(trial, table) if trial else None),
    )
    # The record's own filter is no news, and excludes nobody from the trial.
    notes = list(table.notes)
    return replace(prepared(table), notes=notes)


def joined_to_record(table: Table, trial: Trial) -> Ints:
    """Each unit's row, by ID or by cluster."""
    units = trial.plan.units
    ids, cluster = id_columns(table, units), cluster_columns(table, units)
    rows = np.full(len(units), -1)
    if cluster and not ids and identifies(table, *cluster):
        first = first_units(table, units, cluster)
        if len(unknown := np.flatnonzero(first < 0)):
            raise GswError(
                f"{table.source} (--baseline) has {counted(len(unknown), 'cluster')} that the record never assigned: "
                f"{key_examples(table, cluster, unknown)}. The record's look like "
                f"{units.cluster_columns[-1].shown(0)!r}, with any leading zeros. Correct or remove those rows."
            )
        rows[first] = np.arange(len(table))
        return rows[units.clusters.spread(units.clusters.shared(np.arange(len(units))))]
    unit = match_rows(trial, in_recorded_ids(table, trial, ids) if ids and units.has_ids else table, None, [])[0]
    if contradictions := arm_differences(trial, table, unit, allow_blank=True):
        raise GswError(f"{table.source} (--baseline) contradicts the record: {contradictions[0]}. Is it this trial's?")
    rows[unit] = np.arange(len(table))
    return rows


def joined_to_rows(table: Table, outcomes: Table, key: Sequence[str]) -> Ints:
    """The table's row for each row of the `outcomes`. Both files are read as they show: by labels, not codes."""
    own = [table.find(name, "--baseline, which is joined on it") for name in key]
    keys = _shown(table, own)
    sort_ids(replace(table, arrays=dict.fromkeys(own, keys)), own, keys)
    rows = pc.index_in(_shown(outcomes, key), value_set=keys).fill_null(-1).to_numpy()
    if 2 * (rows >= 0).sum() <= min(len(table), len(outcomes)):
        raise GswError(
            f"Few rows of {table.source} (--baseline) match those of {outcomes.source} on {','.join(key)!r}. It has "
            f"{table.examples(own[-1], [0])}, and the other {outcomes.examples(key[-1], [0])}. Give both the same IDs."
        )
    if unused := len(table) - len(np.unique(rows[rows >= 0])):
        table.note(f"{counted(unused, 'row')} of {table.source} (--baseline) match no row of {outcomes.source}.")
    return rows


def _shown(table: Table, key: Sequence[str]) -> pa.Array:
    read_ids(table, key)
    return id_keys(join_key([as_text(table, name) for name in key]))


def with_corrections(more: MoreBaseline, trial: Trial) -> MoreBaseline:
    """Says which of the recorded values it overrides."""
    table, units, listed = more.table, trial.plan.units, more.rows >= 0
    if not listed.all():
        table.note(
            f"{table.source} (--baseline) has no row for {counted(int((~listed).sum()), 'unit')}. Their values stay as "
            "they were."
        )
    corrected, changes, is_corrected = {}, [], np.zeros(len(units), dtype=bool)
    for role, recorded in {column.name: (role, column) for role, column in units.roles()[::-1]}.values():
        if (name := more.lookup(recorded.name)) is None or role not in ("cluster", "strata", "subgroup", "covariate"):
            continue
        in_file = _read_like(table, name, recorded, is_grouping=role in ("cluster", "strata"))
        given = more.placed(in_file)
        if not (changed := unequal(recorded, given, _SINGLE_PRECISION) & listed).any():
            continue
        example = _example(trial, recorded, given, changed)
        if role == "cluster":
            raise GswError(
                f"{table.source} (--baseline) moves {counted(int(changed.sum()), 'unit')} to another {name!r}: "
                f"{example}. A unit keeps the cluster that it was assigned in. Check the IDs, or remove that column."
            )
        if (rewritten := int((changed & ~recorded.missing).sum())) > max(_MOST_CORRECTED * len(units), _FEW):
            raise GswError(
                f"{table.source} (--baseline) has another {name!r} than the record for {rewritten:,} of "
                f"{counted(len(units), 'unit')} ({example}), which is too many for corrections. It may be a later "
                "survey, or its IDs may not mean the same. If the column does predate treatment, give it a new name."
            )
        refuse_others_values(table, recorded, in_file, np.unique(more.rows[changed]), can_exclude=False)
        corrected[recorded.name], is_corrected = overlaid(recorded, given, changed), is_corrected | changed
        emptied = f", {count:,} of them now missing" if (count := int((changed & given.missing).sum())) else ""
        changes.append(f"{recorded.name!r} for {counted(int(changed.sum()), 'unit')}{emptied} ({example})")
    if changes:
        table.note(
            f"{table.source} overrides the recorded {listing(changes[::-1], most=12)}. The design and its redraws stay "
            "the record's.",
            corrections_caveat(int(is_corrected.sum())),
        )
    return replace(more, corrected=corrected)


def corrections_caveat(count: int) -> Caveat:
    return Caveat(f"Baseline values of {counted(count, 'unit')} were corrected after the draw.")


def _read_like(table: Table, name: str, recorded: Column, is_grouping: bool) -> Column:
    if recorded.kind == CATEGORY:
        return read_categories(table.quiet(), name, is_grouping)
    column = read_column(with_codes(table.quiet(), [name] if recorded.kind == NUMBER else []), name)
    if column.kind == CATEGORY and not column.missing.all():
        raise GswError(
            f"{name!r} is recorded as {recorded.kind}, but {table.source} (--baseline) has "
            f"{table.examples(name, np.flatnonzero(~column.missing))}. Correct it, or give the column a new name."
        )
    return column


def _example(trial: Trial, recorded: Column, given: Column, changed: Bools) -> str:
    unit = int(changed.argmax())
    was, now = (quoted(column.shown(unit)) if column.shown(unit) else "blank" for column in (recorded, given))
    return f"ID {quoted(trial.plan.units.shown_id(unit))} was {was}, now {now}"
