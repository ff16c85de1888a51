"""Each format's meaning, and files as people save them."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from reference import optimum

import exactqubo as eq

QPLIB = "p\nQBN\nmaximize\n2 # n\n2\n2 1 3\n1 1 4\n5 default\n1\n2 -1\n7\n1e30\n0\n0\n0\n0\n2\n1 a\n2 b\n0\n"
LP = (
    "\\ note\nMAX\n f: 2 a - b + 7 + [ 6 a*b + 4 b^2 ]/2\nst\nBounds\n 0<=a<=1\n b <= 1\nGeneral\n a b\nEnd\n"
)
MPS = (
    "NAME\nOBJSENSE MAX\nROWS\n N f\nCOLUMNS\n M 'MARKER' 'INTORG'\n a f 2\n M 'MARKER' 'INTEND'\n b f -1\n"
    "RHS\n r f -7\nBOUNDS\n BV s b\n{}ENDATA\n"
)
AB = {("a", "a"): 2, ("a", "b"): 3, ("b", "b"): 1}
MARKET = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("name", "format", "content", "stated", "expected"),
    [
        ("g", None, "3 2\n1 2 3\n3 2 -1\n", ("maxcut", "max", 0), {(1, 2): 3, (2, 3): -1}),
        ("g.sparse", None, "2 2\n1 1 5\n1 2 3\n", ("qubo", "min", 0), {(1, 1): 5, (1, 2): 6}),
        ("g", "MQLib", "2 2\n1 1 5\n1 2 3\n", ("qubo", "max", 0), {(1, 1): 5, (1, 2): 6}),
        ("g#2", None, "2\n2 1\n1 2 9\n2 2\n1 1 5\n1 2 3\n", ("qubo", "max", 0), {(1, 1): 5, (1, 2): 6}),
        ("g", None, "# ObjectiveOffset -2.5\n2 1\n1 2 3\n", ("qubo", "min", -2.5), {(1, 2): 6}),
        ("g.qubo", None, "c x\np qubo unconstrained 9 0 1\n0 4 3\n", ("qubo", "min", 0), {(0, 4): 3}),
        ("g.qubo", None, "0 4 1e-3\n", ("qubo", "min", 0), {(0, 4): F(1, 1000)}),
        ("g", None, "# vartype=SPIN\n0 0 1\n0 1 3\n", ("ising", "min", 0), {(0, 0): 1, (0, 1): 3}),
        ("g", "ising", "a a 2\na b 3\nb b 1\n", ("ising", "min", 0), AB),
        ("g", None, QPLIB, ("qubo", "max", 7), {("a", "a"): 7, ("a", "b"): 1.5, ("b", "b"): -1}),
        ("g", None, LP, ("qubo", "max", 7), AB),
        ("g", None, MPS.format("QUADOBJ\n a b 3\n b b 4\n"), ("qubo", "max", 7), AB),
        ("g.mps", None, MPS.format("QMATRIX\n a b 3\n b a 3\n b b 4\n"), ("qubo", "max", 7), AB),
        (
            "g.lp",
            None,
            "min\n 3 k + x - [2 k*x]/2\nbounds\nk = 2.5\nbin\nx\nend",
            ("qubo", "min", 7.5),
            {("x", "x"): -1.5},
        ),
        ("g.csv", None, ",b,a\na,1,2\nb,1,2\n", ("qubo", "min", 0), AB),
        ("g.csv", None, "a,b\n2,1\n2,1\n", ("qubo", "min", 0), AB),
        ("g.csv", None, "a,a,2\na,b,3\nb,b,1\n", ("qubo", "min", 0), AB),
        ("g.csv", None, "Weight,note,To,From\n2,x,a,a\n3,,b,a\n1,y,b,b\n", ("qubo", "min", 0), AB),
        ("g.csv", None, ",u,v,w\n0,a,a,2\n1,a,b,3\n2,b,b,1\n", ("qubo", "min", 0), AB),
        (
            "g.csv",
            None,
            "weight,i,j\n5,1,2\n6,2,3\n7,1,1\n",
            ("qubo", "min", 0),
            {(1, 2): 5, (2, 3): 6, (1, 1): 7},
        ),
        (
            "g.csv",
            None,
            "x1,x2,x3\n0,1,0\n0,0,0\n0,0,2\n",
            ("qubo", "min", 0),
            {("x1", "x2"): 1, ("x3", "x3"): 2},
        ),
        ("g.csv", None, '007,7,1\n"#1",7,2\n', ("qubo", "min", 0), {("007", "7"): 1, ("7", "#1"): 2}),
        ("g.tsv", None, "New York\tOslo\t2\n", ("qubo", "min", 0), {("New York", "Oslo"): 2}),
        ("g.csv", "maxcut", "a,b,c\n0,2,0\n2,0,0\n0,0,0\n", ("maxcut", "max", 0), {("a", "b"): 2}),
        ("g.csv", "maxcut", "u,v,weight\na,b,3\n", ("maxcut", "max", 0), {("a", "b"): 3}),
        (
            "g.csv",
            "maxcut",
            "source,target\na,b\nb,c\n",
            ("maxcut", "max", 0),
            {("a", "b"): 1, ("b", "c"): 1},
        ),
        ("g.csv", "maxcut", "0,2,0,0\n2,0,0,0\n0,0,0,0\n0,0,0,0\n", ("maxcut", "max", 0), {(0, 1): 2}),
        (
            "g.mtx",
            "maxcut",
            MARKET + "coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n",
            ("maxcut", "max", 0),
            {(1, 2): 1},
        ),
        (
            "g.mtx",
            "maxcut",
            MARKET + "coordinate real general\n2 2 1\n2 1 4\n",
            ("maxcut", "max", 0),
            {(1, 2): 4},
        ),
    ],
)
def test_meaning(reading, terms, name, format, content, stated, expected):
    model = reading(name, content, format).model
    assert (model.kind, model.sense, model.offset) == stated
    assert terms(model) == expected


@pytest.mark.parametrize(
    ("content", "labels", "expected", "note"),
    [
        ("4 3\n2 1 1\n1 2 2\n3 1 0\n", [1, 2, 3, 4], {(1, 2): 3}, "repeated edges added up: 1"),
        ("3 1 0\n1 2 5\n", [1, 2, 3], {(1, 2): 5}, "edge list, base 1"),
        ("3 1\n0 2 5\n", [0, 1, 2], {(0, 2): 5}, "base 0"),
        ("#3 2\n1 2 5\n2 70 1\n", [1, 2, 70], {(1, 2): 5, (2, 70): 1}, "without a header"),
        ("c x\n3 2\n1 2\n% y\n2 3\n", [1, 2, 3], {(1, 2): 1, (2, 3): 1}, "unit weights"),
        ("1 2\n2 3\n3 1\n", [1, 2, 3], {(1, 2): 1, (2, 3): 1, (1, 3): 1}, "without a header"),
        ("Run 7\n2 1\n1 2 5 # heavy\n", [1, 2], {(1, 2): 5}, "heading on line 1 skipped"),
        ("1.0e+00 2.0e+00 5.0e-01\n", [1, 2], {(1, 2): 0.5}, "without a header"),
    ],
)
def test_edge_list_habits(reading, terms, content, labels, expected, note):
    model, description = reading("g.txt", content)
    assert (list(model.labels), terms(model)) == (labels, expected)
    assert note in description


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decomposed": lambda text: text.replace("ü", "u\u0308", 1),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "empty cells": lambda text: text.replace("\n", ",,\n,,,\n"),
    "column B": lambda text: "," + text.replace("\n", "\n,"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace("1200.25", '"1,200.25"'),
    "thousands with points": lambda text: text.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "quotes": lambda text: "\n".join('"' + row.replace(",", '","') + '"' for row in text.split()),
    "title": lambda text: "Costs in 2024\n\n" + text,
    "typographic minus": lambda text: text.replace("-", "−"),
    "exponents": lambda text: text.replace("1200.25", "1.20025E+03"),
    "gz": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.mc", "3,3\n1,2,1200.25\n2,3,-0.5\n1,3,7\n"),
        ("e.csv", "u,v,weight\nZürich,b,1200.25\nb,b,-0.5\nZürich,c,7\n"),
        ("m.csv", "1200.25,0,1,2\n0,-0.5,3,4\n5,6,7,8\n0,0,0,1\n"),
        ("l.csv", ",Zürich,b\nZürich,1200.25,3\nb,0,-0.5\n"),
    ],
)
def test_saved_form_gives_the_same_model(reading, terms, name, text, save):
    expected = terms(reading(name, text).model)
    assert {1200.25, -0.5} <= set(expected.values())
    assert terms(reading(name, save(text)).model) == expected


def test_row_in_another_encoding_names_the_same_variable(reading):
    model, description = reading(
        "e.csv", "Zürich,Genève,1\n".encode() * 2 + "Zürich,€,1\n".encode().replace(b"\xc3\xbc", b"\xfc")
    )
    assert model.labels == ("Zürich", "Genève", "€")
    assert "not UTF-8" in description


@pytest.mark.parametrize(
    "word",
    ["9007199254740993", "1" + "0" * 25 + "1", "0.1", "-.1234567890123456789012", "1e-30", "12E+20", "+5."],
)
def test_numbers_are_exact(reading, terms, word):
    for name, text in [
        ("g.mc", f"2 1\n1 2 {word}\n"),
        ("g.csv", f"0,{word}\n0,0\n"),
        ("g.mtx", f"{MARKET}coordinate real general\n2 2 1\n1 2 {word}\n"),
        ("g.lp", f"min\n{word} x\nbin\nx\nend"),
    ]:
        assert list(terms(reading(name, text).model).values()) == [F(word)]


@pytest.mark.parametrize("text", ["-1,3\n0,-1", "-1,0\n3,-1", "-1,1.5\n1.5,-1"])
def test_matrix_is_taken_as_written(reading, text):
    assert optimum(reading("q.csv", text).model) == -1


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("options", [{}, {"index": False}, {"sep": "\t"}, {"index_label": "id"}])
@pytest.mark.parametrize("named", [False, True])
def test_frames_saved_by_pandas(reading, n, options, named):
    labels = [f"x{k}" for k in range(n)] if named else None
    frame = pd.DataFrame(np.random.default_rng(n).normal(size=(n, n)), labels, labels)
    model = reading("q.csv", frame.to_csv(**options), "matrix" if n == 3 else None).model
    assert model.fingerprint() == eq.Model.from_qubo(frame).fingerprint()
    assert list(model.labels) == list(frame.columns)


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize("sign", [0, 1, -1])
def test_matrices_saved_by_numpy_and_scipy(reading, sign):
    Q = np.random.default_rng(0).integers(-9, 10, (5, 5)) / 4
    Q = Q + sign * Q.T
    sparse = scipy.sparse.coo_matrix(Q)
    files = [saved(save, Q) for save in (np.save, np.savez_compressed, np.savetxt, scipy.io.mmwrite)]
    files += [saved(scipy.sparse.save_npz, sparse.asformat(form)) for form in ("coo", "csr", "csc", "dia")]
    for content in [*files, saved(scipy.io.mmwrite, sparse), saved(np.save, np.asfortranarray(Q, ">f4"))]:
        assert reading("q", content).model.fingerprint() == eq.Model.from_qubo(Q).fingerprint()


def test_npz_with_linear_terms_and_offset(reading):
    assert optimum(reading("q.npz", saved(np.savez, Q=np.eye(2), b=[-3, 1], offset=5)).model) == 3


def test_many_variables_and_few_terms_stay_sparse(reading):
    assert reading("g.mc", "900000 1\n1 900000 2\n").model.labels == range(1, 900001)


def test_text_formats_import_nothing_heavy(tmp_path):
    names = [str(tmp_path / f"m.{suffix}") for suffix in ("qs", "qubo", "csv", "qplib", "lp", "mps", "mtx")]
    code = (
        "import sys, exactqubo as eq\n"
        f"for name in {names}: eq.write(eq.Model.from_qubo([[1]]), name); eq.read(name)\n"
        "print({'scipy', 'highspy', 'pandas', 'numba', 'dimod'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
