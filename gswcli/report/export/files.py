"""The three files of an export, each sealed so that an edit shows."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path

from gswcli.base.errors import GswError
from gswcli.inference.frame import Frame
from gswcli.inference.questions import Questions
from gswcli.inference.results import Effects
from gswcli.record import outputs
from gswcli.report.export import r, stata
from gswcli.report.export.script import reproduce
from gswcli.report.writers.seal import is_sealed, sealed
from gswcli.trial.trial import Trial

DATA, DO_FILE, R_SCRIPT = "analysis.dta", "analysis.do", "analysis.R"
# The data's seal is their title in Stata: a hash of the file as it is with this one.
_BLANK_SEAL = b"Written by gsw " + b"0" * 16


def destinations(folder: Path) -> list[outputs.Output]:
    """For `outputs.check`. A folder that is yet to be made has nothing to protect."""
    if folder.is_dir():
        scripts = [outputs.Output(path, _script_check(path)) for path in (folder / DO_FILE, folder / R_SCRIPT)]
        return [outputs.Output(folder / DATA, lambda: _is_sealed_data((folder / DATA).read_bytes())), *scripts]
    if folder.exists() or folder.is_symlink():
        raise GswError(f"Cannot export to {folder}: it is not a folder. Give the export another name.")
    if not folder.parent.is_dir():
        raise GswError(f"Cannot export to {folder}: there is no folder {folder.parent}. Create it first.")
    return []


def export_files(folder: Path, trial: Trial, frame: Frame, asked: Questions, effects: Effects) -> dict[Path, bytes]:
    script, data = reproduce(trial, frame, asked, effects)
    return {
        folder / DATA: _sealed_data(data.file(_BLANK_SEAL.decode())),
        folder / DO_FILE: sealed(stata.do_file(script), stata.COMMENT),
        folder / R_SCRIPT: sealed(r.r_script(script), r.COMMENT),
    }


def _script_check(path: Path) -> Callable[[], bool]:
    return lambda: is_sealed(path.read_bytes())


def _sealed_data(blank: bytes) -> bytes:
    return blank.replace(_BLANK_SEAL, _BLANK_SEAL[:-16] + hashlib.sha256(blank).hexdigest()[:16].encode(), 1)


def _is_sealed_data(content: bytes) -> bool:
    blank, found = re.subn(rb"Written by gsw [0-9a-f]{16}", _BLANK_SEAL, content, count=1)
    return bool(found) and _sealed_data(blank) == content
