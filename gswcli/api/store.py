"""Put an assignment on disk without ever losing another."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gswcli import record
from gswcli.api.assign import check_seed, draw, prepare
from gswcli.diagnostics.cautions import design_warnings
from gswcli.differences import design_differences, table_differences
from gswcli.errors import GswError
from gswcli.plan import Plan
from gswcli.tables import atomic
from gswcli.tables.read import read_table
from gswcli.tables.write import output_format, render
from gswcli.trial import Trial

FORCE_HINT = "or add --force to replace it and keep the old one as a numbered backup"


@dataclass(frozen=True)
class Stored:
    """`reused` says that the record already held this assignment."""

    trial: Trial
    reused: bool
    backups: dict[Path, Path]


def assign_to_files(
    source: str, design: Path, output: Path | None, seed: int | str | None, force: bool, options: dict[str, Any]
) -> Stored:
    """Draw, or hand back the recorded draw, and write whichever of the record and the table is not there yet."""
    seed = check_seed(seed)
    extension = output_format(output or "-")
    paths = [design, output] if output else [design]
    atomic.check_destinations(paths, [Path(source)])
    plan, origin, notes = prepare(source, options)
    with atomic.locked(paths):
        files: dict[Path, atomic.Content] = {}
        trial = _recorded(design, plan, seed, force)
        reused = trial is not None
        if trial is None:
            trial = draw(plan, origin, notes, seed)
            files[design] = partial(record.write, trial)
        else:
            trial = replace(trial, warnings=(*notes, *design_warnings(plan, trial.arm)))
        if output and not (output.exists() and _holds(output, trial)):
            if output.exists() and not force:
                raise GswError(f"{output} already holds something else. Choose another name with -o, {FORCE_HINT}.")
            files[output] = render(trial.table(), extension)
        backups = atomic.publish(files, replacing=files if force else []) if files else {}
    return Stored(trial, reused, backups)


def _recorded(design: Path, plan: Plan, seed: int | None, force: bool) -> Trial | None:
    """The recorded trial, in today's row order, if it is the one being asked for."""
    if not design.exists():
        return None
    try:
        old = record.load(design)
    except GswError as error:
        if force:
            return None
        raise GswError(f"{error} To draw afresh, choose another name with --design, {FORCE_HINT}.") from None
    differences = design_differences(old.plan, plan)
    if seed not in (None, old.seed):
        differences.insert(0, f"the seed was {old.seed}, now {seed}")
    if not differences:
        return replace(old, plan=Plan(plan.units, plan.settings, old.plan.pairs))
    if force:
        return None
    raise GswError(
        f"{design} already records a different assignment ({'; '.join(differences[:3])}). If that trial is real, keep "
        f"it: choose other names with --design and -o, {FORCE_HINT}."
    )


def _holds(path: Path, trial: Trial) -> bool:
    try:
        return not table_differences(trial, read_table(path))
    except GswError:
        return False
