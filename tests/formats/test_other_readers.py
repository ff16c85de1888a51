"""Other tools find our optimum in what we write, and we read what they write. Absent tools skip."""

import itertools
from fractions import Fraction

import dimod
import highspy
import numpy as np
import pytest
import scipy.sparse
from formats.programs import best_value, meaning, random_polynomial, random_program

import exactqubo as eq
from exactqubo.formats.recast import negated


def by_highs(path, copy):
    """HiGHS reads integer programs with products, but does not solve them."""
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.writeModel(str(copy))
    lp, hessian, n = highs.getLp(), highs.getModel().hessian_, highs.getNumCol()
    assert set(lp.integrality_) == {highspy.HighsVarType.kInteger}
    Q = np.zeros((n, n))
    if hessian.dim_:
        Q = scipy.sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n)).toarray()
    sense = "max" if lp.sense_ == highspy.ObjSense.kMaximize else "min"
    ranges = dict(enumerate(zip(lp.col_lower_, lp.col_upper_, strict=True)))
    model = eq.Model.from_qubo(
        Q - np.diag(Q.diagonal()) / 2, lp.col_cost_, lp.offset_, sense, integers=ranges
    )
    A = scipy.sparse.csc_array(
        (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, n)
    )
    return best_value(model.subject_to(A, lp.row_lower_, lp.row_upper_))


def by_dimod(path, copy):
    cqm = dimod.lp.load(str(path))
    value = best_value(eq.Model.from_dimod(cqm))
    # dimod negates an objective to maximise.
    return value if value is None or path.read_text().startswith("Min") else -value


def by_scip(path, copy):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def by_gurobi(path, copy):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gurobipy.read(str(path), env) as model:
        model.write(str(copy))
        model.optimize()
        return model.ObjVal if model.SolCount else None


def by_cplex(path, copy):
    with pytest.importorskip("cplex").Cplex() as model:
        for stream in ("log", "results", "warning"):
            getattr(model, f"set_{stream}_stream")(None)
        model.read(str(path))
        # CPLEX negates a maximum in the MPS files that it writes.
        if copy.suffix == ".lp" or model.objective.get_sense() == model.objective.sense.minimize:
            model.write(str(copy))
        model.parameters.threads.set(1)
        if model.get_problem_type() == model.problem_type.MIQP:
            model.parameters.optimalitytarget.set(3)
        model.solve()
        return model.solution.get_objective_value() if model.solution.is_primal_feasible() else None


READERS = [(by_dimod, "lp"), (by_scip, "opb")]
READERS += [
    (reader, suffix) for reader in (by_highs, by_scip, by_gurobi, by_cplex) for suffix in ("lp", "mps")
]
WORDS = """
    x[0] x[0,1] x(0,1) ee e1 E e e9x east int info nancy Inf NaN infinity name NAME OBJSENSE rhs RHS1 BOUNDS
    ranges bin st st. s.t. subject to such that end free gen max min sos obj MARKER Constant semi integer
    1st .a a.b a-b a+b a:b a*b a^2 a/b a\\b $a a#1 a@b _ é QUADOBJ ROWS ENDATA lazy user cuts S1 Rgc1
"""
NAMES = [*WORDS.split(), "a b", "", "x" * 300]


def check(reader, model, folder, suffix):
    path, copy = folder / f"ours.{suffix}", folder / f"theirs.{suffix}"
    copy.unlink(missing_ok=True)
    eq.write(model, path)
    expected = best_value(model)
    assert reader(path, copy) == (None if expected is None else pytest.approx(float(expected), abs=1e-5))
    if copy.exists():
        assert best_value(eq.read(copy)) == expected


@pytest.mark.parametrize(("reader", "suffix"), READERS)
def test_same_optimum(tmp_path, reader, suffix):
    for seed in range(25):
        model = random_program(seed, seed % 3 and suffix != "opb", 1 if suffix == "opb" else Fraction(1, 4))
        check(reader, negated(model) if (suffix, model.sense) == ("opb", "max") else model, tmp_path, suffix)


@pytest.mark.parametrize(("reader", "suffix"), [pair for pair in READERS if pair[1] != "opb"])
def test_no_name_changes_the_model(tmp_path, reader, suffix):
    for k, name in enumerate(NAMES):
        terms = {(name, "y"): -3, ("y", "z"): 5}, {name: -2, "y": 1, "z": -4}
        model = eq.Model.from_qubo(*terms, 2, integers={name: (-1, 2)} if k % 2 else None)
        check(reader, model.subject_to({name: 1, "y": 1}, upper=2, name=name), tmp_path, suffix)


@pytest.mark.parametrize(
    ("reader", "suffix"), [pair for pair in READERS if pair[0] is not by_highs and pair[1] != "opb"]
)
def test_same_optimum_with_quadratic_rows(tmp_path, reader, suffix):
    for seed in range(12):
        model = random_polynomial(seed, 2, integers={"a": (-1, 2)}, unit=Fraction(1, 4))
        if reader is by_cplex:
            # CPLEX solves only convex rows, which any inequality on bits can be made.
            row = random_polynomial(seed + 99, 2, unit=Fraction(1, 4), rows=0)
            model = random_polynomial(seed, 2, rows=0).subject_to(row, upper=row.offset)
        check(reader, model, tmp_path, suffix)


@pytest.mark.parametrize("seed", range(5))
def test_scip_gives_each_point_of_an_opb_polynomial_our_value(tmp_path, seed):
    """Left to search, SCIP can end at a point that breaks a row with products."""
    pyscipopt, values = pytest.importorskip("pyscipopt"), {}
    row = eq.Model.from_tables(dict.fromkeys("abc", 2), {tuple("abc"): [[[0, 0], [0, 1]], [[0, 0], [0, 0]]]})
    model = random_polynomial(seed, 4).subject_to(row, upper=0)
    eq.write(model, tmp_path / "m.opb")
    for x in itertools.product((0, 1), repeat=4):
        theirs = pyscipopt.Model()
        theirs.hideOutput()
        theirs.readProblem(str(tmp_path / "m.opb"))
        variables = {each.name: each for each in theirs.getVars()}
        for k, value in enumerate(x, 1):
            theirs.fixVar(variables[f"x{k}"], value)
        theirs.optimize()
        if theirs.getStatus() == "optimal":
            values[x] = theirs.getObjVal()
    assert values == meaning(model)[1]
