"""Which columns make sense as covariates when the user has not chosen, and what is suspect about those that do."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from gswcli.base.arrays import Ints
from gswcli.base.text import fold
from gswcli.covariates.column import CATEGORY, NUMBER, Column

ASSIGNMENT_COLUMNS = ("arm", "treated", "probability")
A_CODE = "a code, not a quantity; see --categorical"
NAMES_CLUSTERS = "names the clusters"
# So many different texts, or fewer, may be categories even if most occur once.
_FEWEST_NAMES = 10
_ID_NAME = re.compile(r"(^|[^a-z])(id|uuid|key|identifier)([^a-z]|$)|id\d*$")
_ORDINARY_WORD = re.compile(r"(aid|valid|covid|acid|grid|hybrid|fluid|liquid|solid|oid|lipid|rapid|humid|arid|"
                            r"orbid|(^|[^a-z])(mid|bid|kid|did)|premid)\d*$")  # fmt: skip
_CODE_NAME = re.compile(r"code$|(^|[^a-z])(zip|phone|mobile|serial)([^a-z]|$)")
_HOUSEHOLD_NAME = re.compile(
    r"(.*/)?(hh|hhld|household|family|menage|ménage|haushalt|hogar|domic[ií]lio|fam[ií]lia)"
    r"[ _.-]?(id|no|nr|num|number|code)?|id[ _.-]?(hh|menage|ménage|hogar)"
)


def is_id_name(name: str) -> bool:
    key = fold(re.sub(r"(?<=[a-z])(?=I[Dd]\b)", "_", name))
    return bool(_ID_NAME.search(key)) and not _ORDINARY_WORD.search(key)


def says_id(name: str) -> bool:
    """Whether `id` is its last word, as in `person_id`, and not just its last letters, as in `maxbid`."""
    return bool(re.search(r"(^|[^a-zA-Z])(?i:id)$|[a-z]I[Dd]$", name)) or is_household_name(name)


def is_household_name(name: str) -> bool:
    return bool(_HOUSEHOLD_NAME.fullmatch(fold(name)))


def is_code_name(name: str) -> bool:
    return is_id_name(name) or bool(_CODE_NAME.search(fold(name)))


def is_whole(values: np.ndarray) -> bool:
    return bool(np.all(values == np.rint(values)))


def why_empty(column: Column) -> str | None:
    """Why the column can balance nothing, if so."""
    missing = column.missing
    if missing.all():
        return "no values"
    return "constant" if not missing.any() and column.values.min() == column.values.max() else None


def why_unsuitable(column: Column) -> str | None:
    """Why the column is left out unless it is named, if so."""
    if fold(column.name) in ASSIGNMENT_COLUMNS:
        return "looks like an earlier assignment"
    if column.kind == CATEGORY:
        levels, present = len(column.levels), int((~column.missing).sum())
        if levels > max(present / 2, _FEWEST_NAMES) or (levels == present and levels > 2):
            return f"free text or names ({levels:,} different values)"
        if levels > 100:
            return f"{levels:,} categories; consider --strata or --cluster"
    elif column.kind == NUMBER and is_code_name(column.name):
        values = column.values[~column.missing]
        if is_whole(values) and len(np.unique(values)) > 2:
            return A_CODE
    return None


def names_clusters(column: Column, cluster: Ints, growing: bool = False) -> bool:
    """Whether a category tells most clusters apart, as free text does units. `cluster` has each unit's code.

    In a `growing` trial, a few clusters that all differ may yet prove to share their categories with later ones.
    """
    if column.kind != CATEGORY:
        return False
    levels, present = len(column.levels), ~column.missing
    sightings = len(np.unique(cluster[present].astype(np.int64) * levels + column.values[present]))
    if 2 * levels <= max(sightings, int(cluster.max()) + 1):
        return False
    return levels > _FEWEST_NAMES or (levels == sightings and levels > 2 and not growing)


def is_serial(column: Column) -> bool:
    """Whole numbers that all differ and lie close together, for their count or their size, as few measurements do."""
    values = column.values[~column.missing]
    if column.kind != NUMBER or len(values) < 20 or not is_whole(values):
        return False
    close = np.ptp(values) < max(2 * len(values), 0.05 * values.min())
    return bool(close and len(np.unique(values)) == len(values))


def advice_on_width(columns: Sequence[Column]) -> Iterator[str]:
    sparse = sum(column.missing.mean() > 0.5 for column in columns)
    if len(columns) > 50 or sparse > 20:
        empty = f", {sparse} of them mostly empty" if sparse else ""
        yield (
            f"{len(columns)} columns are being balanced{empty}. Balance spread so thin does little for the few that "
            "predict the outcome: choose those with --covariates."
        )
