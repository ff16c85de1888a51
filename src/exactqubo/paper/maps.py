"""The paper's changes of variables, from a point x of the cube to the primary variables w and back.

Variables and positions count from 0, where the paper counts from 1.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import sparse

from exactqubo.errors import InputError


def pair_index(i: Any, j: Any, n: int) -> Any:
    """ι(i, j): the position of uᵢⱼ in w, for i ≠ j in either order. vᵢⱼ is C(n, 2) further on.

    >>> int(pair_index(1, 2, n=4))
    3
    """
    low, high = np.minimum(i, j), np.maximum(i, j)
    if np.any((low < 0) | (low == high) | (high >= n)):
        raise InputError(f"a pair must be two different variables from 0 to {n - 1}")
    return low * (2 * n - low - 1) // 2 + high - low - 1


def monomial_index(i: Any, j: Any, n: int) -> Any:
    """The position in α(x) of xᵢxⱼ for i < j, or of xᵢ for i = j."""
    return i * (2 * n - i + 1) // 2 + j - i


def monomials(x: Any) -> np.ndarray:
    """α(x) = (x₁, x₁x₂, …, x₁xₙ, x₂, x₂x₃, …, xₙ)."""
    x = _vector(x, "x")
    i, j = np.triu_indices(len(x))
    return np.where(i == j, x[i], x[i] * x[j])


def primary_from_monomials(y: Any) -> np.ndarray:
    """β(y) = Eₙy, for y in the order of α."""
    y = _vector(y, "y")
    n = math.isqrt(2 * len(y))
    if n * (n + 1) != 2 * len(y):
        raise InputError(f"y must have n(n + 1)/2 entries for some n, but it has {len(y)}")
    return primary_matrix(n) @ y


def primary_variables(x: Any) -> np.ndarray:
    """φ(x) = β(α(x)) = w = (u, v), with uᵢⱼ = (xᵢ + 2xᵢxⱼ + xⱼ)/2 and vᵢⱼ = (xᵢ − 2xᵢxⱼ + xⱼ)/2.

    >>> primary_variables([1, 1, 0]).tolist()
    [2.0, 0.5, 0.5, 0.0, 0.5, 0.5]
    """
    return primary_from_monomials(monomials(x))


def primary_matrix(n: int) -> sparse.csr_array:
    """Eₙ, which takes the monomials α(x) to the primary variables w."""
    i, j = np.triu_indices(n, 1)
    places = np.stack([monomial_index(i, i, n), monomial_index(i, j, n), monomial_index(j, j, n)], axis=1)
    halves = [uniform_rows(places, [0.5, sign, 0.5], n * (n + 1) // 2) for sign in (1, -1)]
    return sparse.vstack(halves, format="csr")


def monomial_matrix(n: int) -> sparse.csr_array:
    """Tₙ, which takes the primary variables w back to the monomials: TₙEₙ = I."""
    i, j = np.triu_indices(n, 1)
    pairs = np.arange(len(i))
    products = uniform_rows(np.stack([pairs, pairs + len(i)], axis=1), [0.5, -0.5], 2 * len(i))
    singles = np.arange(n)
    places = np.concatenate([monomial_index(singles, singles, n), monomial_index(i, j, n)])
    return sparse.vstack([point_matrix(n), products], format="csr")[np.argsort(places)]


def point_matrix(n: int = 3) -> sparse.csr_array:
    """The matrix that takes w to x, reading each xᵢ from the first triple that holds it. L for n = 3."""
    require_triple(n)
    i = np.arange(n)
    return coordinate_rows(i, np.where(i == 0, 1, 0), np.where(i < 2, 2, 1), n)


def recover_point(w: Any) -> np.ndarray:
    """The x of the primary variables w: x = Lw for n = 3, and xᵢ = g(i, j, k) in general."""
    w = _vector(w, "w")
    n = math.isqrt(len(w)) + 1
    if n * (n - 1) != len(w):
        raise InputError(f"w must have n(n − 1) entries for some n, but it has {len(w)}")
    return point_matrix(n) @ w


def coordinate_rows(i: np.ndarray, j: np.ndarray, k: np.ndarray, n: int) -> sparse.csr_array:
    """g(i, j, k) = (uᵢⱼ + uᵢₖ − uⱼₖ + vᵢⱼ + vᵢₖ − vⱼₖ)/2, the value of xᵢ in a triple, as rows over w."""
    return uniform_rows(triple_columns(i, j, k, n), [0.5, 0.5, -0.5] * 2, n * (n - 1))


def triple_columns(i: np.ndarray, j: np.ndarray, k: np.ndarray, n: int) -> np.ndarray:
    """For each triple, the positions in w of (uᵢⱼ, uᵢₖ, uⱼₖ, vᵢⱼ, vᵢₖ, vⱼₖ)."""
    u = np.stack([pair_index(i, j, n), pair_index(i, k, n), pair_index(j, k, n)], axis=1)
    return np.hstack([u, u + math.comb(n, 2)])


def basic_block() -> np.ndarray:
    """B, whose eight columns are φ at the vertices 000, 001, …, 111 of the cube."""
    return np.column_stack([primary_variables(vertex) for vertex in itertools.product((0, 1), repeat=3)])


def last_weight_interval(x: Any) -> tuple[float, float]:
    """The values of λ₈ for which `convex_weights(x, λ₈)` has no negative entry."""
    base, slope = _weight_line(x)
    low, high = float((0.0 - base[slope > 0]).max()), float(base[slope < 0].min())
    # Where the interval is one point, rounding can put its ends in the wrong order.
    return min(low, high), high


def convex_weights(x: Any, last: float | None = None) -> np.ndarray:
    """λ ≥ 0 with Σλ = 1 and Bλ = φ(x), for x in [0, 1]³. `last` is λ₈, by default the least allowed.

    >>> convex_weights([1, 0.5, 0]).tolist()
    [0.0, 0.0, 0.0, 0.0, 0.5, 0.0, 0.5, 0.0]
    """
    low, high = last_weight_interval(x)
    if last is None:
        last = low
    elif not low - _ROUNDING <= last <= high + _ROUNDING:
        raise InputError(f"λ₈ must be between {low} and {high} at this point, not {last}")
    base, slope = _weight_line(x)
    return np.maximum(base + last * slope, 0)


def uniform_rows(columns: np.ndarray, values: Any, width: int) -> sparse.csr_array:
    """A sparse matrix with one row for each row of `columns`, holding `values` at those columns."""
    count, length = columns.shape
    data = np.broadcast_to(np.asarray(values, dtype=np.float64), columns.shape).flatten()
    starts = np.arange(count + 1, dtype=np.int32) * length
    matrix = sparse.csr_array((data, columns.astype(np.int32).ravel(), starts), shape=(count, width))
    matrix.sort_indices()
    return matrix


def require_triple(n: int) -> None:
    """Refuse a size at which the construction, which is made of triples, does not exist."""
    if n < 3:
        raise InputError(f"the paper's construction needs at least 3 variables, not {n}")


# Lets a caller's own spelling of an end of the interval of λ₈ through.
_ROUNDING = 1e-12


def _weight_line(x: Any) -> tuple[np.ndarray, np.ndarray]:
    """The solutions of Bλ = φ(x), Σλ = 1 are base + λ₈·slope."""
    x = _vector(x, "x")
    if len(x) != 3 or not np.all((x >= 0) & (x <= 1)):
        raise InputError("x must be three numbers between 0 and 1")
    a, b, c = x
    first = 1 - a - b - c + a * b + a * c + b * c
    base = [first, c * (1 - a - b), b * (1 - a - c), b * c, a * (1 - b - c), a * c, a * b, 0]
    return np.array(base), np.array([-1, 1, 1, -1, 1, -1, -1, 1])


def _vector(values: Any, name: str) -> np.ndarray:
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a vector of numbers") from error
    if vector.ndim != 1:
        raise InputError(f"{name} must be a vector, but its shape is {vector.shape}")
    return vector
