"""Assign a roster's newcomers as the next wave of a trial."""

from dataclasses import dataclass, replace
from pathlib import Path

from gswcli.api.requests import EnrollRequest, takes
from gswcli.api.trial import Trial, public
from gswcli.base.arrays import Ints
from gswcli.base.errors import listing
from gswcli.base.values import names, within
from gswcli.diagnostics.checks.design_warnings import enrolment_notes
from gswcli.diagnostics.performance.enrolment import guessing_notes
from gswcli.intake import where
from gswcli.intake.baseline.field_list import read_field_list
from gswcli.intake.baseline.read import describe_source
from gswcli.intake.labelled_ids import check_same_codes
from gswcli.intake.roster import late_missing, newcomers
from gswcli.intake.roster.codes import check_codes
from gswcli.intake.roster.read import open_roster, read_roster, recorded_reading, standing_filter
from gswcli.intake.roster.repeated_options import check_repeated
from gswcli.intake.source import open_table
from gswcli.record import store
from gswcli.record.chain import sealed
from gswcli.record.copies import copy_notes, link_notes, refuse_forks
from gswcli.record.differences import absent_units, id_columns, roster_digest
from gswcli.record.enrolling import RecordFile, check_roster_arms, store_wave
from gswcli.storage.turns import turn_at
from gswcli.trial import trial as core
from gswcli.trial import waves
from gswcli.trial.enrolment import DEFAULT_LEAN, MOST_LEAN
from gswcli.trial.field_list import KEPT
from gswcli.trial.units import merged_labels


@dataclass(frozen=True, eq=False)
class Enrolled:
    """`listed` is the unit of each of the roster's rows. `drawn` says that some were new."""

    trial: core.Trial
    listed: Ints
    drawn: bool


@takes(EnrollRequest)
def enroll(request: EnrollRequest) -> Trial:
    """Assign the rows of a DataFrame or a file that a trial does not hold yet, and return the longer trial.

    The trial may be a record's path, or None to start one. The keywords are the flags of `gsw enroll`. Writes nothing.
    """
    return public(_enrolled(None if request.trial is None else public(request.trial), request).trial)


def enroll_to_files(
    request: EnrollRequest, record: Path, output: Path | None, force: bool
) -> tuple[Enrolled, dict[Path, Path]]:
    """Add to the record, or start it, and write the roster's table. Also returns the backups made."""
    store.check_names(record, output, Path(str(request.roster)))
    with turn_at(record) as record:
        file = RecordFile.found_at(record)
        enrolled = _enrolled(file.trial, request)
        if enrolled.drawn and file.trial:
            refuse_forks(record, file.trial)
        warnings = (*link_notes(record), *copy_notes(record, enrolled.trial), *enrolled.trial.warnings)
        enrolled = replace(enrolled, trial=replace(enrolled.trial, warnings=warnings))
        return enrolled, store_wave(file, enrolled.trial, enrolled.listed, enrolled.drawn, output, force)


def _enrolled(trial: core.Trial | None, request: EnrollRequest) -> Enrolled:
    given_lean = None if request.lean is None else within(request.lean, "--lean", 0, MOST_LEAN)
    lean = DEFAULT_LEAN if given_lean is None else given_lean
    if trial is None:
        waves.check_fit_to_start(request.design)
        table = open_table(request.roster, request.reading)
        keep = table.find_all(request.keep, "--keep")
        plan = newcomers.first_plan(table, request.design, lean, keep)
        trial = sealed(waves.draw_first_wave(plan, request.given_seed, describe_source(table, plan.units)))
        trial = replace(trial, field_list=read_field_list(table, plan.units, plan.units.input_order, keep))
        return Enrolled(_with_notes(trial, [*table.notes, *guessing_notes(plan)]), plan.units.input_order, drawn=True)

    if not trial.waves:
        newcomers.refuse_name_clash(trial.plan.units)
        trial = sealed(waves.continued(trial, lean))
    return _later_wave(trial, request, given_lean)


def _later_wave(trial: core.Trial, request: EnrollRequest, given_lean: float | None) -> Enrolled:
    table = open_roster(trial, request.roster, request.reading)
    conditions = standing_filter(trial, table, request.reading, request.prefiltered)
    check_repeated(trial, table, request.design, request.given_seed, given_lean)
    check_codes(trial, table)
    if id_names := id_columns(table, trial.plan.units):
        check_same_codes(table, trial, id_names)
    check_roster_arms(trial, table, table.find_all(request.exclude, "--exclude"))
    categorical = table.find_all(request.categorical, "--categorical")
    plan = late_missing.with_blanks(trial.plan, table, categorical)
    # An ID may hold a comma, so each item counts both whole and as a list.
    distinct = frozenset([*where.items(request.distinct), *names(request.distinct)])
    roster = replace(read_roster(plan, table, categorical), distinct=distinct)
    newcomers.note_changes(plan, roster)
    listed, drawn = newcomers.listed_units(plan.units, roster), len(roster.newcomers) > 0
    new_codes = [code for code in names(request.na) if code not in recorded_reading(trial, "na")]
    if drawn:
        late_missing.note_reach(trial.plan, roster, plan.arrivals.enrolment.blanked, new_codes)
        plan = newcomers.grown_plan(plan, roster)
        # What is handed on includes the flags for columns that this roster lacks.
        handed_on = replace(table.reading, where=conditions, na=[*recorded_reading(trial, "na"), *new_codes])
        source = describe_source(replace(table, reading=handed_on), plan.units)
        if len(absent_units(plan.units, listed)):
            source["listed"] = roster_digest(listed)
        trial = sealed(waves.draw_next_wave(trial, plan, source))
        table.notes += guessing_notes(trial.plan)
    elif new_codes or conditions != recorded_reading(trial, "where"):
        table.note("Only a run that draws a wave records a new --na or --where. Give it again with the next newcomers.")
    newcomers.note_absent(trial, listed, table)
    plan = replace(trial.plan, units=newcomers.with_roster_numbers(trial.plan.units, roster))
    kept_before = [name for name, reason in plan.units.left_out.items() if reason == KEPT]
    keep = table.find_all(request.keep, "--keep") or [*filter(None, map(table.lookup, kept_before))]
    if not request.keep and (absent := [repr(name) for name in kept_before if not table.lookup(name)]):
        table.note(f"{table.source} lacks {listing(absent)} (--keep), so this table does too.")
    trial = replace(trial, plan=plan, field_list=read_field_list(table, plan.units, listed, keep))
    return Enrolled(_with_notes(trial, table.notes), listed, drawn)


def _with_notes(trial: core.Trial, notes: list[str]) -> core.Trial:
    units = replace(trial.plan.units, id_labels=merged_labels(wave.source for wave in trial.waves))
    if units.id_labels:
        trial = replace(trial, plan=replace(trial.plan, units=units))
    return replace(trial, warnings=(*notes, *enrolment_notes(trial.plan)))
