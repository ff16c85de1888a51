"""Models that were printed from Python or dumped as JSON."""

import json
import pprint
from collections import OrderedDict, defaultdict
from decimal import Decimal
from fractions import Fraction

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import optimum
from scipy import sparse

import exactqubo as eq

pytestmark = pytest.mark.filterwarnings("error")

Q = {(0, 0): -3, (0, 1): 4.5, (1, 1): -2, (1, 2): -1, (2, 3): 1e-7, (3, 3): 1}
NAMED = {(f"x[{u}]", f"x[{v}]"): weight for (u, v), weight in Q.items()}
TUPLES = {((u, 0), (v, 0)): weight for (u, v), weight in Q.items()}
MATRIX = np.array([[Q.get((u, v), 0) for v in range(4)] for u in range(4)])
GRAPH = nx.Graph([(0, 1, {"weight": 3}), (1, 2, {"weight": 2}), (0, 2, {"weight": 1}), (2, 3)])


def exact(terms):
    return {key: Fraction(str(weight)) for key, weight in terms.items()}


@pytest.mark.parametrize("given", [Q, NAMED, TUPLES])
@pytest.mark.parametrize(
    "saved",
    [
        str,
        pprint.pformat,
        lambda Q: f"# my model\nimport numpy as np\nn = 4\nQ = {Q}\n",
        lambda Q: f"The QUBO:\n{defaultdict(int, Q)}",
        lambda Q: str(OrderedDict(Q)),
        lambda Q: str({key: np.float64(weight) for key, weight in Q.items()}),
        lambda Q: str({key: Decimal(str(weight)) for key, weight in Q.items()}),
        lambda Q: str(exact(Q)),
        lambda Q: str(list(Q.items())),
        lambda Q: str([(*key, weight) for key, weight in Q.items()]),
        lambda Q: "\n".join(map(str, Q.items())),
        lambda Q: "".join(f"{key} {weight}\n" for key, weight in Q.items()),
        lambda Q: "".join(f"{key}: {weight}\n" for key, weight in Q.items()),
        lambda Q: pd.DataFrame(Q.items(), columns=["key", "value"]).to_csv(),
        lambda Q: pd.DataFrame(Q.items()).to_csv(index=False),
        lambda Q: json.dumps({str(key): weight for key, weight in Q.items()}),
        lambda Q: json.dumps({"terms": [[*key, weight] for key, weight in Q.items()]}, indent=2),
        lambda Q: json.dumps([{"value": weight, "i": u, "j": v} for (u, v), weight in Q.items()]),
    ],
)
def test_dict_of_terms(read, terms, saved, given):
    assert terms(read("q.txt", saved(given))) == exact(given)


@pytest.mark.parametrize(
    "text",
    [
        str(MATRIX),
        repr(MATRIX),
        f"matrix({MATRIX.tolist()}, dtype=float64)",
        str(MATRIX.tolist()),
        f"Q = np.array({MATRIX.tolist()}, dtype=np.float64)",
        "\n".join(map(str, MATRIX)),
        "\n".join(map(str, MATRIX.tolist())),
        "Q = [-3 4.5 0 0; 0 -2 -1 0; 0 0 0 1e-7; 0 0 0 1];",
        str(sparse.csr_array(MATRIX)),
        json.dumps({"name": "mine", "n": 4, "matrix": MATRIX.tolist()}),
        json.dumps({"Q": np.triu(MATRIX, 1).tolist(), "b": MATRIX.diagonal().tolist()}),
        json.dumps({f"{u},{v}": weight for (u, v), weight in Q.items()}),
        pd.DataFrame(MATRIX).to_json(),
        pd.DataFrame(MATRIX).to_json(orient="values"),
    ],
)
def test_matrix(read, terms, text):
    assert terms(read("q.txt", text)) == exact(Q)


