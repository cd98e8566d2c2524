"""Draw an assignment."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from gswcli.api.requests import AssignRequest, takes
from gswcli.api.trial import Trial, public
from gswcli.diagnostics.checks.before_the_draw import planning_warnings
from gswcli.diagnostics.checks.design_warnings import design_warnings
from gswcli.intake.baseline.read import Baseline, read_baseline
from gswcli.record import store
from gswcli.record.copies import copy_notes
from gswcli.trial import trial as core
from gswcli.trial.draw import draw


@takes(AssignRequest)
def assign(request: AssignRequest) -> Trial:
    """Assign the rows of a DataFrame or a file. The keywords are the flags of `gsw assign`. Writes nothing."""
    seed = request.given_seed
    baseline = read_baseline(request.data, request.reading, request.design, request)
    trial = draw(baseline.plan, seed, baseline.source, request.given_pick)
    return _with_warnings(replace(trial, field_list=baseline.field_list), baseline)


def assign_to_files(request: AssignRequest, record: Path, output: Path | None, force: bool) -> store.StoredDraw:
    """Draw, or hand back the recorded draw, and write whichever of the record and the table is not there yet."""
    seed = request.given_seed
    store.check_names(record, output, Path(str(request.data)))
    baseline = read_baseline(request.data, request.reading, request.design, request, partial(store.balanced_in, record))
    stored = store.draw_once(
        baseline.plan, seed, baseline.source, record, output, force, request.given_pick, baseline.field_list
    )
    baseline.notes.extend(copy_notes(record, stored.trial))
    return replace(stored, trial=_with_warnings(stored.trial, baseline))


def _with_warnings(trial: core.Trial, baseline: Baseline) -> Trial:
    warnings = (*baseline.notes, *planning_warnings(trial.plan), *design_warnings(trial.plan, trial.arm))
    return public(replace(trial, warnings=warnings))
