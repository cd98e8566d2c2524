"""Each wave's hash, which covers the one before it. docs/reference/record.md gives the bytes."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from gswcli.base.errors import UsageError, quoted
from gswcli.base.values import Names
from gswcli.covariates.column import CATEGORY, NUMBER, YES_NO, Column
from gswcli.trial.enrolment import Blanked
from gswcli.trial.hashing import json_bytes
from gswcli.trial.trial import Trial

SHORTEST_PREFIX = 12


def sealed(trial: Trial) -> Trial:
    """The trial with its last wave's hash filled in."""
    *earlier, last = trial.waves
    found = _wave_hash(trial, len(earlier), earlier[-1].hash if earlier else _origin(trial))
    return replace(trial, waves=(*earlier, replace(last, hash=found)))


def is_continued_by(old: Trial, new: Trial) -> bool:
    """Whether `new` holds every wave of `old`, which may be a trial that `assign` drew."""
    if not new.waves:
        return False
    if old.waves:
        return new.waves[: len(old.waves)] == old.waves
    first = replace(old, waves=(replace(new.waves[0], created=old.provenance.get("created", "")),))
    return sealed(first).waves[0].hash == new.waves[0].hash


def is_same_trial(old: Trial, new: Trial) -> bool:
    """Whether they began with one draw, whatever waves each has had since."""
    return is_continued_by(replace(new, waves=new.waves[:1]), old)


def read_hashes(given: Names) -> list[str]:
    """A blank is refused: it is what an unset shell variable leaves, and would pass for a check that was made."""
    if given is None:
        return []
    joined = given if isinstance(given, str) else ",".join(map(str, given))
    wanted = [text.strip().lower() for text in joined.split(",")]
    for text in wanted:
        if len(text) < SHORTEST_PREFIX or set(text) - set("0123456789abcdef"):
            raise UsageError(
                f"{quoted(text)} is not a fingerprint or a wave's hash. Give --hash what gsw printed, or its first "
                f"{SHORTEST_PREFIX} digits or more."
            )
    return wanted


def chain_differences(trial: Trial, wanted: list[str]) -> list[str]:
    """Where the recorded hashes are not those of the recorded waves, and which `wanted` ones are not among them."""
    hashes = [_origin(trial)]
    for number in range(len(trial.waves)):
        hashes.append(_wave_hash(trial, number, hashes[-1]))
    wrong = [number for number, wave in enumerate(trial.waves, 1) if wave.hash != hashes[number]]
    found = [f"wave {wrong[0]} does not match its hash, so it was changed after it was drawn"] if wrong else []
    for text in wanted:
        if not any(each.startswith(text) for each in hashes[1:]):
            found.append(f"no wave has the hash {text}: the record is another trial's, an older copy, or rewritten")
    return found


def _origin(trial: Trial) -> str:
    settings = trial.plan.settings
    return _hash([str(trial.seed), settings.method, settings.phi, settings.arms, settings.shares, settings.exact])


def _wave_hash(trial: Trial, number: int, previous: str) -> str:
    """It reads values and not codes, and passes over empty columns, so that nothing a later wave brings changes it."""
    units, arms = trial.plan.units, trial.plan.arms
    ends = units.wave_ends
    rows = np.arange(ends[number - 1] if number else 0, ends[number])
    named = (("covariate" if role == "waiting" else role, column) for role, column in units.recorded())
    columns = {f"{role}:{column.name}": column.take(rows) for role, column in named}
    for name, blanked in (trial.plan.enrolment.blanked if trial.plan.enrolment else {}).items():
        if ends[number] <= blanked.rows:
            columns[f"covariate:{name}"] = _as_given(name, blanked, len(rows))
    filled = {name: _cells(column) for name, column in columns.items() if not column.missing.all()}
    given = [arms[code] for code in trial.unit_arm[rows].tolist()]
    return _hash([previous, trial.waves[number].created, units.ids.take(rows).to_pylist(), given, filled])


def _as_given(name: str, blanked: Blanked, length: int) -> Column:
    if isinstance(blanked.value, str):
        return Column(name, CATEGORY, np.zeros(length, dtype=np.int32), (blanked.value,))
    return Column(name, NUMBER, np.full(length, blanked.value))


def _cells(column: Column) -> list[str | None] | str:
    if column.kind in (CATEGORY, YES_NO):
        return [column.levels[int(value)] if value >= 0 else None for value in column.values.tolist()]
    return hashlib.sha256(np.where(column.missing, np.nan, column.values).astype("<f8").data).hexdigest()


def _hash(content: Any) -> str:
    return hashlib.sha256(json_bytes(content)).hexdigest()
