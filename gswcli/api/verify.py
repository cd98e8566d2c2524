"""Replay a design from its seed, and check files against it."""

from dataclasses import dataclass
from typing import Any

from gswcli.api.requests import VerifyRequest, takes
from gswcli.api.trial import Trial, public
from gswcli.base.errors import GswError
from gswcli.base.fields import part
from gswcli.diagnostics.description import describe
from gswcli.intake.labelled_ids import in_recorded_ids
from gswcli.intake.outcomes.matching import with_ids_in_order
from gswcli.intake.source import open_table
from gswcli.intake.verification import VerificationResult, source_differences
from gswcli.record.chain import chain_differences, read_hashes, sealed
from gswcli.record.differences import id_columns, named_id_columns, table_differences, unrecorded_arms
from gswcli.report.writers.json import to_json
from gswcli.tables.identifiers import is_by_row
from gswcli.tables.reading import Reading
from gswcli.trial.draw import replay_differences
from gswcli.trial.fingerprint import fingerprint
from gswcli.trial.waves import continued

_OLDER_COPY = (
    "The table gives arms that the record lacks or contradicts. If nobody edited the table, the record may be an older "
    "copy, or another trial's. Look for a newer one before you enrol anyone else."
)


@dataclass(frozen=True, eq=False)
class Verification:
    """`differences` has a list, empty if all is well, for each thing that was checked."""

    trial: Trial
    differences: dict[str, list[str]]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not any(self.differences.values())

    @property
    def result(self) -> VerificationResult:
        return VerificationResult(self.ok, describe(self.trial.plan, self.trial), self.differences, [*self.warnings])

    def to_dict(self) -> dict[str, Any]:
        """The same object as `gsw verify --json`."""
        return to_json(self.result)


@takes(VerifyRequest)
def verify(request: VerifyRequest) -> Verification:
    """Check that a trial, or the record at a path, replays. The keywords are the flags of `gsw verify`."""
    hashes = read_hashes(request.hash)
    trial, reading = public(request.trial), part(request, Reading)
    differences = {"record": replay_differences(trial)}
    warnings = []
    own = fingerprint(trial.plan) if hashes else ""
    if any(own.startswith(text) for text in hashes):
        differences["fingerprint"] = []
        hashes = [text for text in hashes if not own.startswith(text)]
    if trial.waves:
        differences["waves"] = chain_differences(trial, hashes)
    elif hashes:
        differences["waves"] = _unknown_hashes(trial, hashes)
    if request.assignments is not None:
        # With both files given, flags such as --sheet are about the covariates: the table is in our own format.
        table = open_table(request.assignments, reading if request.covariates_file is None else None)
        by_row = is_by_row(table, request.id)
        table = with_ids_in_order(trial.plan.units, table) if by_row else table
        id_name, units = None if by_row else request.id, trial.plan.units
        names = named_id_columns(table, units, id_name) if id_name else id_columns(table, units)
        if names and units.has_ids and not by_row:
            table = in_recorded_ids(table.quiet(), trial, names, plain_are_labels=False)
            warnings += table.notes
        differences["assignments"] = table_differences(trial, table, id_name)
        if differences["assignments"] and unrecorded_arms(trial, table, id_name):
            warnings.append(_OLDER_COPY)
    if request.covariates_file is not None:
        differences["covariates"] = source_differences(trial, request.covariates_file, reading)
    return Verification(trial, differences, tuple(warnings))


def _unknown_hashes(trial: Trial, hashes: list[str]) -> list[str]:
    """A draw that gsw enroll could continue has the hash of a first wave too."""
    try:
        first_wave = sealed(continued(trial, 0.0)).waves[0].hash
    except GswError:
        first_wave = ""
    return [
        f"{text} is not this record's fingerprint, nor a wave's hash: the data or the options differ from those that "
        "were lodged, or the record is an older copy"
        for text in hashes
        if not first_wave.startswith(text)
    ]
