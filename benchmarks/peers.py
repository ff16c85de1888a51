"""Times other solvers: binaries, on a file in their own format, and optional Python packages."""

import os
import re
import resource
import subprocess
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import sparse

from exactqubo import Model
from exactqubo.problem.encoding import Encoding

# What each peer prints when it has proven a value.
PROVEN = {
    "biqbin": r"Maximum value = (\S+)",
    "sms": r'(?=.*"optimality proven": true).*"best solution value": ([^\s,]+)',
}


def run_peer(
    name: str, binary: Path, parameters: Path, model: Model, time_limit: float
) -> tuple[float | None, float]:
    """The value that the peer proved, in the model's terms, and its CPU seconds on one thread."""
    encoding = Encoding.of(model)
    if model.kind == "maxcut":
        n, heads, tails, weights = model.n, model.rows, model.cols, model.numerators
    else:
        n, heads, tails, weights = (
            encoding.graph.n,
            encoding.graph.heads,
            encoding.graph.tails,
            encoding.graph.weights,
        )
    # Both peers want integers, and prune best when those have no common factor.
    unit = int(np.gcd.reduce(weights))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "graph.mc"
        np.savetxt(
            file,
            np.stack([heads + 1, tails + 1, weights // unit], axis=1),
            "%d",
            header=f"{n} {len(heads)}",
            comments="",
        )
        arguments = (
            [file, parameters.resolve()]
            if name == "biqbin"
            else [file, "mc", "--paramfile", parameters.resolve()]
        )
        output, seconds = _time([binary.resolve(), *arguments], folder, time_limit)
    found = (
        re.search(PROVEN[name], output, re.DOTALL)
        if name == "biqbin"
        else re.match(PROVEN[name], output, re.DOTALL)
    )
    if found is None:
        return None, seconds
    cut = round(Fraction(found[1])) * unit
    if model.kind == "maxcut":
        return float(Fraction(cut, model.denominator) + model.offset), seconds
    return float(encoding.objective(encoding.graph.aligned_energy - 2 * cut)), seconds


def run_biqcrunch(
    binary: Path, parameters: Path, model: Model, time_limit: float
) -> tuple[float | None, float]:
    """As `run_peer`, for the k-cluster variant of BiqCrunch.

    It gets the row Σx = k and its product with each variable, as its own converter states the problem.
    An entry is "matrix block i j value" of a symmetric matrix whose last column holds the linear terms.
    """
    rows, n = model.widened.integer_form(), model.n
    plain = model.kind == "qubo" and model.sense == "max" and model.integral and not model.integers
    if not (plain and [(row.coefficients.tolist(), row.lower) for row in rows] == [([1] * n, rows[0].upper)]):
        raise ValueError("BiqCrunch is raced on k-cluster models only")
    k, last = rows[0].upper, n + 1
    lines = ["1", str(last), "1", f"{{{last}}}", f"{2 * k}" + " 0" * n]
    for i, j, weight in zip(model.rows + 1, model.cols + 1, model.coefficients, strict=True):
        lines.append(f"0 1 {i} {last if i == j else j} {weight / 2}")
    lines += [f"1 1 {i} {last} 1" for i in range(1, last)]
    for i in range(1, last):
        lines += [f"{i + 1} 1 {min(i, j)} {max(i, j)} {1 + (i == j)}" for j in range(1, last)]
        lines.append(f"{i + 1} 1 {i} {last} {-k}")
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.bc").write_text("\n".join(lines) + "\n")
        output, seconds = _time([binary.resolve(), "model.bc", parameters.resolve()], folder, time_limit)
    found = re.search(r"Maximum value = (\S+)", output)
    return found and float(Fraction(found[1]) + model.offset), seconds


def run_gurobi(model: Model, time_limit: float) -> tuple[float | None, float] | None:
    """As `run_peer`, on a "qubo" with its rows and with no gap. None if the licence refuses its size.

    Building the model is not timed.
    """
    import gurobipy

    if model.kind != "qubo" or any(integer.step != 1 for integer in model.integers):
        raise ValueError("Gurobi is raced on models in 0/1 and integer variables only")
    settings = {"OutputFlag": 0, "Threads": 1, "MIPGap": 0, "MIPGapAbs": 0, "TimeLimit": time_limit}
    with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as peer:
        ranges = {each.position: (each.lower, each.upper, 0, "I") for each in model.integers}
        x = [peer.addVar(*ranges.get(j, (0, 1, 0, "B"))) for j in range(model.n)]
        objective = gurobipy.QuadExpr(float(model.offset))
        for integer in model.integers:
            if integer.square:
                objective.add(x[integer.position] * x[integer.position], float(integer.square))
        for i, j, weight in zip(model.rows, model.cols, model.coefficients.tolist(), strict=True):
            objective.add(x[i] if i == j else x[i] * x[j], weight)
        peer.setObjective(objective, 1 if model.sense == "min" else -1)
        rows = model.constraints
        for span, lower, upper in zip(rows.spans(), rows.lower, rows.upper, strict=True):
            weights = [value / rows.denominator for value in rows.numerators[span].tolist()]
            total = gurobipy.LinExpr(weights, [x[j] for j in rows.columns[span]])
            for sense, side in {"=": lower}.items() if lower == upper else ((">", lower), ("<", upper)):
                if side is not None:
                    peer.addLConstr(total, sense, float(side))
        start = time.process_time()
        try:
            peer.optimize()
        except gurobipy.GurobiError as error:
            if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
                return None
            raise
        seconds = time.process_time() - start
        if peer.Status != gurobipy.GRB.OPTIMAL:
            return None, max(seconds, time_limit)
        return float(model.exact_value([round(variable.X) for variable in x])), seconds


def _time(command: list[str | Path], folder: str, time_limit: float) -> tuple[str, float]:
    """A command's output and CPU seconds. One that runs out of time counts as the limit."""
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    start = _children_seconds()
    with subprocess.Popen(
        command, cwd=folder, env=one_thread, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            return process.communicate(timeout=time_limit)[0], _children_seconds() - start
        except subprocess.TimeoutExpired:
            # Unlike a kill, this lets an MPI launcher stop its ranks, which would slow the next run.
            process.terminate()
            return "", time_limit


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def match_planar(side: int, pairs: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The largest cut of a square grid, by PyMatching, and the CPU seconds of its two calls.

    The lightest set of edges that meets each frustrated face an odd number of times is left unsatisfied.
    """
    import pymatching

    (row, column), down = np.divmod(pairs[0], side), pairs[1] - pairs[0] > 1
    rows, columns = np.append(row, row - ~down), np.append(column, column - down)
    inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < side - 1)
    entries = (rows * (side - 1) + columns)[inside], np.tile(np.arange(len(weights)), 2)[inside]
    faces = sparse.csc_matrix((np.ones(inside.sum(), np.uint8), entries))
    frustrated, start = faces @ (weights > 0) % 2, time.process_time()
    matching = pymatching.Matching.from_check_matrix(faces, np.abs(weights), merge_strategy="smallest-weight")
    unsatisfied = matching.decode(frustrated)
    return weights[weights > 0].sum() - np.abs(weights) @ unsatisfied, time.process_time() - start


def anneal_with_dwave(model: Model, seconds: float) -> tuple[float, float]:
    """The best value of dwave-samplers' annealing in at least so many CPU seconds, and the time it took.

    Its runs have about a quarter of the time each, which suits these models better than its short default.
    """
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    encoding, sampler = Encoding.of(model), SimulatedAnnealingSampler()
    graph, values, sweeps, spent = encoding.graph, [], 100, 0.0
    quadratic = graph.heads, graph.tails, graph.weights.astype(np.float64)
    bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(np.zeros(graph.n), quadratic, 0, "SPIN")
    while spent < seconds:
        start = time.process_time()
        sample = sampler.sample(bqm, num_sweeps=sweeps, seed=len(values)).first.sample
        taken = time.process_time() - start
        spins = np.array([sample[spin] for spin in range(graph.n)], np.int8)
        values.append(float(model.exact_value(encoding.point(spins))))
        sweeps, spent = max(100, int(sweeps * seconds / 4 / taken)), spent + taken
    return (max if model.sense == "max" else min)(values), spent
