"""DIMACS and METIS graphs, and the formats that are refused by name."""

import pickle

import networkx as nx
import numpy as np
import pytest
from reference import optimum
from scipy.io import savemat

import exactqubo as eq

pytestmark = pytest.mark.filterwarnings("error::exactqubo.InputWarning")


def dimacs(graph, weighted, both, counted=1):
    edges = [f"e {u + 1} {v + 1}" + f" {w}" * weighted for u, v, w in both(graph).edges(data="weight")]
    return "\n".join(["c a graph", f"p edge {len(graph)} {counted * graph.size()}", *edges])


def metis(graph, weighted):
    rows = [" ".join(f"{v + 1}" + f" {graph[u][v]['weight']}" * weighted for v in graph[u]) for u in graph]
    return "\n".join(["% a graph", f"{len(graph)} {graph.size()}" + " 001" * weighted, *rows])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_graph_keeps_its_edges(read, seed, weighted):
    graph, rng = nx.gnm_random_graph(9, 4 + 5 * seed, seed), np.random.default_rng(seed)
    for *_, attributes in graph.edges(data=True):
        attributes["weight"] = int(rng.integers(1, 9)) if weighted else 1
    texts = [dimacs(graph, weighted, nx.Graph), metis(graph, weighted)]
    texts += [dimacs(graph, weighted, nx.DiGraph, counted) for counted in (1, 2)]
    for text in texts:
        for name, format in [("g.graph", None), ("g.txt", None), ("g.txt", "maxcut")]:
            assert read(name, text, format).fingerprint() == eq.Model.from_maxcut(graph).fingerprint()


@pytest.mark.parametrize(
    ("name", "text", "value", "doubt"),
    [
        ("g.graph", "4 4\n2 4\n1 3\n2 4\n1 3\n", 4, "read as METIS, but also fits an edge list"),
        ("g.txt", "4 4\n2 4\n1 3\n2 4\n1 3\n", 4, "--format metis"),
        ("g.graph", "3 2 11\n9 2 5\n9 1 5 3 2\n9 2 2\n", 7, "vertices' weights"),
        ("g.col", "p edge 2 1\nn 1 9\ne 1 2\n", 1, "vertices' weights"),
    ],
)
def test_doubt(read, name, text, value, doubt):
    with pytest.warns(eq.InputWarning, match=doubt):
        assert optimum(read(name, text)) == value


def test_edge_lists_keep_their_meaning(read):
    assert optimum(read("g.graph", "3 3\n1 2 3\n2 3 2\n1 3 1\n")) == 5
    assert optimum(read("g.txt", "p edge 3 2\n1 2 3\n2 3 2\n")) == 5


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("g.col", "p edge 3 3\ne 1 2\ne 2 3\n", "cut short"),
        ("g.col", "p edge 3 1\ne 1 4\n", "line 2: variable 4 is outside"),
        ("g.col", "p edge 3 1\nx 1 2\n", "line 2: expected `e u v`"),
        ("g.graph", "4 4\n2 3\n1 3\n1 2 4\n", "cut short"),
        ("g.graph", "4 4\n2 3\n1 3\n1 2 4\n2\n", "both its ends"),
        ("g.dot", "graph G {\n1 -- 2\n}", "DOT.*read_dot"),
        ("g.tsp", "NAME: t\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 5 7\n2 3 9\n", "TSPLIB"),
    ],
)
def test_refusal(read, name, text, cause):
    with pytest.raises(eq.InputError, match=cause):
        read(name, text)


@pytest.mark.parametrize("format", [None, "maxcut"])
@pytest.mark.parametrize("kind", ["gml", "graphml", "gexf", "pajek", "graph6", "sparse6"])
def test_the_way_through_networkx_works(tmp_path, kind, format):
    getattr(nx, f"write_{kind}")(nx.path_graph(3), tmp_path / "g")
    with pytest.raises(eq.InputError, match=f"(?i){kind} format.*networkx.read_{kind}"):
        eq.read(tmp_path / "g", format)
    assert eq.solve(getattr(nx, f"read_{kind}")(tmp_path / "g")).value == 2


def test_binary_formats_are_named(tmp_path):
    savemat(tmp_path / "q.mat", {"Q": np.eye(2)})
    (tmp_path / "q.pkl").write_bytes(pickle.dumps({(0, 0): 1}))
    for name, cause in [("q.mat", "MATLAB.*loadmat"), ("q.pkl", "pickle format")]:
        with pytest.raises(eq.InputError, match=cause):
            eq.read(tmp_path / name)


def test_a_format_that_is_only_read_says_so(tmp_path):
    with pytest.raises(eq.InputError, match="'metis' is only read"):
        eq.write(eq.Model.from_maxcut([(0, 1)]), tmp_path / "g.graph", "metis")
