"""Outputs that can be made again. Unasked, one replaces only an earlier output of its own kind."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gswcli.base.errors import GswError, UsageError
from gswcli.record.file import refuse_if_locked
from gswcli.record.store import FORCE_HINT
from gswcli.storage import atomic
from gswcli.tables.read import read_table


@dataclass(frozen=True)
class Output:
    path: Path
    is_same_kind: Callable[[], bool]


def _columns(path: Path) -> list[str]:
    try:
        return list(read_table(path).arrays)
    except GswError:
        return []


def tidy_results(path: Path) -> Output:
    return Output(path, lambda: {"outcome", "term", "estimator", "interval"} <= set(_columns(path)))


def saved_redraws(path: Path) -> Output:
    return Output(path, lambda: _ends_with_redraws(_columns(path)))


def _ends_with_redraws(names: list[str]) -> bool:
    """A user's own table may look like this too, so the caller keeps a backup of any that differs from the new one."""
    last = re.fullmatch(r"(treated|arm)([1-9]\d{0,8})", names[-1]) if names else None
    if last is None or not 4 <= (count := int(last[2])) < len(names):
        return False
    return names[-count:] == [f"{last[1]}{k}" for k in range(1, count + 1)]


def report(path: Path) -> Output:
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report writes HTML, so its name should end in .html, not {path}.")
    return Output(path, lambda: b'<meta name="generator" content="gsw">' in path.read_bytes()[:500])


def check(outputs: list[Output], inputs: Iterable[Path], force: bool) -> list[Path]:
    """Refuse, before any work is done, to write over the wrong thing. Returns the files that need a backup."""
    atomic.check_destinations([output.path for output in outputs], inputs)
    for output in outputs:
        try:
            output.path.open("rb").close()
        except OSError as error:
            refuse_if_locked(output.path, error)
    foreign = [output.path for output in outputs if output.path.exists() and not output.is_same_kind()]
    if foreign and not force:
        raise GswError(f"{foreign[0]} already holds something else. Choose another name, ", FORCE_HINT)
    return foreign


def together(files: Iterable[Path], foreign: list[Path]) -> list[Path]:
    """For `files` that are of use only as a set, such as a script and its data: all are kept if any is."""
    return [*foreign, *files] if set(files) & set(foreign) else foreign


def write(files: dict[Path, bytes], kept: list[Path], folder: Path | None = None) -> list[str]:
    """All of them or none. Those to be `kept` get a backup, and the `folder` is made. Returns a line for each."""
    if not files:
        return []
    with _made(folder):
        # Every old file is backed up at first, so that all can be put back if a later one fails.
        backups = atomic.publish(files, replacing=files)
    lines = []
    for path in files:
        backup = backups.get(atomic.followed(path))
        if backup and path in kept:
            lines.append(f"Wrote {path}. The old one is kept as {backup}.")
            continue
        if backup:
            atomic.discard(backup)
        lines.append(f"Wrote {path}.")
    return lines


@contextmanager
def _made(folder: Path | None) -> Iterator[None]:
    """A new folder is removed again if the writing fails."""
    if folder is None or folder.is_dir():
        yield
        return
    try:
        folder.mkdir()
    except OSError as error:
        raise GswError(f"Cannot make the folder {folder}: {error.strerror or error}.") from None
    try:
        yield
    except BaseException:
        with suppress(OSError):
            folder.rmdir()
        raise