@pytest.mark.parametrize(
    ("name", "text", "kind", "labels", "value"),
    [
        ("q.json", '{"Q": [[-3, 4], [0, -2]],\n"offset": 10\n}', "qubo", [0, 1], 7),
        ("q.json", '{"Q": [[-3, 4], [0, -2]], "info": {\n"offset": 10\n}}', "qubo", [0, 1], -3),
        ("q.json", '{"Q": [[-3, 4], [0, 2]], "labels": ["a", "b"], "sense": "maximize"}', "qubo", "ab", 3),
        ("q.json", '{"variables": ["a", "b"], "terms": [[0, 0, -3], [0, 1, 4]]}', "qubo", "ab", -3),
        ("q.json", '{"h": {"0": 1}, "J": {"(0, 1)": -2}, "offset": 0.5}', "ising", [0, 1], -2.5),
        ("q.json", '{"h": [1, 0], "J": [[0, -2], [0, 0]]}', "ising", [0, 1], -3),
        ("q.json", '{"Q": {"Q": -3, "h": 4}, "h": {"h": -2}}', "qubo", "Qh", -3),
        ("q.json", '{"Q": {"(0, 0)": -0.1000000000000000000001}}', "qubo", [0], "-0.1000000000000000000001"),
        ("q.txt", "({('a', 'a'): -3, ('a', 'b'): 4}, 10.0)", "qubo", "ab", 7),
        ("q.txt", "{('a', 'a'): -3, ('a', 'b'): 4} 10.0", "qubo", "ab", 7),
        ("q.txt", "offset = 10\nQ = {('a',): -3, ('a', 'b'): 4}", "qubo", "ab", 7),
        ("q.txt", "# offset: 10\n{('a',): -3, ('a', 'b'): 4}", "qubo", "ab", 7),
        ("q.txt", "{('a',): -3, ('a', 'b'): 4, (): 10}", "qubo", "ab", 7),
        ("q.csv", '"(a, a)";-3,5\n"(a, b)";4\noffset;10', "qubo", "ab", 6.5),
        ("q.txt", "({'a': 1}, {('a', 'b'): -2}, 10)", "ising", "ab", 7),
        ("q.txt", "h = {'a': 1}\nJ = {('a', 'b'): -2}", "ising", "ab", -3),
        ("q.ising", "{('a', 'a'): 1, ('a', 'b'): -2}", "ising", "ab", -3),
        ("q.txt", repr(dimod.BQM({"a": 1}, {"ab": -2}, 10, "SPIN")), "ising", "ab", 7),
        ("q.txt", repr(dimod.BQM({"a": 1}, {"ab": -2}, 10, "BINARY")), "qubo", "ab", 9),
        ("q.txt", "[(0, 0, -3), (0, 1, 4), (1, 1, -2)]", "qubo", [0, 1], -3),
        ("q.txt", "[[-3, 0, 0], [0, -1, 4], [0, 0, -2]]", "qubo", [0, 1, 2], -5),
        ("q.txt", "[(0, 1), (1, 2), (0, 2)]", "maxcut", [0, 1, 2], 2),
        ("q.txt", "options = {'n': 3}\n3 2\n1 2 3\n2 3 1\n", "maxcut", [1, 2, 3], 4),
        ("q.ising", "(0,1)\t(0,2)\t3\n(0,2)\t(0,2)\t1\n", "ising", ["(0,1)", "(0,2)"], -4),
    ],
)
def test_parts(read, name, text, kind, labels, value):
    model = read(name, text)
    assert (model.kind, sorted(model.labels), optimum(model)) == (kind, list(labels), Fraction(value))


@pytest.mark.parametrize("labels", [range(4), "abcd", [(0, 0), (0, 1), (1, 0), (1, 1)]])
@pytest.mark.parametrize(
    ("saved", "format"),
    [
        (lambda graph: "\n".join(nx.generate_edgelist(graph)), None),
        (lambda graph: "\n".join(nx.generate_edgelist(graph, "\t")), "maxcut"),
        (lambda graph: str(graph.edges(data=True)), None),
        (lambda graph: json.dumps(nx.node_link_data(graph, edges="links")), None),
        (lambda graph: str(nx.to_dict_of_dicts(graph)), "maxcut"),
    ],
)
def test_graph_from_networkx(read, saved, format, labels):
    graph = nx.relabel_nodes(GRAPH, dict(enumerate(labels)))
    assert read("g.edgelist", saved(graph), format).fingerprint() == eq.Model.from_maxcut(graph).fingerprint()
    assert list(read("g.edgelist", saved(graph), format).labels) == list(labels)


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("names", [[(0, 0), (0, 1)], [("a", k) for k in range(4)], [[0, 1], [0, 2]]])
def test_tables_with_brackets_in_their_labels_stay_tables(read, names, separator):
    names = list(map(str, names))
    frame = pd.DataFrame(MATRIX[: len(names), : len(names)], names, names)
    for table in (frame, frame.stack().rename_axis(["u", "v"]).rename("weight")):
        model = read("q.csv", table.to_csv(sep=separator))
        assert (list(model.labels), model.fingerprint()) == (names, eq.Model.from_qubo(frame).fingerprint())


