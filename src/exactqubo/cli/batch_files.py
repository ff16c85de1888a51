"""Finds the files of a batch among the arguments, and the names of what is written for each."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from exactqubo.batch.options import CHECKPOINT, PROOF, SOLUTION, inside, made_folder
from exactqubo.cli.table_file import is_table
from exactqubo.errors import InputError
from exactqubo.job.display import say


class Folders(NamedTuple):
    """The paths of --output, --certificate and --checkpoint: folders, or one model's files in them."""

    solutions: str | None
    proofs: str | None
    checkpoints: str | None

    def made(self, files: Sequence[str]) -> "Folders":
        """Make the folders, unless what is written there would be mixed up with the files or each other."""
        if all(folder is None for folder in self):
            return self
        names: dict[str, str] = {}
        for file in files:
            # Many disks do not tell upper case from lower.
            if (other := names.setdefault(os.path.basename(file).casefold(), file)) != file:
                raise InputError(
                    f"{other} and {file} have one name, so their outputs would too; solve them in two batches"
                )
        homes = {os.path.realpath(home) for home in set(map(os.path.dirname, files))}
        for what, folder in zip(self._fields, self, strict=True):
            if folder is not None and os.path.realpath(folder) in homes:
                raise InputError(f"the {what} need a folder of their own; {folder} holds models")
        return Folders(*(made_folder(each, f"the {what}") for what, each in self._asdict().items()))

    def of(self, file: str) -> "Folders":
        name, endings = os.path.basename(file), (SOLUTION, PROOF, CHECKPOINT)
        return Folders(*(inside(folder, name + ending) for folder, ending in zip(self, endings, strict=True)))


def listed(arguments: Sequence[str], table: str | None, folders: Folders) -> list[str]:
    """Each file once, in the order given. A folder stands for its own visible files, sorted by name."""
    if "-" in arguments:
        raise InputError("a batch takes files and folders, and not standard input")
    outputs = {os.path.realpath(path) for path in folders if path is not None}
    files: dict[str, str] = {}
    for argument in arguments:
        if not os.path.isdir(argument):
            found = [argument]
        elif len(arguments) > 1 and os.path.realpath(argument) in outputs:
            continue  # A pattern such as runs/* also matches what an earlier run wrote.
        else:
            found = _contents(argument, outputs)
        for file in found:
            if not (file.lower().endswith(".csv") and _holds_results(file, table)):
                files.setdefault(os.path.abspath(file), file)
    if not files:
        raise InputError(f"there is no file to solve in {', '.join(arguments)}")
    return list(files.values())


def _contents(folder: str, outputs: set[str]) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            visible = sorted((each for each in entries if each.name[0] != "."), key=lambda each: each.name)
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from error
    inner = [each.path for each in visible if each.is_dir() and os.path.realpath(each) not in outputs]
    if inner:
        others = f" and {len(inner) - 1:,} more" * (len(inner) > 1)
        say(f"warning: the folder {inner[0]}{others} left out; name a folder to solve its files")
    # A broken link gets its row. A named pipe would wait for ever.
    return [each.path for each in visible if each.is_file() or not os.path.exists(each)]


def _holds_results(file: str, table: str | None) -> bool:
    return (table is not None and os.path.realpath(file) == os.path.realpath(table)) or is_table(file)
