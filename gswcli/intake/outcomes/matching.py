"""Whose each row of an outcomes file is: by ID, by another column that was unique at baseline, or by position.

- Outcomes without the ID are joined on a recorded column that was unique at baseline, also if `pidnum` has become
  `pidnum_end`, or, if the design has no IDs, by position. A baseline column that then disagrees row by row is an error,
  unless `--outcome` names it as measured again.
- Unless other columns confirm the order, gsw stops on identifiers that the record has by name only, even repeated ones,
  and on a column such as `rank`, whose values would match if measured again. `--id COLUMN` joins on a recorded column;
  `--id row` vouches for the order.
"""

from dataclasses import replace

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, counted
from gswcli.base.fixes import Fix, Message
from gswcli.base.values import Names
from gswcli.intake import long_form
from gswcli.intake.outcomes import unrecorded_ids
from gswcli.intake.outcomes.join_keys import (
    Key,
    Pair,
    baseline_columns,
    chosen_keys,
    differing,
    named_keys,
    renamed_keys,
)
from gswcli.record.differences import arm_differences, id_columns, mismatches, named_id_columns
from gswcli.tables.identifiers import RepeatedIds, explain_unknown, identifies, is_by_row, key_examples, locate
from gswcli.tables.keys import key_parts
from gswcli.tables.table import Table
from gswcli.trial.trial import Trial
from gswcli.trial.units import Units


class UnknownIds(GswError):
    """Some rows are of nobody whom the record holds."""


def match_rows(trial: Trial, table: Table, id_name: Names, outcomes: list[str]) -> tuple[Ints, list[str]]:
    """Each row's unit, and the columns that identified it. `outcomes` may have been measured again under old names."""
    units = trial.plan.units
    in_order = is_by_row(table, id_name)
    if id_name and not in_order:
        return _by_named(trial, table, id_name)
    if (names := id_columns(table, units)) and not in_order:
        return _by_id(units, table, names), names
    pairs = baseline_columns(units, table, outcomes)
    keys = named_keys(pairs)
    # A column such as a rank has its old values again when it is measured again, so it contradicts no order.
    doubtful = {key.name for key in keys if not key.certain and key.places.min() >= 0}
    pairs = [pair for pair in pairs if pair[1].name not in doubtful]
    if in_order:
        return _by_position(trial, table, pairs, outcomes, in_order), names
    keys = [key for key in keys if key.name not in outcomes]
    if not any(key.certain and key.places.min() >= 0 for key in keys):
        keys += renamed_keys(units, table, [name for name in table.arrays if name not in outcomes])
    for key in sorted(keys, key=lambda key: not key.certain):
        if key.places.min() >= 0 and (key.certain or _identifies(trial, table, pairs, key)):
            return _by_key(trial, table, pairs, key), [key.name]
    if units.has_ids:
        names = [table.find(name, "the design's ID; name it with --id") for name in units.id_names]
        return _by_id(units, table, names), names
    for key in keys:
        _refuse_faulty(units, table, key)
    return _by_position(trial, table, pairs, outcomes, in_order), []


def _identifies(trial: Trial, table: Table, pairs: list[Pair], key: Key) -> bool:
    """Whether to join on a key whose match proves nothing. Stops if the other columns do not settle that."""
    units = trial.plan.units
    if np.array_equal(key.places, units.input_order):
        return True
    by_key = _confirms(trial, table, pairs, key.places)
    by_position = len(table) == len(units) and _confirms(trial, table, pairs, units.input_order)
    if by_key and not by_position:
        return True
    if units.has_ids:
        return False
    if by_position and not by_key:
        table.note(f"{key.name!r} is not used to join {table.source}: the other columns show the baseline's order.")
        return False
    if len(table) == len(units):
        otherwise = Message("the rows are in the baseline's order, give ", Fix(id=units.id_name))
    else:
        otherwise = Message(f"rows are missing, add the assignment table's {units.id_name!r} column to the outcomes")
    raise GswError(
        f"{key.name!r} of {table.source} has the values that {key.recorded.name!r} had at baseline, but not row by "
        "row, and nothing shows why. If it identifies the units, give ",
        *(Fix(id=key.name), ". If it is a new measurement and ", otherwise, "."),
    )


def _by_key(trial: Trial, table: Table, pairs: list[Pair], key: Key) -> Ints:
    _refuse_repeats(table, key.name, key.places)
    fix = Message(
        f"If {key.name!r} does identify the units and the other was measured again, add ", Fix(id=key.name), "."
    )
    _check_agreement(trial, table, pairs, key.places, f"Joined on {key.name!r}", fix)
    if table.lookup(key.recorded.name):
        why = "was unique at baseline"
    else:
        why = f"has the values of the baseline's {key.recorded.name!r}"
    table.note(f"The rows of {table.source} were joined on {key.name!r}, which {why}.")
    return key.places


def _by_named(trial: Trial, table: Table, id_name: Names) -> tuple[Ints, list[str]]:
    units = trial.plan.units
    names = table.find_all(id_name, "--id")
    keys = chosen_keys(units, table, names[0]) if len(names) == 1 and names != id_columns(table, units) else []
    for key in keys:
        if key.places.min() >= 0 or not units.has_ids:
            _refuse_unmatched(table, key)
            _refuse_repeats(table, key.name, key.places)
            return key.places, names
    if not units.has_ids and set(names) & (unrecorded_ids.left_out_columns(units, table).keys() - {table.index}):
        raise GswError(unrecorded_ids.cannot_join(units, table, names))
    names = named_id_columns(table, units, id_name)
    return _by_id(units, table, names), names


