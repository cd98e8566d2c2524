"""Writes that leave either the old files or the complete new ones."""

import os
import secrets
import stat
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from gswcli.base import progress
from gswcli.base.errors import GswError, UsageError
from gswcli.storage import locks, permissions

Content = bytes | Callable[[BinaryIO], None]


def followed(path: Path) -> Path:
    """The file that a symbolic link names. To replace the link itself would leave that file stale."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def content_of(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        # Windows and macOS ignore case, so two names that differ only in it may be one file.
        return os.path.realpath(one).lower() == os.path.realpath(other).lower()


def check_destinations(outputs: Iterable[Path], inputs: Iterable[Path], rewriting: bool = True) -> None:
    """Refuse outputs that cannot be written. Without `rewriting`, one that exists need only be readable."""
    taken = [(path, "an input") for path in inputs]
    for path in outputs:
        for other, role in taken:
            if same_file(path, other):
                raise UsageError(f"{path} is also {role}, and is never replaced. Give the output another name.")
        if path.exists() and not path.is_file():
            raise GswError(f"Cannot write {path}: it is not an ordinary file. Give the output another name.")
        if not (folder := followed(path).parent).is_dir():
            raise GswError(f"Cannot write {path}: there is no folder {folder}. Create it first.")
        locks.check_free([path], rewriting)
        taken.append((path, "another output"))


def publish(
    files: Mapping[Path, Content],
    replacing: Iterable[Path] = (),
    backups: bool = True,
    as_found: Mapping[Path, bytes | None] | None = None,
) -> dict[Path, Path]:
    """Put the files in place in order, and return the numbered backups of those replaced.

    Only the files in `replacing` may already exist. Everything is written to disk before anything moves. Old copies
    of the later files step aside before the first changes, so no crash can leave a new record beside an old table.
    `as_found` is what files held when the run read them. It is compared at the last moment, since a lock may not hold.
    """
    files = {followed(path): content for path, content in files.items()}
    replacing = [followed(path) for path in replacing if path.exists()]
    locks.check_free(replacing, rewriting=True)
    read_only = [path for path in replacing if locks.is_read_only(path)]
    staged: dict[Path, Path] = {}
    kept: dict[Path, Path] = {}
    first = path = next(iter(files))
    try:
        for path, content in files.items():
            staged[path] = _stage(path, content)
        number = next(k for k in count(1) if not any(os.path.lexists(_backup(old, k)) for old in replacing))
        for path in replacing if backups else ():
            kept[path] = _backup(path, number)
            if path == first:
                _duplicate(path, kept[path])
            else:
                locks.replace(path, kept[path])
        for path, found in (as_found or {}).items():
            if content_of(path) != found:
                raise GswError(f"Someone else changed {path} during this run, so it was left alone. Run it again.")
        for path in files:
            if path in replacing:
                locks.replace(staged[path], path)
            else:
                _create(staged[path], path)
            _sync_folder(path.parent)
    except BaseException as error:
        # Ctrl-C can come between a step and the next line, so only the disk knows which steps were taken.
        placed = [each for each, temporary in staged.items() if _has_moved(temporary, each)]
        kept = {each: backup for each, backup in kept.items() if os.path.lexists(backup)}
        left = _undo(first, placed, replacing, kept)
        if isinstance(error, OSError):
            outcome = " ".join(left) if left else "Nothing was changed."
            raise GswError(
                f"Cannot write {path}: {error.strerror or error}. {outcome} Check that the folder is "
                "writable and has room, and that no other program has the file open."
            ) from None
        for sentence in left:
            progress.note(sentence)
        raise
    finally:
        for temporary in staged.values():
            discard(temporary)
        _restore_read_only(read_only, kept)
    return kept


def _backup(path: Path, number: int) -> Path:
    """design.gsw becomes design.1.gsw, which still opens as what it is."""
    return path.with_name(f"{path.stem}.{number}{path.suffix}")


def _stage(path: Path, content: Content) -> Path:
    """A file to take the place of `path`. It is private until it has the permissions of the one that is there."""
    temporary, exists = path.with_name(f".gsw-{secrets.token_hex(6)}.tmp"), path.exists()
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if exists else 0o666)) as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)
            file.flush()
            if exists:
                permissions.inherit(temporary, path)
            _sync(file.fileno())
    except BaseException:
        discard(temporary)
        raise
    return temporary


def _has_moved(temporary: Path, path: Path) -> bool:
    return os.path.exists(path) and (not os.path.exists(temporary) or same_file(temporary, path))


def _duplicate(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy)
    except OSError:
        temporary = _stage(path, path.read_bytes())
        try:
            locks.replace(temporary, copy)
        finally:
            discard(temporary)


def _create(temporary: Path, path: Path) -> None:
    """A hard link fails if the name was taken meanwhile, even from another machine. FAT drives have no links."""
    try:
        os.link(temporary, path)
    except OSError:
        if os.path.lexists(path):
            raise FileExistsError("another program has just created it") from None
        locks.replace(temporary, path)


def discard(spare: Path) -> None:
    """A spare copy that will not go is no reason to fail."""
    try:
        locks.remove(spare)
    except OSError as error:
        progress.note(f"The spare file {spare} could not be removed ({error.strerror or error}). Delete it later.")


def _undo(first: Path, placed: list[Path], replacing: list[Path], kept: dict[Path, Path]) -> list[str]:
    """Put back all that can be put back, and return a sentence for each file that is not as it was."""
    still_new = list(placed)
    # It ends at the first file that must stay, so that no new table outlives its record.
    with suppress(OSError):
        for path in reversed(placed):
            if path == first and path in kept:
                locks.replace(kept[path], path)
            elif path in kept or path not in replacing:
                locks.remove(path)
            else:
                # It had no backup, so the new file is the only one.
                break
            still_new.remove(path)
    left = [f"{path} is the new file." for path in still_new]
    for path, backup in kept.items():
        if first in still_new:
            # An old table must not come back beside a new record.
            left.append(f"The old {path} is now {backup}.")
        elif path == first:
            discard(backup)
        else:
            try:
                locks.replace(backup, path)
            except OSError:
                left.append(f"The old {path} is now {backup}.")
    return left


def _restore_read_only(paths: list[Path], kept: dict[Path, Path]) -> None:
    """Hard links share one read-only mark, so lifting it from one name lifted it from the other."""
    for path in paths:
        for name in (path, kept.get(path, path)):
            with suppress(OSError):
                name.chmod(name.stat().st_mode & ~stat.S_IWUSR)


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        # Apple's fsync stops at the drive's own cache. Some drives, such as those on a network, offer nothing more.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _sync_folder(folder: Path) -> None:
    # Windows cannot open a folder, and needs no such step.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)
