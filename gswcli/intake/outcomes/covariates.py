"""Columns that describe units before treatment, for --by, --adjust and --lagged.

They are those of --baseline, or else the record's, or else the outcomes file's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gswcli.base.errors import GswError, UsageError, counted, listing
from gswcli.base.fixes import Caveat, Fix
from gswcli.base.text import loose
from gswcli.base.values import Names, names
from gswcli.covariates.column import CATEGORY, NUMBER, Column
from gswcli.covariates.far_values import suspect_codes
from gswcli.covariates.roles import is_whole, why_empty
from gswcli.intake.outcomes.more_baseline import MoreBaseline
from gswcli.intake.survey.levels import as_category, as_levels, overlaid
from gswcli.intake.survey.placement import Placement
from gswcli.record.differences import unequal
from gswcli.tables.table import Table
from gswcli.tables.values.categories import read_categories
from gswcli.tables.values.columns import read_column
from gswcli.trial.plan import stratum_counts
from gswcli.trial.trial import Trial
from gswcli.trial.units import Units

MOST_LEVELS, MOST_WAVES = 20, 120
CLUSTER_SIZE = "cluster size"
# One value with this share of a column's variance sets its slope, if there are enough others for that to be odd.
_WILD, _ENOUGH = 0.8, 20


def listed(table: Table, given: Names) -> list[str]:
    """The names in a list option. One that holds a comma is matched whole first."""
    parts = [given] if isinstance(given, str) else given or ()
    return [name for part in parts for name in ([part] if table.lookup(part) else names(part))]


def spelled_out(table: Table, given: Names, flag: str, trial: Trial | None, more: Table | None) -> list[str] | None:
    """A list whose patterns may match columns of the record and of --baseline too."""
    others = [column.name for _, column in trial.plan.units.roles()] if trial else []
    others += more.arrays if more else ()
    return (
        None
        if given is None
        else [each for name in listed(table, given) for each in table.expanded(name, flag, others)]
    )


def held(units: Units, name: str) -> Column | None:
    columns = [*units.subgroups, *(column for _, column in units.roles())]
    exact = [column for column in columns if column.name == name]
    return next(iter(exact or [column for column in columns if loose(column.name) == loose(name)]), None)


@dataclass(frozen=True, eq=False)
class Covariates:
    """Reads them for each observation. The file's `measured` columns came after treatment."""

    table: Table
    trial: Trial
    placement: Placement
    measured: Sequence[str]
    categorical: Sequence[str]
    baseline: MoreBaseline | None = None
    fills_gaps: bool = True
    unrecorded: list[str] = field(default_factory=list)
    partly_recorded: list[str] = field(default_factory=list)

    def knows(self, name: str) -> bool:
        """Whether the record or --baseline has it."""
        return bool(held(self.trial.plan.units, name) or (self.baseline and self.baseline.lookup(name)))

    def of_design(self) -> tuple[Column, ...]:
        """The design's covariates, with any corrections."""
        if self.baseline is None:
            return self.trial.plan.units.covariates
        self.partly_recorded.extend(self.baseline.corrected)
        return self.baseline.covariates(self.trial)

    def _by_unit(self, name: str) -> Column | None:
        recorded, more = held(self.trial.plan.units, name), self.baseline
        if more is None or not (own := more.lookup(name)):
            return recorded
        if not more.by_unit or (recorded is None and self._corrects_file(own)):
            return None
        if recorded is None or recorded.name in more.corrected:
            self.partly_recorded.append(recorded.name if recorded else own)
        return more.corrected.get(recorded.name, recorded) if recorded else more.read(own, self._is_categorical(own))

    def subgroups(self, given: Names) -> list[Column]:
        """By default, those that the design recorded."""
        units, columns = self.trial.plan.units, []
        wanted = self._comparable() if given is None else listed(self.table, given)
        for name in dict.fromkeys(wanted):
            recorded = self._by_unit(name)
            if is_wave := recorded is not None and recorded is units.wave:
                self._refuse_small_waves()
            column = recorded and self.placement.from_baseline(recorded)
            if column is None and recorded and not self.table.lookup(name):
                why = f"{name!r} varies inside clusters, and the rows of {self.table.source} are not the baseline's."
                if given is not None:
                    raise GswError(f"{why} Add the column to that file, or name the rows' IDs with --id.")
                self.table.note(f"No effects are shown by {name!r}: {why}")
                continue
            column = self._with_newcomers(column, "--by") if column else self._from_file(name, "--by")
            if lacking := self._lacking(column):
                self.table.note(
                    f"{column.name!r} is missing for {lacking}, which are in none of its subgroups.",
                    Caveat(f"The subgroups of {{}} exclude {lacking} with no value of it.", column.name),
                )
            columns.append(as_levels(column, "--by", MOST_WAVES if is_wave else MOST_LEVELS))
        return list({column.name: column for column in columns}.values())

    def _with_newcomers(self, recorded: Column, flag: str) -> Column:
        """Those who were not on the baseline have the value that the file gives them.

        A control must agree with the record for everyone else, which shows that it was not measured again.
        """
        new, name = recorded.missing & (self.placement.unit < 0), self.table.lookup(recorded.name)
        if not new[self.placement.places].any() or name is None or name in self.measured:
            return recorded
        own = self._read(name, is_category=recorded.kind == CATEGORY)
        if flag != "--by" and (unequal(recorded, own, 1e-6) & ~recorded.missing & ~own.missing).any():
            self.table.note(
                f"{name!r} of {self.table.source} differs from the baseline's, so newcomers do not take it."
            )
            return recorded
        self.table.note(f"Newcomers take {name!r} from {self.table.source}. It must not be changed by treatment.")
        self.partly_recorded.append(recorded.name)
        return overlaid(recorded, own, new)

    def _comparable(self) -> list[str]:
        """A design can balance subgroups that --by would refuse, and they must not stop the rest of the analysis."""
        kept = []
        for column in self.trial.plan.units.subgroups:
            if 2 <= len(column.levels) <= MOST_LEVELS:
                kept.append(column.name)
            else:
                self.table.note(
                    f"No effects are shown by {column.name!r}: it has {counted(len(column.levels), 'level')}, and "
                    f"subgroups need 2 to {MOST_LEVELS}. Recode it in a new column, and name that with --by."
                )
        return kept

    def _refuse_small_waves(self) -> None:
        trial = self.trial
        counts = stratum_counts(trial.plan.units.wave_codes, trial.unit_arm, len(trial.plan.arms))
        if (counts >= 2).sum(axis=1).max() < 2:
            raise UsageError(
                "Effects by wave need a wave with two units in each of two arms, and this trial has none. Group the "
                "waves into a few periods in a column of the outcomes file, and give --by that."
            )

    def grouping(self, name: str, flag: str) -> Column:
        recorded = self._by_unit(name)
        return (recorded and self.placement.from_baseline(recorded)) or self._from_file(name, flag)

    def lagged(self, name: str, outcome: str) -> tuple[Column, ...]:
        """Nothing if it does not vary, as when nobody had a job at baseline. The other outcomes still have theirs."""
        columns = self._named(name, "--lagged")
        if len(columns) == 1 and (reason := why_empty(columns[0].take(self.placement.places))):
            self.table.note(f"{columns[0].name!r} can adjust nothing ({reason}), so {outcome!r} goes without it.")
            self.unrecorded[:] = [each for each in self.unrecorded if each != columns[0].name]
            return ()
        return tuple(self._checked(columns, "--lagged"))

    def controls(self, name: str, flag: str) -> list[Column]:
        """A column that the user named. A category that is known only by its shares in each cluster gives several."""
        return self._checked(self._named(name, flag), flag)

    def _named(self, name: str, flag: str) -> list[Column]:
        recorded = self._by_unit(name)
        return self.recorded([recorded]) if recorded else [self._from_file(name, flag)]

    def _checked(self, columns: list[Column], flag: str) -> list[Column]:
        for column in columns if len(columns) == 1 else ():
            if reason := why_empty(column.take(self.placement.places)):
                raise GswError(f"{column.name!r} can adjust nothing ({reason}). Take it out of {flag}.")
            if self.fills_gaps and (lacking := self._lacking(column)):
                self.table.note(
                    f"{column.name!r} is missing for {lacking}. They stay in, with an indicator for that.",
                    Caveat(f"{{}} is missing for {lacking}; an indicator for that is included.", column.name),
                )
            if column.kind == NUMBER and flag == "--adjust":
                self._note_codes(column)
        return columns

    def recorded(self, columns: Sequence[Column], is_named: bool = True) -> list[Column]:
        """Unless the user named them, they take nothing from after the draw: not even who is a newcomer."""
        found, averaged, filled = [], [], []
        for column in columns:
            if self._is_categorical(column.name):
                column = as_category(column)
            own = self.placement.from_baseline(column)
            if own is None:
                found += self.placement.cluster_means(column)
                averaged.append(repr(column.name))
            elif is_named:
                found.append(self._with_newcomers(own, "--adjust"))
            elif self.placement.lacks(column):
                found += self.placement.own_or_cluster_means(column)
                filled.append(repr(column.name))
            else:
                found.append(own)
        if averaged:
            self.table.note(
                f"The rows of {self.table.source} are not known to be the baseline's, so each is adjusted for its "
                f"cluster's baseline mean of {listing(averaged)}."
            )
        if filled:
            self.table.note(
                f"Newcomers are adjusted for their cluster's baseline mean of {listing(filled)}. To use their own "
                "values, name those columns in --adjust."
            )
        return found

    def cluster_size(self) -> list[Column]:
        """At baseline. A declared trial's rows were counted after treatment, which may have changed their number."""
        sizes = self.trial.plan.units.clusters.sizes
        if self.trial.declared or not np.ptp(sizes):
            return []
        return [Column(CLUSTER_SIZE, NUMBER, sizes[self.placement.row])]

    def _is_categorical(self, name: str) -> bool:
        return any(loose(each) == loose(name) for each in self.categorical)

    def _from_file(self, given: str, flag: str) -> Column:
        table, more = self.table, self.baseline
        if more and (own := more.lookup(given)):
            return self._from_baseline(more, own)
        others = f"nor does the design or {more.table.source}" if more else "nor does the design: see --baseline"
        name = table.find(given, f"{flag}; {others}")
        if name in self.measured:
            raise UsageError(f"{name!r} cannot be both measured after treatment and in {flag}.")
        self.unrecorded.append(name)
        return self._read(name, self._is_categorical(given) or self._is_categorical(name))

    def _corrects_file(self, name: str) -> bool:
        """Whether --baseline has only corrections to a column of the outcomes file, or is that very file."""
        more, own = self.baseline, self.table.lookup(name)
        if more is None or own is None or own in self.measured:
            return False
        return more.lists_few or more.table.lines is self.table.lines

    def _from_baseline(self, more: MoreBaseline, name: str) -> Column:
        column, listed = more.read(name, self._is_categorical(name)), more.rows >= 0
        if more.by_unit:
            unit = self.placement.unit
            column, listed = column.take(unit), listed[unit] & (unit >= 0)
        else:
            column, listed = self.placement.from_file(column), self.placement.placed(listed, False)
        if not self._corrects_file(name):
            self.partly_recorded.append(name)
            return column
        in_file = self._read(self.table.find(name, "--baseline"), self._is_categorical(name))
        self.unrecorded.append(in_file.name)
        return more.over(in_file, column, listed, self.table.source)

    def _read(self, name: str, is_category: bool) -> Column:
        column = read_categories(self.table, name) if is_category else read_column(self.table, name)
        self.table.notes += suspect_codes(column)
        return self.placement.from_file(column)

    def _lacking(self, column: Column) -> str | None:
        count = int(column.missing[self.placement.places].sum())
        return counted(count, "unit" if self.placement.frame.rounds is None else "row") if count else None

    def _note_codes(self, column: Column) -> None:
        values = column.values[~column.missing]
        count = len(np.unique(values))
        is_a_run = is_whole(values) and values.min() in (0, 1) and np.ptp(values) == count - 1
        if is_a_run and 3 <= count <= 30:
            self.table.note(
                f"{column.name!r} is adjusted for as a number, with one slope. If its values are codes for "
                "categories, add ",
                Fix(categorical=column.name),
                ".",
            )

    def note_wild_values(self, columns: Sequence[Column]) -> None:
        """Lin's estimator carries the slope that such a value sets in its own arm over to the whole sample."""
        for column in columns:
            values, row = column.values[self.placement.places], self.placement.row[self.placement.places]
            if column.kind != NUMBER or np.count_nonzero(np.bincount(row[~np.isnan(values)])) < _ENOUGH:
                continue
            squares = np.nan_to_num(values - np.nanmean(values)) ** 2
            wild = values == values[worst := int(squares.argmax())]
            rest = values[~wild & ~np.isnan(values)]
            if squares[wild].sum() > _WILD * squares.sum() and not np.ptp(row[wild]) and len(rest) and np.ptp(rest):
                self.table.note(
                    f"{column.name!r} is {values[worst]:g} for row {self.table.lines[worst]} of {self.table.source}, "
                    f"and otherwise runs from {rest.min():g} to {rest.max():g}. That one value sets its slope, and can "
                    "throw the estimate far off. If it is a mistake, correct it. Common slopes are less sensitive: ",
                    Fix(estimator="ols"),
                    ".",
                    Caveat(f"One extreme value of {{}}, {values[worst]:g}, sets its slope.", column.name),
                )

    def unverified(self, columns: Sequence[Column]) -> tuple[Column, ...]:
        """Those with values from the outcomes file, where a declared design's covariates come from too."""
        from_file = {*self.unrecorded, *self.partly_recorded}
        return (*{each.name: each for each in columns if self.trial.declared or each.name in from_file}.values(),)

    def note_unrecorded(self) -> None:
        if self.unrecorded:
            self.table.note(
                f"The design does not hold {listing(map(repr, dict.fromkeys(self.unrecorded)))}. Such a column must "
                "predate treatment: one that treatment could have changed biases the estimates."
            )