def _by_id(units: Units, table: Table, names: list[str]) -> Ints:
    try:
        places = locate(table, names, units.ids)
    except RepeatedIds:
        _refuse_long_form(table, names)
        raise
    if len(unknown := np.flatnonzero(places < 0)):
        reason = explain_unknown(table, names, unknown, units.ids, units.shown_id(0))
        raise UnknownIds(
            f"Column {','.join(names)!r} of {table.source} has {counted(len(unknown), 'ID')} not in the design: "
            f"{key_examples(table, names, unknown)}. {reason}"
        )
    return places


def with_ids_in_order(units: Units, table: Table) -> Table:
    """The table with the design's IDs, which --id row says are in the baseline's order."""
    ids = key_parts(units.ids.take(_in_order(units, table)))
    codes = {name: array for name, array in table.codes.items() if name not in units.id_names}
    return replace(table, arrays=table.arrays | dict(zip(units.id_names, ids, strict=True)), codes=codes)


def _in_order(units: Units, table: Table) -> Ints:
    """Each row's unit if the rows are in the baseline's order, which the design's own IDs must not contradict."""
    if len(table) != len(units):
        raise GswError(
            f"With no ID, rows are matched by position, but {table.source} has {len(table):,} rows and the design "
            f"{len(units):,}. Add the assignment table's {units.id_name!r} column to it."
        )
    if (names := id_columns(table, units)) and identifies(table, *names):
        places = locate(table, names, units.ids)
        if 2 * (places >= 0).sum() > len(places) and (places != units.input_order)[places >= 0].any():
            problem = f"The IDs in {table.source} show that its rows are not in the baseline's order"
            raise GswError(f"{problem}. Leave out ", Fix(id=None), ".")
    return units.input_order


def _by_position(trial: Trial, table: Table, pairs: list[Pair], outcomes: list[str], in_order: bool) -> Ints:
    units = trial.plan.units
    add_rows = f"Add the assignment table's {units.id_name!r} column to the outcomes."
    places = _in_order(units, table)
    fix = f"The rows may have been sorted. {add_rows} If they were not, and the column was measured again, rename it."
    _check_agreement(trial, table, pairs, places, "Matched by position", fix)
    # The caller goes on to name an arm that contradicts the record, which says more than a doubt would.
    if not (in_order or _confirms(trial, table, pairs, places) or arm_differences(trial, table, places, True)):
        unrecorded_ids.refuse_identifiers(units, table, outcomes)
    table.note(f"With no ID, the rows of {table.source} are taken to be in the baseline's order.")
    return places


def _check_agreement(trial: Trial, table: Table, pairs: list[Pair], places: Ints, how: str, fix: str) -> None:
    for recorded, given in pairs:
        wrong = differing(recorded.take(places), given)
        if found := mismatches(trial, table, places, recorded, given, wrong):
            raise GswError(f"{how}, {table.source} contradicts the baseline: {found[0]}. ", fix)


def _confirms(trial: Trial, table: Table, pairs: list[Pair], places: Ints) -> bool:
    """Columns that agree prove little if they run in long blocks, inside which the rows could have been sorted."""
    changes = np.zeros(len(places) - 1, dtype=bool)
    for recorded, given in pairs:
        if differing(recorded.take(places), given).any():
            return False
        known = ~recorded.missing[places] & ~given.missing
        changes |= (np.diff(given.values) != 0) & known[1:] & known[:-1]
    if table.lookup("arm") or table.lookup("treated"):
        if arm_differences(trial, table, places, allow_blank=True):
            return False
        changes |= np.diff(trial.unit_arm[places]) != 0
    return bool(3 * changes.sum() > len(changes))


def _refuse_faulty(units: Units, table: Table, key: Key) -> None:
    """Stop on a key that mostly matches. Its blanks do no harm if the other rows are in the baseline's order."""
    filled = ~key.given.missing
    in_order = len(table) == len(units) and np.array_equal(key.places[filled], units.input_order[filled])
    if not in_order and 2 * (key.places >= 0).sum() > filled.sum():
        _refuse_unmatched(table, key)


def _refuse_unmatched(table: Table, key: Key) -> None:
    if len(unknown := np.flatnonzero((key.places < 0) & ~key.given.missing)):
        raise GswError(
            f"{key.recorded.name!r} was unique at baseline, but {key.name!r} of {table.source} has values that no "
            f"unit had: {table.examples(key.name, unknown)}. Correct them, or drop those rows with --where. If the "
            "column was measured again, give it an unrelated name."
        )
    table.check_filled(key.name, key.given.missing, "value to join on")


def _refuse_repeats(table: Table, name: str, places: Ints) -> None:
    counts = np.bincount(places)
    if counts.max() > 1:
        _refuse_long_form(table, [name])
        raise RepeatedIds(
            f"{name!r} was unique at baseline, but repeats in {table.source}: "
            f"{table.examples(name, np.flatnonzero(places == counts.argmax()))}. Keep one row for each unit, if need "
            "be with --where."
        )


def _refuse_long_form(table: Table, key: list[str]) -> None:
    if found := long_form.across_occasions(table, key):
        raise long_form.InLongForm(found, long_form.pick_one(table, found, len(table) - 1)) from None
