"""A digest of everything that Numba can compile into a kernel.

Machine code holds the subroutines and intrinsics that a kernel calls, the values of the globals that they
read, and the layout of named tuples, whatever files these come from. The digest follows those references
through the live objects. So it describes the code that this process would compile, even if the files have
been replaced since the import, and an edit to anything else leaves it as it is.
"""

import builtins
import copyreg
import dis
import hashlib
import importlib
import sys
from collections import deque
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.extending import is_jitted

from exactqubo.kernels.extensions import Extension, extensions

# The versions stand for the code of these packages.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}
_VERSIONS = sys.version_info[:2], llvmlite.__version__, numba.__version__, np.__version__
_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes)
# What Python keeps in a class for its own use. Some of it appears only as the process runs.
_BOOKKEEPING = {"__annotations__", "__dict__", "__firstlineno__", "__slotnames__", "__weakref__", "_abc_impl"}


def fingerprint(subject: Any) -> str:
    """The digest of a kernel or a signature. It is the same in every process that has the same code.

    Raises an exception if the subject refers to an object whose content cannot be read.
    """
    return hashlib.sha256(repr((_VERSIONS, _Walk(subject).describe())).encode()).hexdigest()


class _Walk:
    """Describes each object that the subject refers to once, as nested tuples of plain values."""

    def __init__(self, subject: Any) -> None:
        self._subject = subject
        # Holding each object keeps its id from being used again.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._pending: deque[Any] = deque()
        self._names: set[str] = set()
        self._modules: list[ModuleType] = []

    def describe(self) -> list[Any]:
        parts = [self._reference(self._subject)]
        candidates = [each for each in extensions() if self._may_serve(each)]
        while True:
            while self._pending:
                parts.append(self._reference(self._parts(self._pending.popleft())))
            implicit = [self._reference(each) for each in self._implicit(candidates)]
            if not self._pending:
                return parts + implicit

    def _may_serve(self, extension: Extension) -> bool:
        """Our own kernels need no other package's extensions, so importing one must not cost a compile."""
        package = _package(extension.code)
        if _package(self._subject) == "exactqubo":
            return package == "exactqubo"
        return package not in _LIBRARIES

    def _implicit(self, candidates: list[Extension]) -> Iterator[Any]:
        """What no global refers to: the attributes of modules, and the extensions that the code may call."""
        for module in list(self._modules):
            if _package(module) not in _LIBRARIES:
                names = sorted(self._names)
                yield tuple((name, getattr(module, name)) for name in names if hasattr(module, name))
        named = self._seen.keys() | _attribute_ids(self._modules, self._names)
        for target, code, options in candidates:
            used = target in self._names if isinstance(target, str) else id(target) in named
            if used or _package(target) == "_operator":  # An operator is called without being named.
                yield code, options

    def _reference(self, value: Any) -> Any:
        """A plain value, or else the object's number in the walk, which lets references form cycles."""
        if type(value) in _ATOMS:
            return value
        if type(value) is tuple:
            return tuple(map(self._reference, value))
        if id(value) not in self._seen:
            self._seen[id(value)] = len(self._seen), value
            self._pending.append(value)
        return [self._seen[id(value)][0]]

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, ModuleType):
            self._modules.append(value)
            return "module", value.__name__
        if isinstance(value, CodeType):
            self._names.update(value.co_names)
            return _code_parts(value)
        if is_jitted(value):
            return _dispatcher_parts(value)
        if isinstance(value, FunctionType | type) and _package(value) in _LIBRARIES:
            return "library", value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, type):
            return _class_parts(value)
        if isinstance(value, types.Type):
            return _type_parts(value)
        return _object_parts(value)


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return (name or "").partition(".")[0]


def _attribute_ids(modules: list[ModuleType], names: set[str]) -> set[int]:
    """The objects, such as np.linalg.norm, that these names can reach from the modules."""
    found: set[int] = set()
    pending = list(modules)
    while pending:
        scope = vars(pending.pop())
        for value in (scope[name] for name in names & scope.keys()):
            if isinstance(value, ModuleType) and id(value) not in found:
                pending.append(value)
            found.add(id(value))
    return found


def _code_parts(code: CodeType) -> tuple[Any, ...]:
    """Without the file and the line numbers, which do not change what the code does."""
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return "code", code.co_code, code.co_exceptiontable, code.co_consts, arguments, names


def _dispatcher_parts(jitted: Any) -> tuple[Any, ...]:
    """Signatures count only if they were declared. Others depend on what has been called so far."""
    declared = () if jitted._can_compile else tuple(jitted.nopython_signatures)
    return "jitted", jitted.py_func, jitted.targetoptions, jitted.locals, declared


def _function_parts(function: FunctionType) -> tuple[Any, ...]:
    scope = function.__globals__
    names, imports = _free_names(function.__code__)
    read = tuple((name, scope.get(name, vars(builtins).get(name))) for name in names)
    imported = tuple(importlib.import_module(resolve_name(name, scope["__package__"])) for name in imports)
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    defaults = function.__defaults__, function.__kwdefaults__
    return "function", function.__code__, defaults, cells, read, imported


@cache
def _free_names(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that code reads and the modules that it imports, with those of its nested functions."""
    names: list[str] = []
    imports: list[str] = []
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for k, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            dots = "." * steps[k - 2].argval
            imports += [dots + step.argval, dots + step.argval.partition(".")[0]]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, inner_imports = _free_names(constant)
            names += inner_names
            imports += inner_imports
    return tuple(dict.fromkeys(names)), tuple(dict.fromkeys(imports))


def _class_parts(cls: Any) -> tuple[Any, ...]:
    name = cls.__module__, cls.__qualname__
    if issubclass(cls, tuple) and hasattr(cls, "_fields"):
        # Compiled code cannot call a named tuple's methods.
        return "named tuple", name, cls._fields, cls.__new__.__defaults__
    members = tuple(item for item in vars(cls).items() if item[0] not in _BOOKKEEPING)
    return "class", name, cls.__bases__, members


def _type_parts(numba_type: Any) -> tuple[Any, ...]:
    """A type's key tells it from all others, but two kinds of key hold an address."""
    if isinstance(numba_type, types.Dispatcher):
        return "type", numba_type.dispatcher
    key = numba_type.value if isinstance(numba_type, types.Omitted) else numba_type.key
    return "type", type(numba_type), numba_type.name, key


def _object_parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest = hashlib.sha256(value.tobytes()).digest()
        return "array", repr(value.dtype), value.shape, value.strides, digest
    if isinstance(value, set | frozenset):
        return "set", *sorted(value, key=repr)
    if isinstance(value, property):
        return "property", value.fget, value.fset
    if hasattr(value, "__wrapped__"):  # An intrinsic, a static method or another decorated function.
        return "wrapper", type(value), value.__wrapped__
    # What pickle would store is an object's content.
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return "global", _package(value), reduced
    return "object", *(tuple(part) if isinstance(part, Iterator) else part for part in reduced)
