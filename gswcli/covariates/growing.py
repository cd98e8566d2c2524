"""Columns that grow wave by wave: what they were at an earlier time, and when X must be scaled afresh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.covariates.column import CATEGORY, YES_NO, Column
from gswcli.covariates.roles import is_code_name

# X is scaled afresh once the units have grown by one part in this many, so all the scalings cost about nine of them.
_GROWTH = 8
# Free text has a new value in every wave.
_LEVELS_WATCHED = 100


def as_it_was(column: Column, known: int, was_yes_no: bool) -> Column:
    """The column with the kind and the levels of its first `known` values. A later level gets a spare code."""
    if column.kind != CATEGORY:
        return column
    seen = np.flatnonzero(np.bincount(column.values[:known] + 1)[1:])
    if was_yes_no and seen.max(initial=0) < 2:
        return Column(column.name, YES_NO, np.where(column.missing, np.nan, column.values), column.levels[:2])
    codes = np.full(len(column.levels) + 1, len(seen), dtype=np.int32)
    codes[seen], codes[-1] = np.arange(len(seen)), -1
    return replace(column, values=codes[column.values], levels=tuple(column.levels[code] for code in seen))


def scaling_waves(columns: Sequence[Column], ends: Ints) -> Ints:
    """For each wave, the latest at which X was scaled. `ends` counts the units after each wave.

    A wave scales X afresh if it brings enough growth, or something that X has no column for yet.
    """
    firsts = [unit for column in columns for unit in _novelties(column)]
    novel = set(np.searchsorted(ends, firsts, side="right").tolist())
    scaled_at, latest, known = [], 0, 0
    for wave, units in enumerate(ends.tolist()):
        if wave in novel or _GROWTH * (units - known) >= known:
            latest, known = wave, units
        scaled_at.append(latest)
    return np.array(scaled_at)


def _novelties(column: Column) -> list[int]:
    """The units that first show a missing value, a category, or a number's first two values."""
    present = np.flatnonzero(~column.missing)
    firsts = np.sort(present[np.unique(column.values[present], return_index=True)[1]])
    # A third value shows a column such as school_id to be a code, which must leave X at once.
    watched = 3 if is_code_name(column.name) else 2
    if column.kind == CATEGORY:
        watched = _LEVELS_WATCHED
    return [*np.flatnonzero(column.missing)[:1].tolist(), *firsts[:watched].tolist()]
