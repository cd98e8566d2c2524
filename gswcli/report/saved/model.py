"""The `table` of a saved result: its figures with the words that a reader sees. The field names are JSON keys."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gswcli.base.errors import GswError

FORMAT = 1


@dataclass(frozen=True)
class SavedEffect:
    """`sample` says whom it is about, if not everyone. Unless it `shows_error`, its interval stands beneath it."""

    term: str
    sample: str
    interval: str
    estimate: float | None
    std_error: float | None
    ci: tuple[float | None, float | None] | None
    p_value: float | None
    shows_error: bool
    places: int | None


@dataclass(frozen=True)
class SavedOutcome:
    """`tests` has p-values, `counts` the observations and clusters, and `facts` what was estimated, in words."""

    name: str
    label: str
    effects: list[SavedEffect]
    tests: dict[str, float | None]
    means: dict[str, float | None]
    places: int | None
    counts: dict[str, int]
    facts: dict[str, str]


@dataclass(frozen=True)
class SavedTable:
    """`errors` names each interval. `error_notes` are on those, and `notes` on all else."""

    format: int
    level: float
    blind: bool
    outcomes: list[SavedOutcome]
    errors: dict[str, str]
    notes: list[str]
    error_notes: list[str]


def read_saved(content: bytes | Mapping[str, Any], source: str) -> SavedTable:
    try:
        found = json.loads(content) if isinstance(content, bytes) else content
    except (ValueError, RecursionError):
        found = None
    again = "Save one with gsw analyze ... --json > FILE."
    if not isinstance(found, Mapping) or "results" not in found or "design" not in found:
        raise GswError(f"{source} is not a result of gsw analyze. {again}")
    if "table" not in found:
        raise GswError(f"{source} is from a gsw too old to hold a table's labels and notes. Run its analysis again.")
    try:
        if found["table"]["format"] > FORMAT:
            raise GswError(f"{source} was written by a newer gsw. Upgrade gsw to read it.")
        return _table(found["table"])
    except GswError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise GswError(f"{source} has been edited or damaged. {again}") from None


def _table(saved: Mapping[str, Any]) -> SavedTable:
    outcomes = [_outcome(each) for each in saved["outcomes"]]
    errors = {str(name): str(text) for name, text in saved["errors"].items()}
    if not outcomes or not all(each.effects and {e.interval for e in each.effects} <= {*errors} for each in outcomes):
        raise ValueError
    notes, error_notes = ([*map(str, saved[key])] for key in ("notes", "error_notes"))
    return SavedTable(FORMAT, float(saved["level"]), bool(saved["blind"]), outcomes, errors, notes, error_notes)


def _outcome(saved: Mapping[str, Any]) -> SavedOutcome:
    tests, means = ({name: _number(value) for name, value in saved[key].items()} for key in ("tests", "means"))
    return SavedOutcome(
        str(saved["name"]), str(saved["label"]), [_effect(each) for each in saved["effects"]], tests, means,
        _places(saved["places"]), {name: int(count) for name, count in saved["counts"].items()},
        {name: str(text) for name, text in saved["facts"].items()},
    )  # fmt: skip


def _effect(saved: Mapping[str, Any]) -> SavedEffect:
    low, high = map(_number, saved["ci"] or (None, None))
    return SavedEffect(
        str(saved["term"]), str(saved["sample"]), str(saved["interval"]), _number(saved["estimate"]),
        _number(saved["std_error"]), (low, high) if saved["ci"] else None, _number(saved["p_value"]),
        bool(saved["shows_error"]), _places(saved["places"]),
    )  # fmt: skip


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _places(value: Any) -> int | None:
    return None if value is None else min(int(value), 300)
