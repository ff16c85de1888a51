"""The objects that `solve` takes, with answers under their own labels."""

import io
from fractions import Fraction
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import all_values, optimum
from scipy import sparse

import exactqubo as eq
from exactqubo.model import as_model

pytestmark = pytest.mark.filterwarnings("error::exactqubo.InputWarning")

Q = {("a", "a"): -3, ("a", "b"): 4, ("b", "b"): -2}
ROWS = [[-3, 4], [0, -2]]
TRIANGLE = [[0, 3, 1], [3, 0, 2], [1, 2, 0]]


def from_csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("problem", "value", "assignment"),
    [
        ((Q, 7.0), 4, {"a": 1, "b": 0}),
        ((np.array(ROWS), np.float64(7)), 4, {0: 1, 1: 0}),
        (({"a": 1}, {("a", "b"): -2}, 10), 7, {"a": -1, "b": -1}),
        ({(): 7, ("a",): -3, ("a", "b"): 4, ("b",): -2}, 4, {"a": 1, "b": 0}),
        ({"a": {"a": -3, "b": 4}, "b": {"b": -2}}, -3, {"a": 1, "b": 0}),
        (dimod.BinaryPolynomial({(): 10, "a": 1, "ab": -2}, "SPIN"), 7, {"a": -1, "b": -1}),
        (dimod.BinaryPolynomial({"a": -3, "ab": 4, "b": -2}, "BINARY"), -3, {"a": 1, "b": 0}),
        (pd.Series(Q), -3, {"a": 1, "b": 0}),
        (pd.DataFrame(ROWS, columns=["a", "b"]), -3, {"a": 1, "b": 0}),
        (pd.DataFrame(ROWS, index=["a", "b"]), -3, {"a": 1, "b": 0}),
        (from_csv(",0,1\n0,-3,4\n1,0,-2", index_col=0), -3, {0: 1, 1: 0}),
        (from_csv(",0,1\n0,-3,4\n1,0,-2"), -3, {0: 1, 1: 0}),
        (from_csv(",7,5\n5,4,-3\n7,-2,0", index_col=0), -3, {5: 1, 7: 0}),
        (from_csv("name,a,b\na,-3,4\nb,,-2"), -3, {"a": 1, "b": 0}),
        (from_csv("i,j,weight\n0,0,-3\n0,1,4\n1,1,-2"), -3, {0: 1, 1: 0}),
        (from_csv(",weight,u,v\n0,-3,a,a\n1,4,a,b\n2,-2,b,b"), -3, {"a": 1, "b": 0}),
        (from_csv("a,a,-3\na,b,4", header=None), -3, {"a": 1, "b": 0}),
    ],
)
def test_answer_is_under_the_objects_labels(problem, value, assignment):
    result = eq.solve(problem)
    assert (result.value, result.assignment) == (value, assignment)


def test_a_short_key_is_a_field_and_a_repeated_spin_is_a_constant():
    model = eq.Model.from_ising(None, {("a",): 2, ("a", "a"): 5, (): 1})
    assert [model.evaluate([spin]) for spin in (-1, 1)] == [4, 8]


def test_graph_is_cut():
    graph = nx.relabel_nodes(nx.from_numpy_array(np.array(TRIANGLE)), dict(enumerate("abc")))
    result = eq.solve(graph)
    side = {node for node, value in result.assignment.items() if value}
    assert result.value == nx.cut_size(graph, side, weight="weight") == 5


@pytest.mark.parametrize("n", [4, 7])
@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.triu,
        np.ndarray.tolist,
        sparse.csr_array,
        pd.DataFrame,
        lambda A: pd.DataFrame(A).to_dict(),
    ],
)
def test_adjacency_matrix(form, n):
    upper = np.triu(np.random.default_rng(n).integers(-9, 10, (n, n)), 1)
    graph = eq.Model.from_maxcut(nx.from_numpy_array(upper + upper.T))
    assert eq.Model.from_maxcut(form(upper + upper.T)).fingerprint() == graph.fingerprint()


@pytest.mark.parametrize(
    ("table", "taken", "as_matrix", "as_edges"),
    [
        (np.array(TRIANGLE), 5, 5, 3),
        (pd.DataFrame(TRIANGLE), 5, 5, 3),
        (np.triu(TRIANGLE), 5, 5, 1),
        ([[0, 1], [1, 0]], 1, 1, 2),
        ([[0, 1, 2], [1, 2, 3], [2, 3, 4]], 9, 5, 9),
    ],
)
def test_small_table_may_be_a_matrix_or_edges(table, taken, as_matrix, as_edges):
    with pytest.warns(eq.InputWarning, match="adjacency=True"):
        assert optimum(eq.Model.from_maxcut(table)) == taken
    assert optimum(eq.Model.from_maxcut(table, adjacency=True)) == as_matrix
    assert optimum(eq.Model.from_maxcut(table, adjacency=False)) == as_edges


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ([(0, 1, 3), (1, 2, 2), (0, 2, 1)], 5),
        (np.array([[0, 1, 3], [1, 2, 2], [0, 2, 1]]), 5),
        (np.array(TRIANGLE) / 2, 2.5),
        (pd.DataFrame(TRIANGLE, list("abc"), list("abc")), 5),
        (nx.MultiGraph([(0, 1), (0, 1)]).edges, 2),
    ],
)
def test_small_table_without_doubt(table, value):
    assert optimum(eq.Model.from_maxcut(table)) == value


