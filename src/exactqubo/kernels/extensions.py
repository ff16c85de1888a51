"""The code that is registered with Numba, which a kernel can hold without referring to it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from numba.core.datamodel import default_manager
from numba.core.imputils import builtin_registry as lowerings
from numba.core.typing.templates import builtin_registry as templates

# Numba only adds to these. Naming them on import is what shows that one has moved.
_FUNCTIONS, _ATTRIBUTES = templates.functions, templates.attributes
_LOWERED_FUNCTIONS, _LOWERED_ATTRIBUTES = lowerings.functions, lowerings.getattrs
_MODELS = default_manager._handlers
if not any("_overload_func" in vars(template) for template in _FUNCTIONS):
    raise ImportError("Numba's overloads do not keep their code in _overload_func")


class Extension(NamedTuple):
    """Code that stands for a target: a function, a class of types, or the name of a method or attribute."""

    target: Any
    code: Any
    options: Any = None


def extensions() -> Iterator[Extension]:
    """All overloads, lowerings and data models from outside Numba."""
    for template in _FUNCTIONS + _ATTRIBUTES:
        if (code := vars(template).get("_overload_func")) and _is_external(code):
            target = getattr(template, "_attr", template.key)
            yield Extension(target, template._overload_func, getattr(template, "_jit_options", None))
    for lowering in _LOWERED_FUNCTIONS + _LOWERED_ATTRIBUTES:
        if _is_external(lowering[0]):
            yield Extension(lowering[1], lowering[0])
    for type_class, model in list(_MODELS.items()):
        if _is_external(model):
            yield Extension(type_class, model)


def _is_external(code: Any) -> bool:
    return not (getattr(code, "__module__", None) or "").startswith("numba.")
