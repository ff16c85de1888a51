"""Streams the records of a proof to disk while the search runs."""

import gzip
import io
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from typing import IO, Any

import numpy as np

from exactqubo.checker.records import Room
from exactqubo.checker.tree import MAX_DEPTH
from exactqubo.errors import CertificateError
from exactqubo.formats.files import PathLike, atomic_write
from exactqubo.model import Model
from exactqubo.model.exact import fraction, spell
from exactqubo.problem.encoding import Encoding
from exactqubo.problem.records import all_stated, stated

VERSION = 5
# Multipliers are close to random digits, so a harder search for repeats gains little.
_GZIP_LEVEL = 1


def encode(record: Any) -> bytes:
    """One line of compact JSON, from data that may hold NumPy arrays."""
    return json.dumps(record, separators=(",", ":"), default=_listed).encode() + b"\n"


def _listed(array: np.ndarray) -> Any:
    return all_stated(array) if array.dtype == object else array.tolist()


class Journal:
    """The records so far, as gzip members in a nameless file beside `path`, which no crash leaves behind.

    A failed write must not end the search, so it is kept in `error` and raised when the records are wanted.
    A line that the checker would refuse for its size counts as one.
    """

    def __init__(self, path: PathLike, model: Model) -> None:
        self.error: OSError | None = None
        self._model, self._room = model, Room.of(model)
        if not model.explicit:
            self._room = self._room.covering(model.reduced)
        self._file: IO[bytes] = io.BytesIO()
        try:
            self._file = tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path)))  # noqa: SIM115
        except OSError as error:
            self.error = error
        self._member: Any = None

    def begin(self, encoding: Encoding) -> None:
        model, divisor = encoding.model.fingerprint(), stated(encoding.divisor)
        defined = encoding.model.expansion.defined
        header = {"format": "exactqubo-proof", "version": VERSION, "model": model, "divisor": divisor}
        presolve = {} if encoding.model.explicit else {"presolve": encoding.model.reduction.steps}
        header |= {"tolerances": encoding.tolerances, **presolve}
        self.write(header | ({"defined": defined} if defined else {}))

    def resume(self, records: IO[bytes]) -> None:
        """Begin with what `copy_to` wrote."""
        shutil.copyfileobj(records, self._file)

    def upgrade(self, records: IO[bytes], encoding: Encoding) -> None:
        """Begin with the records of an earlier version, which keep their meaning under a new header."""
        self.begin(encoding)
        with gzip.open(records) as lines:
            lines.readline()
            while text := lines.read(2**20):
                self._compress(text)

    def write(self, record: dict[str, Any]) -> None:
        if self.error is None:
            try:
                self._compress(self._line(record))
            except OSError as error:
                self.error = error

    def copy_to(self, target: IO[bytes]) -> None:
        if self._member is not None:
            self._append(self._member.flush())
            self._member = None
        if self.error is not None:
            raise self.error
        self._file.seek(0)
        try:
            shutil.copyfileobj(self._file, target)
        finally:
            self._file.seek(0, os.SEEK_END)

    def publish(
        self,
        path: PathLike,
        leaves: Iterable[dict[str, Any]],
        x: np.ndarray | None,
        value: Fraction | None,
        bound: Fraction | None,
        termwise: bool,
    ) -> None:
        """Write the whole proof: the records so far, a leaf for each open node, and the result.

        `x` has only two-valued variables. An infeasible model has no point, value or bound.
        """
        bits = None if x is None else ((x > 0).astype(np.uint8) + ord("0")).tobytes().decode()
        spelled = [None if number is None else spell(number) for number in (value, bound)]
        result: dict[str, Any] = {"type": "result", "x": bits, "value": spelled[0], "bound": spelled[1]}
        if x is not None and not self._model.explicit:
            point = self._model.expansion.point(x)
            result["values"] = [spell(fraction(point[each.position])) for each in self._model.implied]
        with atomic_write(path) as file:
            self.copy_to(file)
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as ending:
                for leaf in leaves:
                    ending.write(self._line(leaf))
                ending.write(self._line(result | {"termwise": True} if termwise else result))

    def close(self) -> None:
        # Closing flushes, which fails again on a full disk. The file is thrown away in any case.
        with suppress(OSError):
            self._file.close()

    def _line(self, record: dict[str, Any]) -> bytes:
        try:
            self._room.admit(line := encode(record))
        except CertificateError as error:
            raise OSError(f"the checker would refuse it, as {error}") from None
        if record.get("level", 0) > MAX_DEPTH:
            raise OSError(f"the checker would refuse it, as a node has more than {MAX_DEPTH:,} levels")
        return line

    def _compress(self, text: bytes) -> None:
        self._member = self._member or zlib.compressobj(_GZIP_LEVEL, wbits=31)
        self._append(self._member.compress(text))

    def _append(self, data: bytes) -> None:
        try:
            self._file.write(data)
        except OSError as error:
            self.error = error


class Journals:
    """A journal for each formulation of a race, since a proof needs only that of the one that it cites."""

    def __init__(self, path: PathLike, encoding: Encoding) -> None:
        self._path, self._encoding, self._journals = path, encoding, dict[str, Journal]()

    def empty(self, name: str) -> Journal:
        self._journals[name] = Journal(self._path, self._encoding.model)
        return self._journals[name]

    def of(self, name: str) -> Journal:
        if name not in self._journals:
            self.empty(name).begin(self._encoding)
        return self._journals[name]

    def recorder(self, name: str) -> Callable[[dict[str, Any]], None]:
        return self.of(name).write

    def close(self) -> None:
        for journal in self._journals.values():
            journal.close()
