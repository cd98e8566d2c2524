"""Unit IDs: always text, found by name, sorted, and joined across files."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Ints
from gswcli.base.errors import GswError, listing, quoted
from gswcli.base.fixes import Fix
from gswcli.base.text import fold
from gswcli.base.values import Names, names
from gswcli.covariates.roles import is_household_name, is_id_name, says_id
from gswcli.tables.grid import INDEX_NAME
from gswcli.tables.keys import join_key, key_parts, shown_key
from gswcli.tables.table import Table
from gswcli.tables.values.cells import as_text, has_text
from gswcli.tables.values.numbers import flags

# 17.0 is 17. Exactly three zeros are left alone: 17.000 may be seventeen thousand.
WHOLE_WITH_POINT = r"^(-?\d+)[.,](?:00?|0000+)$"
_R_ROUND_NUMBER = r"^\d(\.\d+)?e\+(0\d|1[0-4])$"
_CODE = r"^\s*[A-Za-z]{1,10}[-_/]?\d[\w/-]*\s*$"
_UNIT_NAMES = {"unit", "participant", "subject", "respondent", "patient", "code", "hhno", "serial", INDEX_NAME}


class RepeatedIds(GswError):
    """Two rows have one ID."""


def row_number_name(table: Table) -> str:
    """What --id calls the rows' own numbers. A column of the file keeps its name."""
    return "row" if table.lookup("row") is None else "row_number"


def is_by_row(table: Table, given: Names) -> bool:
    """Whether --id says that the rows are the units, and nothing is an ID."""
    return [*map(fold, names(given))] in (["row"], ["row_number"]) and not table.lookup(names(given)[0])


def has_decimals(text: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, r"^-?\d*[.,]\d*[1-9]\d*$")).as_py())


def has_times(text: pa.Array) -> bool:
    """A form's timestamps tell its rows apart, but the next form has others."""
    return bool(pc.all(pc.match_substring_regex(text[:200], r"^$|\d:\d\d|\d[-/.]\d\d?[-/.]\d")).as_py())


def read_ids(table: Table, names: Sequence[str]) -> pa.Array:
    """Each row's ID, from one column or several."""
    return join_key([_read_part(table, name) for name in names])


def key_examples(table: Table, names: Sequence[str], rows: Ints) -> str:
    if len(names) == 1:
        return table.examples(names[0], rows)
    ids = read_ids(table, names)
    return listing((f"{quoted(shown_key(ids, row))} in row {table.lines[row]}" for row in rows), len(rows), 3)


def _read_part(table: Table, name: str) -> pa.Array:
    table.check_single(name, "Rename one, or choose another ID with --id.")
    ids = as_text(table, name, table.codes.get(name))
    table.check_filled(name, flags(pc.equal(ids, "")), "ID", "Give every row an ID, choose another with --id, or")
    check_intact(table, name, ids)
    return ids


def check_intact(table: Table, name: str, ids: pa.Array) -> None:
    """Refuse labels whose digits have been rounded away."""
    array = table.codes.get(name, table.arrays[name])
    if pa.types.is_integer(array.type):
        return
    if pa.types.is_floating(array.type):
        lost = flags(pc.greater(pc.abs(array), 2**24 if pa.types.is_float32(array.type) else 10**15 - 1))
    else:
        lost = flags(pc.match_substring_regex(ids, r"^\d([.,]\d+)?(E\+\d+|e\+(1[5-9]|[2-9]\d))$"))
    if lost.any():
        raise GswError(
            f"Column {name!r} of {table.source} has IDs that a spreadsheet or a floating-point column has rounded: "
            f"{table.examples(name, np.flatnonzero(lost))}. Digits are lost; export the column again as text."
        )


def id_keys(ids: pa.Array) -> pa.Array:
    """The form in which IDs are compared: 17.0 from Stata and 1e+05 from R are 17 and 100000."""
    if not pc.any(pc.match_substring_regex(ids, r"[.,+]")).as_py():
        return ids
    if len(parts := key_parts(ids)) > 1:
        return join_key([id_keys(part) for part in parts])
    keys = pc.replace_substring_regex(ids, WHOLE_WITH_POINT, r"\1")
    rounded = pc.match_substring_regex(keys, _R_ROUND_NUMBER)
    written = pa.array([f"{float(key):.15g}" for key in keys.filter(rounded).to_pylist()], pa.string())
    return pc.replace_with_mask(keys, rounded, written)


def sort_ids(table: Table, names: Sequence[str], ids: pa.Array) -> Ints:
    """The rows in ID order: shorter first, then by UTF-8 bytes, which for plain integers is numeric order."""
    array = table.arrays[names[0]]
    if len(names) == 1 and pa.types.is_integer(array.type) and pc.min(array).as_py() >= 0:
        keys, order = array, np.argsort(array.to_numpy())
    else:
        keys = id_keys(ids)
        by = pa.table({"length": pc.binary_length(keys), "key": keys})
        order = pc.sort_indices(by, [("length", "ascending"), ("key", "ascending")]).to_numpy().astype(np.int64)
    ordered = keys.take(order)
    repeats = np.flatnonzero(flags(pc.equal(ordered[1:], ordered[:-1])))
    if len(repeats):
        _refuse_repeats(table, ",".join(names), ids, order, repeats)
    return order


