"""The options that a batch has beside those of a solve."""

import numbers
import os

from exactqubo.errors import InputError
from exactqubo.formats import known_format
from exactqubo.formats.files import PathLike, check_writable
from exactqubo.formats.registry import READERS
from exactqubo.job.options import MAX_THREADS, Options, require_number
from exactqubo.model.rounded import checked_tolerance

# What a model's name gets in a folder of proofs, of checkpoints and of solutions.
PROOF, CHECKPOINT, SOLUTION = ".proof.gz", ".checkpoint.zip", ".solution.json"
# A path with one of these endings was meant for one model's file.
_FILE_ENDINGS = (".gz", ".zip", ".json", ".jsonl", ".csv")


def places(threads: int | None, threads_per_model: int) -> int:
    """How many models are solved at a time."""
    count = Options(threads=threads).thread_count
    require_number("threads_per_model", threads_per_model, numbers.Integral, 1, threads or MAX_THREADS)
    return max(1, count // threads_per_model)


def check_reading(format: str | None, tolerance: float | None) -> None:
    """Refuse once what every file would be refused for."""
    if format is not None:
        known_format(format, READERS)
    if tolerance is not None:
        checked_tolerance(tolerance)


def made_folder(path: PathLike | None, what: str) -> str | None:
    """The absolute path of a folder that can take a file for each model."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"cannot write {what} to {path!r}: it is not a path")
    if not os.path.isdir(path) and (os.path.exists(path) or os.fspath(path).lower().endswith(_FILE_ENDINGS)):
        raise InputError(f"in a batch, {what} need a folder, with a file for each model; {path} names a file")
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {what} to {path}: {error.strerror}") from error
    check_writable(os.path.join(path, "0"), what)
    return os.path.abspath(path)


def inside(folder: str | None, name: str) -> str | None:
    return None if folder is None else os.path.join(folder, name)
