"""The cache of compiled kernels on disk, keyed on all the code that a kernel holds.

Numba's own cache looks only at the file that defines a kernel. This one keeps Numba's folders and its index
and data files, but stamps them with the kernel's fingerprint. Every private name of Numba's that it needs is
looked up by the time `install_cache` returns, so that the caller can fall back if one has moved.
"""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.serialize import dumps

from exactqubo.kernels.fingerprint import fingerprint

_Place = FunctionCache._impl_class


def _unwritten(locator: Any) -> Any:
    """A class of place that reads in the locator's folder, without asking whether it could write there."""
    reader = type("Reader", (locator,), {"ensure_cache_path": lambda _: None})
    return type("Place", (_Place,), {"_locator_classes": [reader]})


# NUMBA_CACHE_DIR, the package's own folder and the user's. Numba writes to the first one that it can.
_READERS = [_unwritten(locator) for locator in _Place._locator_classes[:3]]


class _Folder:
    """One kernel's files in one folder."""

    def __init__(self, place: Any) -> None:
        self.path, self._create = place.locator.get_cache_path(), place.locator.ensure_cache_path
        self._reduce, self._rebuild, self._is_cachable = place.reduce, place.rebuild, place.check_cachable
        # Numba's plain cache cannot read these files, so they have a name of their own.
        self._name = f"{place.filename_base}.keyed"
        self._source = place.locator.get_source_stamp()

    def _files(self, code: str | None) -> Any:
        return IndexDataCacheFile(self.path, self._name, (self._source, code))

    def load(self, code: str, key: Any, context: Any) -> Any:
        # Numba writes the index first and reuses the names of data files. After a failed write or a race,
        # the index can point to other code, so the data says what it is.
        label, data = self._files(code).load(key) or (None, b"")
        return self._rebuild(context, pickle.loads(data)) if label == (code, key) else None

    def save(self, code: str, key: Any, compiled: Any) -> None:
        if self._is_cachable(compiled):
            self._create()
            self._files(code).save(key, ((code, key), dumps(self._reduce(compiled))))

    def flush(self) -> None:
        self._files(None).flush()


class _Cache(NullCache):
    """Also loads from folders that are read-only. A file that cannot be read or written costs a compile."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._own = kernel, None
        with suppress(RuntimeError):  # No folder can be written.
            self._own = _Folder(_Place(kernel.py_func))

    @property
    def cache_path(self) -> str | None:
        return self._own.path if self._own else None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            code, key = self._identity(sig, target_context.codegen())
        except Exception:  # What has no fingerprint is compiled every time.
            return None
        for folder in self._folders():
            try:
                if (found := folder.load(code, key, target_context)) is not None:
                    return found
            except Exception:  # Unpickling a damaged file can raise anything.
                if folder is self._own:
                    self.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if self._own:
            with suppress(Exception):
                self._own.save(*self._identity(sig, data.codegen), data)

    def flush(self) -> None:
        if self._own:
            with suppress(OSError):
                self._own.flush()

    def _identity(self, sig: Any, codegen: Any) -> tuple[str, Any]:
        """Taken at the first call, when every global is defined. The signature brings its named tuples."""
        return fingerprint(self._kernel), (fingerprint(sig), codegen.magic_tuple())

    def _folders(self) -> Iterator[_Folder]:
        if self._own:
            yield self._own
        for reader in _READERS:
            try:
                folder = _Folder(reader(self._kernel.py_func))
            except (RuntimeError, OSError):  # This locator has no folder for the kernel.
                continue
            if folder.path == self.cache_path:
                return
            yield folder


def install_cache(kernel: Any) -> None:
    """Cache a dispatcher's code. Raises AttributeError or TypeError if Numba is not as this file expects."""
    if not isinstance(kernel._cache, NullCache):
        raise TypeError("a dispatcher's _cache is not a cache")
    for owner, names in (
        (kernel, ("_can_compile", "targetoptions", "locals")),
        (kernel.targetctx, ("refresh", "codegen")),
        (IndexDataCacheFile("", "", None), ("load", "save", "flush")),
    ):
        attrgetter(*names)(owner)
    kernel._cache = _Cache(kernel)