def _refuse_repeats(table: Table, name: str, ids: pa.Array, order: Ints, repeats: Ints) -> None:
    pairs = (sorted(order[k : k + 2]) for k in repeats)
    shown = (f"{shown_key(ids, a)!r} in rows {table.lines[a]} and {table.lines[b]}" for a, b in pairs)
    raise RepeatedIds(
        f"The ID column {name!r} of {table.source} has duplicates: {listing(shown, len(repeats), 3)}. Keep one row "
        "for each unit, if need be with --where, or give --id another column, or several as in --id household,member."
    )


def detect_id(table: Table, taken: set[str], excluded: Sequence[str]) -> str | None:
    """The one evident ID column. One that is nearly unique counts, so that its faults are reported, not ignored.

    An `excluded` column is the ID only if it has no fault and no rival.
    """

    def distinct(name: str) -> float:
        return len(pc.unique(as_text(table, name)[:50_000])) / min(len(table), 50_000)

    taken = taken | {name for name in excluded if not identifies(table, name)}
    free = [name for name in table.arrays if name not in taken and name != table.index]
    if exact := [name for name in free if fold(name) == "id"]:
        return exact[0]
    free = [name for name in free if has_text(table, name)]
    named = {name: distinct(name) for name in free if is_id_name(name) or fold(name) in _UNIT_NAMES}
    named = {name: share for name, share in named.items() if share > 0.6 and not _is_measurement(table, name)}
    candidates = [name for name, share in named.items() if share > 0.9]
    candidates = [name for name in candidates if is_id_name(name)] or candidates
    # A household's code that repeats this often is shared by its members, not mistyped.
    faulty = [name for name in named if is_id_name(name) and not is_household_name(name)]
    candidates = candidates or faulty
    if not candidates:
        text = (name for name in free if pa.types.is_string(table.arrays[name].type))
        coded = (name for name in text if pc.all(pc.match_substring_regex(table.arrays[name][:200], _CODE)).as_py())
        candidates = [name for name in coded if distinct(name) == 1]
    candidates = [name for name in candidates if name not in excluded] or candidates
    if len(candidates) > 1:
        raise GswError(f"{table.source} has several columns that could be the ID: {listing(map(repr, candidates))}. "
                       "Choose one with --id.")  # fmt: skip
    return candidates[0] if candidates else None


def identifies(table: Table, *names: str) -> bool:
    try:
        return len(id_keys(read_ids(table, names)).unique()) == len(table)
    except GswError:
        return False


def _is_measurement(table: Table, name: str) -> bool:
    """Decimals, unless they count within their whole parts, as 17.1 and 17.2 do for a household's members."""
    if says_id(name) or not has_decimals(text := as_text(table, name)[:2000]):
        return False
    parts = [cell.replace(",", ".").partition(".") for cell in text.to_pylist()]
    if 2 * max(Counter(part[2] for part in parts).values()) > len({part[0] for part in parts}):
        return False
    table.note(f"{name!r} has decimals, so it is not taken for the ID. If it is one, add ", Fix(id=name), ".")
    return True


def locate(table: Table, names: Sequence[str], known: pa.Array) -> Ints:
    """For each row, its unit's place among the `known` IDs, or −1. Refuses blanks and duplicates."""
    ids = read_ids(table, names)
    places = pc.index_in(id_keys(ids), value_set=id_keys(known)).fill_null(-1).to_numpy()
    if places.min() < 0 or np.bincount(places).max() > 1:
        sort_ids(table, names, ids)
    return places


def explain_unknown(table: Table, names: Sequence[str], rows: Ints, known: pa.Array, example: str) -> str:
    """The likely reason why these rows' IDs are not among the `known`, of which the user would know the `example`."""
    strangers, known = id_keys(read_ids(table, names)).take(rows[:1000]), id_keys(known)

    def would_match(change: Callable[[pa.Array], pa.Array]) -> bool:
        ours, theirs = (join_key([change(part) for part in key_parts(ids)]) for ids in (strangers, known))
        return bool(pc.any(pc.is_in(ours, value_set=theirs)).as_py())

    if would_match(lambda ids: pc.utf8_ltrim(ids, "0")):
        return "They differ in leading zeros, which a spreadsheet has probably dropped. Export the IDs as text."
    if would_match(lambda ids: pc.replace_substring_regex(ids, r"^(\d{15})\d+$", r"\1")):
        return "They agree in the first 15 digits, which is all that a spreadsheet keeps. Export the IDs as text."
    if would_match(pc.utf8_lower):
        return "They differ in letter case, and IDs are matched exactly."
    return f"The design's IDs look like {example!r}. Drop those rows with --where, or check --id and --design."
