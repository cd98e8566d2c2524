"""Other copies of a record that could give someone a second arm."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow.compute as pc

from gswcli.base.errors import GswError, counted
from gswcli.record.file import load
from gswcli.tables.identifiers import id_keys
from gswcli.trial.trial import Trial

_REMEDY = "Check with gsw verify which one the field has, and move the other away."


def link_notes(path: Path) -> Iterator[str]:
    """Before a wave is added. The record is replaced and not rewritten, so its other names would stay behind."""
    if path.exists() and path.stat().st_nlink > 1:
        yield (
            f"{path} is hard-linked: the same file has another name somewhere. A new wave reaches only this name, so "
            "enrolling under the other could give someone a second arm. Delete it, or make it a symbolic link."
        )


def copy_notes(path: Path, trial: Trial) -> Iterator[str]:
    """A sync program keeps both sides of a clash, and adds to the name of one, as in "design (conflicted copy).gsw"."""
    for other, _, found in _conflicts(path, trial):
        yield (
            f"{other} looks like a conflicting copy of {path}: it {found}. If both were used, someone may have two "
            f"arms. {_REMEDY}"
        )


def refuse_forks(path: Path, trial: Trial) -> None:
    """Before a wave is added, since an arm cannot be taken back."""
    for other, copy, found in _conflicts(path, trial):
        if copy.seed == trial.seed:
            raise GswError(
                f"{other} looks like a conflicting copy of {path}: it {found}. Going on could give someone a second "
                f"arm, so nothing was drawn. {_REMEDY}"
            )


def _conflicts(path: Path, trial: Trial) -> Iterator[tuple[Path, Trial, str]]:
    for other in _namesakes(path):
        try:
            copy = load(other)
        except GswError:
            continue
        if found := _disagreement(trial, copy):
            yield other, copy, found


def _namesakes(path: Path) -> list[Path]:
    """But for the numbered backups, which gsw itself made and announced."""
    try:
        names = sorted(each.name for each in path.parent.iterdir())
    except OSError:
        return []
    added = (name.removeprefix(path.stem).removesuffix(path.suffix) for name in names if name.startswith(path.stem))
    others = (path.with_name(path.stem + text + path.suffix) for text in added if text and not text[0].isalnum())
    return [other for other in others if other.is_file() and not other.stem.removeprefix(f"{path.stem}.").isdigit()]


def _disagreement(trial: Trial, other: Trial) -> str | None:
    places = (
        pc.index_in(id_keys(other.plan.units.ids), value_set=id_keys(trial.plan.units.ids)).fill_null(-1).to_numpy()
    )
    shared = places >= 0
    if trial.plan.arms != other.plan.arms:
        return None
    if differing := int((other.unit_arm[shared] != trial.unit_arm[places[shared]]).sum()):
        return f"gives {counted(differing, 'unit')} another arm"
    if other.seed == trial.seed and shared.any() and not shared.all():
        return f"has {counted(int((~shared).sum()), 'unit')} that this one lacks"
    return None