def test_printed_adjacency_matrix(read):
    assert optimum(read("g.txt", str(nx.to_numpy_array(GRAPH)), "maxcut")) == 6
    with pytest.warns(eq.InputWarning, match="could be three edges"):
        assert optimum(read("g.txt", "[[0, 3, 1], [3, 0, 2], [1, 2, 0]]", "maxcut")) == 5


def bqpjson(**changes):
    return json.dumps(
        {
            "version": "1.0.0",
            "variable_ids": [7, 2, 9],
            "variable_domain": "spin",
            "scale": 1.0,
            "offset": 0.0,
            "linear_terms": [{"id": 7, "coeff": 1.0}],
            "quadratic_terms": [{"id_tail": 7, "id_head": 2, "coeff": -2.0}],
        }
        | changes,
        indent=1,
    )


def test_bqpjson_scales_the_offset_too(read):
    assert optimum(read("b.json", bqpjson())) == -3
    model = read("b.json", bqpjson(variable_domain="boolean", scale=0.1, offset=5))
    assert (model.labels, optimum(model)) == ((7, 2, 9), Fraction(4, 10))


@pytest.mark.parametrize(
    ("text", "value", "doubt"),
    [
        ("[[0, 0, -3], [0, 1, 4], [1, 1, -2]]", -4, "--format matrix, edges"),
        ('{"Q": [[-3]], "A": [[1]], "scale": 2}', -3, "'A, scale' in it was not used"),
        (str(np.diag([-1 / 3, 0])), "-0.33333333", "8 decimals"),
        ("0 1 {'cost': 3}\n1 2 {'cost': 3}", 2, "'cost'"),
        ("{(0, 1): 3, (1, 2): 2}", 0, "--format maxcut"),
    ],
)
def test_doubt(read, text, value, doubt):
    with pytest.warns(eq.InputWarning, match=doubt):
        assert optimum(read("q.txt", text)) == Fraction(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{(0, 0): 2**3}", "line 1.*only plain values"),
        ("{(0, 0): 1,\n(0, 1): len('ab')}", "line 2: 'len'"),
        ("[[1, 2-1], [0, 1]]", "'2-1"),
        ("[[1,5 2], [0 1]]", "does not belong"),
        ("{(0, 0): 1, (0, 1): 2", "cut short"),
        ('{"Q": [[1, 2], [3', "cut short"),
        ("{(0, 0): 1, (0, 0): 2}", "stands twice"),
        ('{"0,0": 1, "0,0": 2}', "stands twice"),
        ("{(0, 0): nan}", "NaN"),
        ("{(0, 0): 1e999999999}", "too large|limit"),
        ("{(0, 1, 2): 1}", "--format polynomial.*--format spin-polynomial"),
        (str(np.ones((50, 50))), "printing left out"),
        ("(0, 0)\t1\n:\t:\n(9, 9)\t1", "line 2"),
        ('key,value\n"(a, a)",NaN\n"(a, b)",4', "line 2"),
        ('key,value,note\n"(a, a)",-3,ok\n"(a, b)",4,ok', "line 2"),
        ('a,-3\n"(a, b)",4', "line 1"),
        ("a b\nb c {'weight': 2}", "line 1"),
        ("(0, 0, x)\n(0, 1, 4)", "line 1"),
        ("b = [x, 2]\nQ = [[1, 0], [0, 1]]", "line 1"),
        ("[" * 100_000, "nested too deeply"),
        ("Q = " + "[" * 100, "nested too deeply"),
        ('{"weights": [[1]]}', "'weights' is known"),
        ("[[1, 2, 3, 4], [1, 2, 3, 4]]", "square"),
        ('{"Q": [[1]], "labels": ["a", "b"]}', "1 distinct labels"),
        (bqpjson(variable_ids=[7]), "names 2"),
        (bqpjson(variable_domain="real"), "boolean or spin"),
    ],
    ids=lambda text: text[:30],
)
def test_refusal(read, text, cause):
    with pytest.raises(eq.InputError, match=cause):
        read("q.txt", text)


def test_empty_json_is_no_model(read):
    with pytest.raises(eq.InputError, match="no data"):
        read("q.json", "")


def test_nothing_is_evaluated(read, tmp_path):
    with pytest.raises(eq.InputError, match="'open'"):
        read("q.txt", f"{{(0, 0): open({str(tmp_path / 'made')!r}, 'w')}}")
    assert not (tmp_path / "made").exists()
