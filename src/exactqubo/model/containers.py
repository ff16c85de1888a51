"""Tells the containers of other packages apart, and makes arrays of them, without importing any."""

import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from exactqubo.errors import InputError

# What to do with an object that is no matrix, by the package that defines its type.
_ADVICE = {
    "builtins.str": "read a file with exactqubo.read",
    "pathlib": "read a file with exactqubo.read",
    "networkx": "give a graph to solve or to Model.from_maxcut",
    "rustworkx": "give graph.weighted_edge_list() to Model.from_maxcut",
    "igraph": "give graph.to_networkx() to solve",
    "qiskit.": "give a SparsePauliOp of I and Z to solve",
    "qiskit_": "give an OptimizationProblem or a QuadraticProgram to solve",
    "ommx": "give an Instance to solve",
    "docplex": "export it as an LP file for exactqubo.read",
    "gurobipy": "write it as an LP file for exactqubo.read",
    "pyomo": "write it as an LP file for exactqubo.read",
    "pulp": "write it as an LP file for exactqubo.read",
    "cpp_pyqubo": "give its compile().to_bqm() to solve",
    "pyqubo": "give its compile().to_bqm() to solve",
    "sympy": "give its coefficients as {(u, v, …): value}",
}


def is_instance(value: Any, module: str, name: str) -> bool:
    """`isinstance` for a class of an optional package, which it never imports."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")


def is_mapping(value: Any) -> bool:
    """Whether a value is a plain mapping. A sparse matrix or a graph's edges may pose as one."""
    return isinstance(value, Mapping) and not is_sparse(value) and not is_edge_view(value)


def is_edge_view(value: Any) -> bool:
    return is_instance(value, "networkx.classes.reportviews", "OutEdgeView")


def is_labelled(vector: Any) -> bool:
    """Whether a vector is keyed by label rather than by position."""
    return is_mapping(vector) or is_instance(vector, "pandas", "Series")


def holds_spins(mapping: Any) -> bool | None:
    """Whether a polynomial of qubovert or dimod is in spins. None if the mapping does not say."""
    if is_instance(mapping, "qubovert.utils", "PUBOMatrix"):
        return is_instance(mapping, "qubovert.utils", "PUSOMatrix")
    return mapping.vartype.name == "SPIN" if is_instance(mapping, "dimod", "BinaryPolynomial") else None


def plain_number(value: Any) -> int | float | Decimal | None:
    """The number in a SymPy constant or in an array without axes. An irrational one becomes a double."""
    if is_instance(value, "sympy", "Float") and value._prec > sys.float_info.mant_dig:
        return Decimal(str(value))
    if is_instance(value, "sympy", "Expr"):
        return float(value) if value.is_number and value.is_extended_real else None
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        return item if isinstance(item := value.item(), int | float) else None
    return None


def as_matrix(source: Any, name: str) -> Any:
    """A NumPy array, or a SciPy matrix in coordinates."""
    if is_instance(source, "torch", "Tensor"):
        source = _from_torch(source)
    return source.tocoo() if is_sparse(source) else _array(source, name)


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point():
        tensor = tensor.double()
    if str(tensor.layout) == "torch.strided" or tensor.ndim != 2:
        return tensor.to_dense().resolve_conj().numpy()
    from scipy.sparse import coo_array

    tensor = tensor.to_sparse_coo().coalesce()
    return coo_array((tensor.values().numpy(), tuple(tensor.indices().numpy())), shape=tuple(tensor.shape))


def _is_array(value: Any) -> bool:
    """An operator can also turn itself into an array, of 2ⁿ × 2ⁿ numbers, but it has no shape."""
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes)
    return hasattr(value, "__array__") and hasattr(value, "shape")


def _refusal(value: Any, name: str) -> InputError:
    kind = type(value)
    path = f"{kind.__module__}.{kind.__name__}"
    advice = next((f"; {text}" for start, text in _ADVICE.items() if path.startswith(start)), "")
    return InputError(f"{name} must be an array, a nested list or a mapping, not {kind.__name__}{advice}")


def _array(source: Any, name: str) -> np.ndarray:
    if not _is_array(source):
        raise _refusal(source, name)
    if isinstance(source, list | tuple):
        if odd := [row for row in source if hasattr(row, "__array__") and not _is_array(row)]:
            raise _refusal(odd[0], f"each row of {name}")
        source = [row.tolist() if is_instance(row, "torch", "Tensor") else row for row in source]
    # Lists go through Python objects: NumPy would turn a large integer beside a float into a float.
    try:
        array = np.asarray(source, dtype=None if hasattr(source, "dtype") else object)
    except ValueError as error:
        raise InputError(f"the rows of {name} differ in length") from error
    if array.dtype.kind not in "biufO":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype == object and array.ndim == 1 and any(map(np.ndim, filter(_is_array, array[:2]))):
        raise InputError(f"the rows of {name} differ in length")
    if array.ndim == 0:
        raise _refusal(source, name)
    return array
