"""Writes files so that a failure never damages what was there."""

import itertools
import os
import secrets
import stat
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from exactqubo.errors import InputError, import_extra

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, what: str) -> None:
    """Refuse a path that `atomic_write` could not write, before any work is spent."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"cannot write {what} to {path!r}: it is not a path")
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {what} to {path}: it is not a regular file")
        probe = _draft(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {what} to {path}: {error.strerror}") from error


def check_ending(path: PathLike, what: str, *endings: str) -> str:
    """`check_writable` for a file whose ending, which is returned without its dot, chooses the format."""
    if (ending := Path(path).suffix.lower()) not in endings:
        known = f"{', '.join(endings[:-1])} or {endings[-1]}"
        raise InputError(f"cannot write {what} to {path}: the name must end in {known}")
    check_writable(path, what)
    return ending[1:]


def check_plot_path(path: PathLike) -> str:
    """The image format that a path asks for. Refuses a plot that could not be drawn or written."""
    ending = check_ending(path, "the plot", ".png", ".svg", ".pdf")
    import_extra("matplotlib", "plot")
    return ending


def check_distinct(paths: Mapping[str, PathLike | None]) -> None:
    """Refuse two of the named files that are one, since writing either would destroy the other."""
    named = [(what, path) for what, path in paths.items() if path is not None]
    for (other, first), (what, second) in itertools.combinations(named, 2):
        if _same(Path(os.path.realpath(first)), Path(os.path.realpath(second))):
            raise InputError(f"{other} and {what} are the same file, {second}")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path`, and its permissions, only once it is whole and on disk."""
    target = Path(os.path.realpath(path))
    draft, old = _draft(target), target.stat() if target.exists() else None
    try:
        # Until it has the old file's permissions, nobody else may open it.
        with open(draft, "xb", opener=partial(os.open, mode=0o666 if old is None else 0o600)) as file:
            if old is not None:
                _inherit(draft, old)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(target.parent)


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Give the draft the old file's owner, group and mode, as far as the user and the disk can."""
    for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, old.st_gid)
    mode = stat.S_IMODE(old.st_mode) & 0o777
    if draft.stat().st_gid != old.st_gid:
        # Another group gets no more than everyone had.
        mode &= 0o707 | mode << 3
    with suppress(OSError):
        draft.chmod(mode)


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut. Windows and some file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _same(first: Path, second: Path) -> bool:
    """Whether two resolved paths lead to one file, or would once it is written."""
    if first == second:
        return True
    try:
        # Some network disks give every file the number 0.
        if first.exists() and second.exists() and first.stat().st_ino:
            return first.samefile(second)
        if _folded(first.name) != _folded(second.name) or not _same(first.parent, second.parent):
            return False
        # Only the disk knows whether it tells such names apart.
        probe = _draft(first)
        probe.touch(exist_ok=False)
        try:
            return probe.with_name(probe.name.replace(first.name[:100], second.name[:100], 1)).exists()
        finally:
            probe.unlink()
    except OSError:
        return False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
