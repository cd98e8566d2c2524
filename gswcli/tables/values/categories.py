"""A column read as categories."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gswcli.base.errors import listing, quoted
from gswcli.base.fixes import Fix
from gswcli.base.text import fold
from gswcli.covariates.column import CATEGORY, Column
from gswcli.tables.identifiers import WHOLE_WITH_POINT, check_intact
from gswcli.tables.table import Table
from gswcli.tables.values.cells import MISSING_OR_NAME, as_text, missing_cells


def category_key(label: str) -> str:
    return re.sub(WHOLE_WITH_POINT, r"\1", fold(label)).removesuffix(".")


def read_categories(table: Table, name: str, grouping: bool = False) -> Column:
    """Spellings that differ in case, spacing or a final full stop are one category, under the commonest.

    `grouping` is for clusters and strata, where a village numbered 99 must survive a general --na 99.
    """
    table.check_single(name)
    table.settle_format(name)
    text = as_text(table, name)
    if grouping:
        check_intact(table, name, text)
    missing = missing_cells(table, name, text, general_numbers=not grouping)
    encoded = pc.dictionary_encode(pc.if_else(pa.array(missing), None, text))
    labels = encoded.dictionary.to_pylist()
    indices = encoded.indices.fill_null(len(labels)).to_numpy()
    counts = np.bincount(indices, minlength=len(labels))
    spellings: dict[str, list[int]] = {}
    for k in sorted(range(len(labels)), key=lambda k: (-counts[k], labels[k])):
        spellings.setdefault(category_key(labels[k]), []).append(k)

    doubtful = [key for key in MISSING_OR_NAME if key in spellings]
    if doubtful and all(re.fullmatch(r"-?[\d.,]+", key) for key in spellings if key not in doubtful):
        if len(spellings) > len(doubtful):
            spellings.pop("na", None)
        doubtful = [key for key in doubtful if key in spellings]
    for key in doubtful:
        label = labels[spellings[key][0]]
        table.note(
            f"{label!r} in {name!r} is kept as a category. If it means missing, add ", Fix(na=f"{name}={label}"), "."
        )
    merged = [" = ".join(quoted(labels[k]) for k in group[:3]) for group in spellings.values() if len(group) > 1]
    if merged:
        table.note(f"In {name!r}, these spellings count as one category: {listing(merged, most=3)}.")

    codes = np.full(len(labels) + 1, -1, dtype=np.int32)
    groups = [spellings[key] for key in sorted(spellings)]
    for code, group in enumerate(groups):
        codes[group] = code
    return Column(name, CATEGORY, codes[indices], tuple(labels[group[0]] for group in groups))
