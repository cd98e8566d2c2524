"""The files of an export, each sealed so that an edit shows."""

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gswcli.base.errors import GswError
from gswcli.inference.experiment import Experiment
from gswcli.inference.results import Effects
from gswcli.intake.outcomes.prepared import Prepared, is_packed
from gswcli.record import outputs
from gswcli.record.anonymous import is_anonymous
from gswcli.report.export import package, r, stata
from gswcli.report.export.script import reproduce
from gswcli.report.writers.seal import is_sealed, sealed

DATA, DO_FILE, R_SCRIPT = "analysis.dta", "analysis.do", "analysis.R"
# The data's seal is their title in Stata: a hash of the file as it is with this one.
_BLANK_SEAL = b"Written by gsw " + b"0" * 16


def destinations(folder: Path, with_design: bool = False) -> list[outputs.Output]:
    """For `outputs.check`. A folder that is yet to be made has nothing to protect."""
    if folder.is_dir():
        checks = {DATA: _is_sealed_data, DO_FILE: is_sealed, R_SCRIPT: is_sealed}
        if with_design:
            checks |= {package.REDRAWS: _is_sealed_data, package.RERUN: is_sealed}
        found = [
            outputs.Output(folder / name, partial(_passes, check, folder / name)) for name, check in checks.items()
        ]
        return found + _of_package(folder) if with_design else found
    if folder.exists() or folder.is_symlink():
        raise GswError(f"Cannot export to {folder}: it is not a folder. Give the export another name.")
    if not folder.parent.is_dir():
        raise GswError(f"Cannot export to {folder}: there is no folder {folder.parent}. Create it first.")
    return []


def _of_package(folder: Path) -> list[outputs.Output]:
    """A record that has IDs is some trial's own, and no --force may replace it."""
    record, observations = folder / package.RECORD, folder / package.OBSERVATIONS
    if record.exists() and not is_anonymous(record):
        raise GswError(f"{record} is a trial's own record, and the export would replace it. Export to another folder.")
    return [outputs.Output(record, lambda: True), outputs.Output(observations, partial(is_packed, observations))]


def export_files(folder: Path, prepared: Prepared, effects: Effects, shipped: Experiment | None) -> dict[Path, bytes]:
    """The scripts and their data, with the redraws of any experiment that is `shipped`."""
    count, title = package.shipped_redraws(shipped) if shipped else 0, _BLANK_SEAL.decode()
    script, data = reproduce(prepared.trial, prepared.frame, prepared.asked, effects, count)
    files = {
        folder / DATA: _sealed_data(data.file(title)),
        folder / DO_FILE: sealed(stata.do_file(script), stata.COMMENT),
        folder / R_SCRIPT: sealed(r.r_script(script), r.COMMENT),
    }
    if shipped:
        files[folder / package.REDRAWS] = _sealed_data(package.redraws_file(shipped, title))
    return files


def _passes(check: Callable[[bytes], bool], path: Path) -> bool:
    return check(path.read_bytes())


def _sealed_data(blank: bytes) -> bytes:
    return blank.replace(_BLANK_SEAL, _BLANK_SEAL[:-16] + hashlib.sha256(blank).hexdigest()[:16].encode(), 1)


def _is_sealed_data(content: bytes) -> bool:
    blank, found = re.subn(rb"Written by gsw [0-9a-f]{16}", _BLANK_SEAL, content, count=1)
    return bool(found) and _sealed_data(blank) == content
