"""A column's cells as clean text, and which of them mean missing."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.arrays import Bools
from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix, Message
from gswcli.base.text import fold, tidy
from gswcli.base.values import names
from gswcli.covariates.roles import is_id_name
from gswcli.tables.table import Table
from gswcli.tables.values.numbers import flags

MISSING = ["", "n/a", "n.a.", "nan", "null", "nat", "<na>", ".", "..", "-", "--", "–", "—", "?", "missing", "#n/a",
           "#null!", "#div/0!", "#value!", "#ref!", "#num!", "#name?",
           *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")]  # fmt: skip
# Missing among numbers, dates and yes/no. Among categories they may be Namibia, or an answer.
MISSING_OR_NAME = ["na", "none"]
_MOST_OFFERED = 5


class UnusableColumn(GswError):
    """A column that cannot be typed without a guess. It is an error if named; if not, it is left out for `reason`."""

    def __init__(self, *parts: str | Fix, reason: str):
        super().__init__(*parts)
        self.reason = reason


def decoded(array: pa.Array) -> pa.Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def as_text(table: Table, name: str, array: pa.Array | None = None) -> pa.Array:
    """Each cell tidied, with "" for null. Whole numbers have no decimal point or exponent."""
    whole_column = array is None
    if whole_column and is_id_name(name):
        table.check_single(name, "Rename one, or choose another ID with --id.")
    array = decoded(table.arrays[name] if whole_column else array)
    if whole_column and pa.types.is_temporal(array.type) and name in table.stored:
        # A number that is no date is not blank.
        return pc.coalesce(pc.cast(array, pa.string()), as_text(table, name, table.stored[name].numbers))
    if pa.types.is_floating(array.type):
        encoded = pc.dictionary_encode(pc.cast(array, pa.float64()))
        texts = [
            f"{v:.0f}" if v.is_integer() else f"{v:.15g}" if v == v else "" for v in encoded.dictionary.to_pylist()
        ]
        return pa.array(texts, pa.string()).take(encoded.indices).fill_null("")
    try:
        text = pc.cast(array, pa.string()).fill_null("")
    except pa.ArrowException:
        raise UnusableColumn(
            f"Column {name!r} of {table.source} holds {table.classes.get(name, array.type)}, which is not numbers, "
            "dates or text as gsw knows them. Save what you need of it as plain columns.",
            reason="not numbers, dates or text",
        ) from None
    if pa.types.is_integer(array.type):
        return text
    if not pc.any(pc.match_substring_regex(text, r"[^ -~]|  ")).as_py():
        return pc.ascii_trim_whitespace(text)
    encoded = pc.dictionary_encode(text)
    return pa.array([tidy(cell) for cell in encoded.dictionary.to_pylist()], pa.string()).take(encoded.indices)


def has_text(table: Table, name: str) -> bool:
    """Lists, structures and raw bytes have none, so they can be neither IDs nor categories."""
    array = table.arrays[name]
    try:
        if not pa.types.is_primitive(array.type):
            pc.cast(array.dictionary if pa.types.is_dictionary(array.type) else array, pa.string())
    except pa.ArrowException:
        return False
    return True


def spelled(text: pa.Array, spellings: list[str]) -> Bools:
    return flags(pc.is_in(pc.utf8_lower(text), pa.array(spellings, pa.string())))


def declared_missing(table: Table, name: str, general_numbers: bool = True) -> tuple[list[str], list[float]]:
    """What --na makes missing in this column, as folded text and as numbers."""
    texts, numbers = [], []
    for item in names(table.reading.na):
        column, sign, value = item.partition("=")
        value = value if sign else item
        if sign and table.find(column, "--na") != name:
            continue
        try:
            number = float(value)
        except ValueError:
            # `spelled` lowers the cells, which leaves ß and ½ as they are.
            texts += [fold(value), value.lower()]
            continue
        if sign or general_numbers:
            texts.append(fold(value))
            numbers.append(number)
    return texts, numbers


def missing_cells(table: Table, name: str, text: pa.Array, general_numbers: bool = True) -> Bools:
    texts, numbers = declared_missing(table, name, general_numbers)
    missing = spelled(text, MISSING + texts)
    if numbers and name in table.codes:
        missing = missing | np.isin(table.codes[name].to_numpy(zero_copy_only=False), numbers)
    if numbers and name in table.stored:
        missing = missing | np.isin(table.stored[name].floats(), numbers)
    return missing


def refuse_strays(table: Table, name: str, stray: Bools, kind: str) -> None:
    """Refuse a column of `kind`, such as "numbers", if it has cells that are something else."""
    if stray.any():
        rows = np.flatnonzero(stray)
        items = [f"{name}={value}" for value in pc.unique(as_text(table, name).take(rows)).to_pylist()]
        advice = Message("Correct that, or read it as missing with ", Fix(na=items), ".")
        if "=" in name or "," in "".join(items):
            # --na splits its value at these.
            advice = Message("Correct that in the file.")
        elif len(items) > _MOST_OFFERED:
            advice = Message(f"Correct those {len(items):,} values, or give --na each one that means missing.")
        found = f"Column {name!r} of {table.source} holds {kind} but also has {table.examples(name, rows)}. "
        raise UnusableColumn(found, advice, reason=f"{kind}, but also {table.examples(name, rows[:1])}")
