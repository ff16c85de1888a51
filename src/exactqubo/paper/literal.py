"""LPₙ as the paper states it: min c̃ᵀw subject to Ã(λ, w) = b̃, λ ≥ 0 and w ≥ 0.

With N = C(n, 3), the columns are eight weights λ for each triple in lexicographic order, then u, then v.
The rows are 6N that tie w to λ, the consistency rows, and N that make each triple's weights sum to 1.
"""

import math
import shutil
import tempfile
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from exactqubo.errors import InputError
from exactqubo.formats.files import PathLike, atomic_write, check_writable
from exactqubo.model import as_model
from exactqubo.paper import maps, program, refinement
from exactqubo.paper.objective import Objective
from exactqubo.paper.refinement import Optimum

# The matrix has about 80 non-zeros a triple, which is 161 MB at this size.
MAX_VARIABLES = 100


class Constraints(NamedTuple):
    """Ã and b̃. They are shared between callers, and so are read-only."""

    matrix: sparse.csr_array
    right_side: np.ndarray


class LiteralSolution(NamedTuple):
    """The value of LPₙ in the model's sense, and λ* (a row for each triple) and w* at a vertex."""

    value: float
    weights: np.ndarray
    primary: np.ndarray


def convexity_rows(n: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """(A₁₁ A₁₂), the rows Bλ − w = 0 of every triple, and A₃₁, the rows Σλ = 1 over λ alone."""
    _require_size(n)
    columns = maps.triple_columns(*_triples(n), n)
    each = sparse.eye_array(len(columns), format="csr")
    blocks = sparse.kron(each, sparse.csr_array(maps.basic_block()), format="csr")
    primary = maps.uniform_rows(columns.reshape(-1, 1), -1, n * (n - 1))
    return sparse.hstack([blocks, primary], format="csr"), sparse.kron(each, np.ones((1, 8)), format="csr")


def consistency_rows(n: int) -> sparse.csr_array:
    """A₂₂, over w: xᵢ read from its first triple, less xᵢ read from each of its other triples."""
    _require_size(n)
    j, k = (others[1:] for others in np.triu_indices(n - 1, 1))
    i = np.repeat(np.arange(n), len(j))
    j, k = np.tile(j, n), np.tile(k, n)
    return maps.point_matrix(n)[i] - maps.coordinate_rows(i, j + (j >= i), k + (k >= i), n)


@lru_cache(maxsize=4)
def constraints(n: int) -> Constraints:
    """Ã and b̃ of LPₙ. They depend on n alone, so the last few sizes are kept for the next objective.

    >>> constraints(4).matrix.shape
    (36, 44)
    """
    ties, sums = convexity_rows(n)
    consistency = consistency_rows(n)
    triples, weights = sums.shape
    consistency = sparse.hstack([sparse.csr_array((consistency.shape[0], weights)), consistency], "csr")
    sums.resize((triples, ties.shape[1]))
    matrix = sparse.vstack([ties, consistency, sums], format="csr")
    matrix.sum_duplicates()
    right_side = np.zeros(matrix.shape[0])
    right_side[-triples:] = 1
    for array in (matrix.data, matrix.indices, matrix.indptr, right_side):
        array.flags.writeable = False
    return Constraints(matrix, right_side)


def primary_costs(model: Any) -> np.ndarray:
    """c̃ = Tₙᵀc, for which c̃ᵀφ(x) is the model's objective less its value at x = 0."""
    objective = Objective(as_model(model))
    return (_doubled_costs(objective) * objective.unit / 2).astype(np.float64)


def solve_literal(model: Any) -> LiteralSolution:
    """Solve LPₙ. A model of fewer than three variables is padded with variables that cost nothing."""
    objective = Objective(as_model(model))
    value, weights, primary = _solve(objective)
    return LiteralSolution(float(objective.in_model(value)), weights, primary)


def literal_optimum(objective: Objective) -> Optimum:
    """The value of LPₙ for f, and the x of a vertex that attains it."""
    value, _, primary = _solve(objective)
    return Optimum(value, maps.recover_point(primary)[: objective.n])


def write_mps(model: Any, path: PathLike) -> None:
    """Write LPₙ as an MPS file with the model's sense and constant. Names count from 1, as in the paper."""
    model = as_model(model)
    check_writable(path, "the LP")
    n, costs = max(model.n, 3), primary_costs(model)
    matrix, right_side = constraints(n)
    width = matrix.shape[1]
    highs = program.new_program(np.zeros(width), np.full(width, np.inf))
    if np.abs(costs).max() >= (infinite := highs.getOptions().infinite_cost):
        raise InputError(f"an MPS file cannot hold this LP: costs from {infinite:g} are read as infinite")
    program.add_rows(highs, matrix, right_side, right_side)
    highs.changeColsCost(len(costs), np.arange(width - len(costs), width), costs)
    highs.changeObjectiveOffset(float(Objective(model).constant))
    if model.sense == "max":
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for column, name in enumerate(_column_names(n)):
        highs.passColName(column, name)
    # HiGHS writes only to a path, and takes the format from its ending.
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "literal.mps")
        if highs.writeModel(str(draft)) == highspy.HighsStatus.kError:
            raise OSError(f"HiGHS could not write {draft}")
        with draft.open("rb") as source, atomic_write(path) as target:
            shutil.copyfileobj(source, target)


def _solve(objective: Objective) -> tuple[Fraction, np.ndarray, np.ndarray]:
    n = max(objective.n, 3)
    costs = _doubled_costs(objective)
    matrix, right_side = constraints(n)
    weights, pairs = 8 * math.comb(n, 3), math.comb(n, 2)
    # The rows imply these upper ends; refinement needs them stated.
    upper = np.repeat([1, 2, 0.5], [weights, pairs, pairs])
    highs = program.new_program(np.zeros(len(upper)), upper)
    program.add_rows(highs, matrix, right_side, right_side)
    highs.setOptionValue("solver", "ipm")
    value, variables = refinement.minimise(highs, np.concatenate([np.zeros(weights, dtype=object), costs]))
    return refinement.simplest(value / 2), variables[:weights].reshape(-1, 8) + 0.0, variables[weights:] + 0.0


def _doubled_costs(objective: Objective) -> np.ndarray:
    n = max(objective.n, 3)
    _require_size(n)
    return refinement.doubled_product(objective.monomial_costs(n), maps.monomial_matrix(n))


def _triples(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    less = np.less.outer(np.arange(n), np.arange(n))
    i, j, k = np.nonzero(less[:, :, None] & less)
    return i, j, k


def _column_names(n: int) -> list[str]:
    triples = (np.column_stack(_triples(n)) + 1).tolist()
    pairs = (np.column_stack(np.triu_indices(n, 1)) + 1).tolist()
    weights = [f"lambda_{i}_{j}_{k}_{vertex}" for i, j, k in triples for vertex in range(1, 9)]
    return weights + [f"{letter}_{i}_{j}" for letter in "uv" for i, j in pairs]


def _require_size(n: int) -> None:
    maps.require_triple(n)
    if n > MAX_VARIABLES:
        raise InputError(
            f"the literal form takes at most {MAX_VARIABLES} variables, where its matrix fills 161 MB, "
            f"and this model has {n:,}; the compact form has the same value"
        )