def test_weights_that_are_left_out_are_warned_of():
    with pytest.warns(eq.InputWarning, match="give G itself"):
        assert optimum(eq.Model.from_maxcut(nx.from_numpy_array(np.array(TRIANGLE)).edges)) == 2
    with pytest.warns(eq.InputWarning, match="data='cost'"):
        assert eq.solve(nx.Graph([(0, 1, {"cost": 5})])).value == 1


class Operator:
    def __array__(self, *_arguments, **_options):
        raise AssertionError("converted")


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Operator(), "not Operator"),
        ((Operator(), 1), "not Operator"),
        ([Operator(), Operator()], "not Operator"),
        (Path("q.csv"), "exactqubo.read"),
        ({"a": 1}, "from_ising"),
        ((Q, {"a": 1}, 2), "square"),
        (from_csv("-3,4,0\n0,2,1\n0,0,1"), "header=None"),
        (pd.DataFrame(ROWS, [0, 1], [1, 2]), "same distinct labels"),
    ],
)
def test_refusal(problem, cause):
    with pytest.raises(eq.InputError, match=cause):
        eq.solve(problem)


def test_graph_is_no_matrix():
    with pytest.raises(eq.InputError, match=r"not Graph.*from_maxcut"):
        eq.Model.from_qubo(nx.path_graph(3))


def test_sympy_numbers():
    sympy = pytest.importorskip("sympy")
    long = "0.12345678901234567890123"
    given = [sympy.Float(0.1), sympy.Rational(1, 3), sympy.Integer(10**30), sympy.Float(long), sympy.sqrt(2)]
    exact = [Fraction(1, 10), Fraction(1, 3), 10**30, Fraction(long), Fraction(repr(2**0.5))]
    assert [as_model({(0, 0): weight}).exact_value([1]) for weight in given] == exact
    assert eq.solve((sympy.Matrix(ROWS), sympy.Float(7))).value == 4
    for weight, cause in [(sympy.Symbol("P"), "not a real"), (sympy.I, "not a real"), (sympy.oo, "infinite")]:
        with pytest.raises(eq.InputError, match=cause):
            eq.solve({(0, 0): weight})


def test_torch_tensors():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(ROWS, dtype=torch.float32, requires_grad=True)
    for form in (tensor, tensor.bfloat16(), tensor.long(), tensor.to_sparse(), list(tensor)):
        assert eq.solve(form, torch.tensor([1, -1.5])).value == -3.5
    assert eq.solve(({(0, 0): tensor[0, 0]}, tensor[0, 1])).value == 1


@pytest.mark.parametrize("name", ["QUSO", "PUSO", "PCSO", "QUBO", "PUBO", "PCBO"])
def test_qubovert_keeps_its_own_variables(name):
    source = getattr(pytest.importorskip("qubovert"), name)(
        {("a", "b"): 2, ("a",): -1, ("b", "c"): -4, (): 3}
    )
    result = eq.solve(source)
    assert result.value == source.value(result.assignment) == source.value(source.solve_bruteforce())
    with pytest.raises(eq.InputError, match=f"this {name}"):
        eq.Model.from_qubo(source) if "S" in name else eq.Model.from_ising({}, source)


def test_pauli_sum_has_the_operators_spectrum():
    info = pytest.importorskip("qiskit.quantum_info")
    operator = info.SparsePauliOp(
        ["IIZZ", "IZIZ", "IIZI", "IIII", "IIZZ", "XIII"], [1, -2.5, 0.5, 3, 0.25, 0]
    )
    model = as_model((operator, 2))
    # A spin of +1 is the bit 0.
    values = [model.evaluate(-spins) - 2 for spins in all_values(model)[0]]
    assert values == operator.to_matrix().diagonal().real.tolist()
    chain = info.SparsePauliOp.from_sparse_list([("ZZ", [k, k + 1], 1) for k in range(199)], 200)
    assert eq.solve(chain).value == -199
    for other, cause in [
        (info.SparsePauliOp("I" * 40 + "XZ"), "Z0 X1 is not diagonal"),
        (info.SparsePauliOp("ZZ", 1j), "not a real number"),
        (info.Pauli("Z" * 40), "not Pauli.*SparsePauliOp"),
    ]:
        with pytest.raises(eq.InputError, match=cause):
            eq.solve(other)
