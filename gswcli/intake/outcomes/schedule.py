"""--start: the round in which each arm of a rollout begins."""

from collections.abc import Mapping

import numpy as np

from gswcli.base.errors import GswError, UsageError, listing, quoted
from gswcli.base.fixes import Caveat, Fix
from gswcli.base.values import Starts, names
from gswcli.covariates.column import Column
from gswcli.inference.rollout.schedule import Schedule
from gswcli.tables.table import Table
from gswcli.tables.values.categories import category_key

_BY_NAME, _NEVER = "arms", "never"


def _given(start: Starts) -> list[tuple[str, str | None]]:
    if isinstance(start, Mapping):
        return [(str(arm), _NEVER if when is None else str(when)) for arm, when in start.items()]
    parts = (item.rpartition("=") for item in names(start))
    return [(arm.strip(), when.strip()) if arm else (when, None) for arm, _, when in parts]


def read_schedule(table: Table, start: Starts, arms: list[str], rounds: Column) -> Schedule:
    """`rounds` has an entry for each row of the table."""
    named, given = {category_key(arm): arm for arm in arms}, _given(start)
    starts = {arm: arm for arm in arms} if (_BY_NAME, None) in given else {}
    stated = [(arm, when) for arm, when in given if (arm, when) != (_BY_NAME, None)]
    for arm, when in stated:
        if when is None or category_key(arm) not in named:
            raise UsageError(
                f"--start takes ARM=ROUND for each arm, or '{_BY_NAME}' if they are named for their rounds, not "
                f"{quoted(arm)}. The arms are {listing(map(quoted, arms), most=12)}."
            )
        if sum(category_key(other) == category_key(arm) for other, _ in stated) > 1:
            raise UsageError(f"--start names {quoted(arm)} twice. Give each arm one round.")
        starts[named[category_key(arm)]] = when
    if absent := [arm for arm in arms if arm not in starts]:
        raise UsageError(
            f"--start gives no round for {listing(map(quoted, absent))}. Add one, or {absent[0]}={_NEVER}."
        )
    places = {_NEVER: len(rounds.levels)} | _spellings(table, rounds)
    for arm, when in starts.items():
        if category_key(when) not in places:
            raise GswError(
                f"Arm {quoted(arm)} starts in {quoted(when)}, which is no {rounds.name!r} in {table.source}: those run "
                f"from {quoted(rounds.levels[0])} to {quoted(rounds.levels[-1])}. Give --start the first round in "
                f"which it was treated, or {arm}={_NEVER} if that came after the last. If that round had no survey, "
                "add a row for it with blank outcomes."
            )
    schedule = Schedule(np.array([places[category_key(starts[arm])] for arm in arms]), rounds.levels)
    if len(schedule.starts) < 2:
        raise GswError(
            "Every arm has the same start, so no round has some who are treated and some who are not. Check --start."
        )
    if schedule.starts[0] == 0:
        table.note(
            f"{listing(quoted(arm) for arm, own in zip(arms, schedule.start, strict=True) if not own)} started by the "
            "first round, so has no earlier one to allow for. Exposure counts from that round."
        )
    _note_uneven_rounds(table, rounds)
    return schedule


def _spellings(table: Table, rounds: Column) -> dict[str, int]:
    """Each round by its name, by its text in the file, and by any code behind its label."""
    first = np.unique(rounds.values, return_index=True)[1]
    arrays = (each[rounds.name] for each in (table.codes, table.arrays) if rounds.name in each)
    lists = [*(array.take(first).to_pylist() for array in arrays), rounds.levels]
    return {category_key(str(each)): k for spelled in lists for k, each in enumerate(spelled)}


def _note_uneven_rounds(table: Table, rounds: Column) -> None:
    if all(map(str.isdecimal, rounds.levels)) and np.ptp(steps := np.diff([int(each) for each in rounds.levels])):
        before, after = rounds.levels[steps.argmax() :][:2]
        table.note(
            f"{rounds.name!r} jumps from {before} to {after}, and exposure counts that as one round. If rounds went "
            "unsurveyed, add a row for each with blank outcomes.",
            Caveat("Exposure counts only the rounds that were surveyed, which are unevenly spaced."),
        )


def note_two_way(table: Table) -> None:
    assumption = "Two-way fixed effects assume that the effect arrives in full at the start, and then stays the same."
    table.note(
        f"{assumption} If it builds up or fades, this estimate is off and its interval misses. To be safe from that, "
        "leave out ", Fix(estimator=None), ".", Caveat(assumption),
    )  # fmt: skip
