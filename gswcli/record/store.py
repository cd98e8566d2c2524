"""Put an assignment on disk without ever losing another."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from gswcli.base.errors import GswError
from gswcli.base.fixes import Fix, Message
from gswcli.record.chain import is_continued_by, is_same_trial
from gswcli.record.differences import design_differences, has_field_list, table_differences
from gswcli.record.file import Locked, load, write
from gswcli.storage import atomic, locks
from gswcli.storage.turns import turn_at
from gswcli.tables.read import read_table
from gswcli.tables.write import output_format, render
from gswcli.trial.draw import draw
from gswcli.trial.field_list import FieldList
from gswcli.trial.plan import Plan
from gswcli.trial.trial import Trial

FORCE_HINT = Message("or add ", Fix(force=True), " to replace it and keep the old one as a numbered backup.")


@dataclass(frozen=True)
class StoredDraw:
    """`reused` says that the record already held this assignment."""

    trial: Trial
    reused: bool
    backups: dict[Path, Path]


@dataclass(frozen=True)
class StoredFiles:
    record: str
    assignments: str
    backups: list[str]


@dataclass(frozen=True)
class Receipt:
    """Where an assignment went."""

    reused: bool
    files: StoredFiles


def check_names(design: Path, output: Path | None, source: Path) -> None:
    """Refuse, before any work is done, names that cannot be written."""
    output_format(output or "-")
    # A rerun writes nothing, so it can go ahead with the table open in a spreadsheet.
    atomic.check_destinations([design, output] if output else [design], [source], rewriting=False)


def draw_once(
    plan: Plan, seed: int | None, source: dict[str, Any], design: Path, output: Path | None, force: bool,
    pick: int | None = None, field_list: FieldList | None = None,
) -> StoredDraw:  # fmt: skip
    """Draw, or hand back the recorded draw, and write whichever of the record and the table is not there yet."""
    paths = [design, output] if output else [design]
    with turn_at(design) as design:
        found = {design: _content(design)}
        files: dict[Path, atomic.Content] = {}
        trial = _recorded(design, plan, seed, pick, force, paths)
        reused = trial is not None
        if trial is None:
            trial = draw(plan, seed, source, pick)
            files[design] = partial(write, trial)
        trial = replace(trial, field_list=field_list or FieldList())
        if output and not (output.exists() and _holds(output, trial)):
            if output.exists() and not force:
                _refuse(f"{output} already holds something else. Choose another name with -o", [output])
            files[output] = render(trial.table(), output_format(output))
        backups = atomic.publish(files, replacing=files if force else [], as_found=found) if files else {}
    return StoredDraw(trial, reused, backups)


def balanced_in(design: Path) -> list[str]:
    """The covariates of the record at this path, if there is one."""
    with suppress(GswError):
        return [column.name for column in load(design).plan.units.covariates]
    return []


def save(trial: Trial, path: Path, force: bool) -> None:
    if trial.is_blind:
        raise GswError("This trial is from a blind analysis. Its arms are not the true ones, so it cannot be saved.")
    atomic.check_destinations([path], [])
    with turn_at(path) as path:
        found, old = _content(path), _loaded(path)
        if old and _is_saved(trial, old):
            return
        continues = old is not None and is_continued_by(old, trial)
        if old and not continues and is_same_trial(old, trial):
            raise GswError(
                f"{path} holds something else: waves that this trial lacks. Their arms may have been handed out, so it "
                "is never replaced. Load it, enrol the newcomers on that, and hand out only the arms that it holds."
            )
        if found is not None and not (continues or force):
            raise GswError(f"{path} holds something else. Choose another name, or pass force=True to back it up.")
        backups = not (old and continues and old.waves)
        atomic.publish({path: partial(write, trial)}, [path], backups, as_found={path: found})


def _content(path: Path) -> bytes | None:
    try:
        return atomic.content_of(path)
    except PermissionError:
        raise locks.in_use(path) from None


def _loaded(path: Path) -> Trial | None:
    """None if there is no whole record."""
    try:
        return load(path)
    except Locked:
        raise
    except GswError:
        return None


def _is_saved(trial: Trial, old: Trial) -> bool:
    if old.waves or trial.waves:
        return old.waves == trial.waves
    return (old.seed, old.pick) == (trial.seed, trial.pick) and not design_differences(old.plan, trial.plan)


def _recorded(
    design: Path, plan: Plan, seed: int | None, pick: int | None, force: bool, paths: list[Path]
) -> Trial | None:
    """The recorded trial, in today's row order, if it is the one being asked for."""
    if not design.exists():
        return None
    try:
        old = load(design)
    except GswError as error:
        stop_if_locked(design, error)
        if force:
            return None
        _refuse(f"{error} To draw afresh, choose another name with --design", paths)
    if old.waves and not force:
        _refuse(
            f"{design} records a trial that enrols in waves. Add to it with gsw enroll. For another trial, choose "
            "other names with --design and -o",
            paths,
        )
    if old.waves:
        return None
    plan = plan.with_names_of(old.plan)
    differences = design_differences(old.plan, plan)
    if pick not in (None, old.pick) or (seed is not None and old.pick is not None):
        differences.insert(0, "it was drawn from a seed" if old.pick is None else f"number {old.pick} was picked")
    elif seed not in (None, old.seed):
        differences.insert(0, f"the seed was {old.seed}, now {seed}")
    if not differences:
        return replace(old, plan=Plan(plan.units, old.plan.settings, old.plan.groups, recorded_list=old.plan.listed))
    if force:
        return None
    _refuse(
        f"{design} already records a different assignment ({'; '.join(differences[:3])}). If that trial is real, keep "
        "it: choose other names with --design and -o",
        paths,
    )


def _holds(path: Path, trial: Trial) -> bool:
    try:
        table = read_table(path)
        return not table_differences(trial, table) and has_field_list(trial, table)
    except GswError as error:
        stop_if_locked(path, error)
        return False


def stop_if_locked(path: Path, failure: GswError) -> None:
    """A file that could not be opened may be perfectly good, even if its lock has been lifted since."""
    if isinstance(failure.__context__, PermissionError):
        raise locks.in_use(path) from None
    locks.check_free([path], rewriting=False)


def _refuse(message: str, paths: list[Path]) -> NoReturn:
    """Offer --force only if the files that it would replace are free."""
    try:
        locks.check_free(paths, rewriting=True)
    except GswError as in_use:
        raise GswError(f"{message}. {in_use}") from None
    raise GswError(f"{message}, ", FORCE_HINT) from None
