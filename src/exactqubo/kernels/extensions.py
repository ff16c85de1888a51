"""The code that is registered with Numba, which a kernel can hold without referring to it."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from numba.core.datamodel import default_manager
from numba.core.imputils import builtin_registry as lowerings
from numba.core.typing.templates import builtin_registry as templates

# Named on import, so that a registry that has moved is noticed before any kernel is cached.
_TEMPLATES = templates.functions, templates.attributes
_LOWERINGS = lowerings.functions, lowerings.getattrs
_MODELS = default_manager._handlers
if not any("_overload_func" in vars(template) for template in templates.functions):
    raise ImportError("Numba's overloads do not keep their code in _overload_func")


class Extension(NamedTuple):
    """Code that stands for a target: a function, a class of types, or the name of a method or attribute."""

    target: Any
    code: Any
    options: Any = None


def extensions() -> Iterator[Extension]:
    """All overloads, lowerings and data models from outside Numba."""
    yield from _implementations(sum(map(len, _TEMPLATES + _LOWERINGS)))
    for type_class, model in list(_MODELS.items()):
        if _is_external(model):
            yield Extension(type_class, model)


@lru_cache(maxsize=1)
def _implementations(_registered: int) -> list[Extension]:
    """The registries only grow, so their thousands of entries are read again only when the count changes."""
    overloads = [
        Extension(getattr(each, "_attr", each.key), each._overload_func, getattr(each, "_jit_options", None))
        for each in chain(*_TEMPLATES)
        if "_overload_func" in vars(each) and _is_external(each._overload_func)
    ]
    return overloads + [Extension(each[1], each[0]) for each in chain(*_LOWERINGS) if _is_external(each[0])]


def _is_external(code: Any) -> bool:
    return not (getattr(code, "__module__", None) or "").startswith("numba.")
