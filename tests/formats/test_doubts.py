"""What a file says beside its terms is applied or warned of, and never dropped in silence."""

import numpy as np
import pandas as pd
import pytest
from reference import optimum
from typer.testing import CliRunner

import exactqubo as eq
from exactqubo.cli.app import app

pytestmark = pytest.mark.filterwarnings("error")

TERMS = "0,0,-3\n0,1,4\n1,1,-2\n1,2,-1\n"
SPACED = TERMS.replace(",", " ")


@pytest.mark.parametrize(
    ("line", "offset"),
    [
        ("# offset: 10", 10),
        ("#offset=-2.5", -2.5),
        ("% Constant term: 1e1", 10),
        ("// energy offset 10", 10),
        ("# n=3, offset=10, seed=4", 10),
        ("# vars=3 offset=np.float64(1.5)", 1.5),
        ('"# offset: 1,5",,', 1.5),
        ("# offset,10,", 10),
        ("offset,10", 10),
        ("Offset,,10", 10),
        ("constant = 10", 10),
        ("# offset: 0", 0),
        ("# constraints: 3", 0),
    ],
)
@pytest.mark.parametrize("layout", ["{}\n" + TERMS, "i,j,weight\n" + TERMS + "{}\n", "{}\n-3,4\n0,-2\n"])
def test_stated_offset_is_added(read, line, offset, layout):
    assert optimum(read("q.csv", layout.format(line))) == offset - 3


@pytest.mark.parametrize(
    ("name", "content", "value"),
    [
        ("m.ising", "# offset: 10\n1 1 1\n1 2 -2\n", 7),
        ("m.coo", "# vartype=BINARY\n# offset: 10\n" + SPACED, 7),
        ("m.qubo", "c scale : 1.0\nc offset : 10\np qubo 0 3 2 2\n" + SPACED, 7),
        ("m.sparse", "3 4 # offset 10\n" + SPACED, 6),
        ("m.mc", "# offset 10\n2 1\n1 2 3\n", 13),
        ("m.mtx", "%%MatrixMarket matrix coordinate real general\n% offset 10\n1 1 1\n1 1 -3\n", 7),
    ],
)
def test_every_table_takes_an_offset_and_says_so(reading, name, content, value):
    model, description = reading(name, content)
    assert optimum(model) == value
    assert "offset 10 from line" in description


def test_two_offsets_are_refused(read):
    with pytest.raises(eq.InputError, match="line 1 and line 2 state different offsets"):
        read("q.csv", "# offset: 1\n# constant: 2\n" + TERMS)


@pytest.mark.parametrize(
    ("name", "format", "content", "value", "doubt"),
    [
        ("q.csv", None, "# add the offset of 10 later\n" + TERMS, -3, "line 1 mentions a constant"),
        ("q.csv", None, "# index offset: 1\n" + TERMS, -3, "line 1 mentions a constant"),
        ("q.qubo", None, "c scale : 2\nc offset : 10\np qubo 0 3 2 2\n" + SPACED, -3, "also states a scale"),
        ("q.lp", None, "\\ offset: 10\nmin\n-3 x\nbin\nx\nend", -3, "offset 10 on line 1 was not added"),
        ("q.csv", None, "0,1,2\n0,0,-3\n0,1,1\n1,1,-2\n1,2,5\n", -3, "line 1.*pandas.*Delete the line"),
        ("q.txt", "coo", "0 1 2\n0 0 -3\n0 1 1\n1 1 -2\n", -3, "line 1.*pandas"),
        ("q.csv", "maxcut", "0,1\n0,1\n1,2\n0,2\n2,3\n", 4, "line 1.*pandas"),
        ("q.csv", None, "3,3,4\n1,1,-3\n1,2,4\n2,2,-2\n3,3,-1\n", -3, "line 1.*size line"),
        ("q.txt", "biqmac", "3 3 4\n1 1 -3\n1 2 4\n2 2 -2\n3 3 -1\n", -3, "line 1.*size line"),
        ("q.coo", None, "3 3 4\n" + SPACED, -3, "line 1.*size line"),
        ("q.csv", None, "3,4,0\n" + TERMS, -3, "line 1.*size line"),
        ("q.csv", None, "2,2,3\na,a,-3\na,b,4\nb,b,-2\n", -3, "line 1.*size line"),
        (
            "q.txt",
            "ising",
            "3\t4\n0\t1\t-2\n0\t2\t1\n1\t3\t-2\n2\t3\t-1\n",
            -4,
            "4 variables and not 3.*`3 3 4`",
        ),
        ("q.csv", None, ",0,1,2\n0,0,0,-3\n1,0,1,4\n2,1,1,-2\n", -4, "--format matrix or --format edges"),
        ("g.csv", None, "source,target,weight\n0,1,3\n1,2,2\n0,2,1\n2,3,5\n", 0, "negative.*--format maxcut"),
        ("g.csv", None, "source,target,weight\n0,1,-3\n1,2,2\n", -3, "heading of a graph"),
        ("g.csv", None, "0,3\n3,0\n", 0, "--format maxcut"),
        ("q.csv", None, TERMS + "n/a,1,5\n", -3, "'n/a' was read as a name"),
        (
            "q.csv",
            "edges",
            "Ann,Ann,-3\nann,bob,4\nann,ann,-2\n",
            -5,
            "line 1: 'Ann' and 'ann'.*two variables",
        ),
        ("q.csv", "edges", "ann,ann,-3\nann,bob,4\nann.,bob,-2\n", -3, "line 3: 'ann.' and 'ann'"),
        ("q.csv", None, "1,3\n0,1\n", 0, "--maximize"),
        ("q.csv", None, "# maximize\n" + TERMS, -3, "--maximize"),
        ("g.txt", None, "# Ising model: i j J_ij\n0 1 1\n1 2 -1\n0 2 2\n2 3 1\n", 4, "--format ising"),
        ("g.txt", None, "# a QUBO\n2 1\n1 2 3\n", 3, "--format edges"),
    ],
)
def test_doubt_is_named(read, name, format, content, value, doubt):
    with pytest.warns(eq.InputWarning, match=doubt) as caught:
        assert optimum(read(name, content, format)) == value
    assert [warning.filename for warning in caught] == [read.__code__.co_filename]


@pytest.mark.parametrize(
    ("format", "content", "value"),
    [
        ("maxcut", "source,target,weight\n0,1,3\n1,2,2\n0,2,1\n2,3,5\n", 10),
        ("edges", "source,target,weight\n0,1,3\n1,2,2\n", 0),
        ("ising", "# Ising model: i j J_ij\n0 1 1\n1 2 -1\n0 2 2\n2 3 1\n", -5),
        ("edges", ",0,1,2\n0,0,0,-3\n1,0,1,4\n2,1,1,-2\n", -3),
        ("matrix", ",0,1,2\n0,0,0,-3\n1,0,1,4\n2,1,1,-2\n", -4),
        ("maxcut", "0 1 2\n1 2 1\n0 2 1\n2 3 1\n", 4),
        ("maxcut", ",source,target\n0,a,b\n1,b,c\n2,a,c\n", 2),
        (None, "u,v,weight\n0,1,2\n" + TERMS, -3),
        (None, "# Max-Cut as a QUBO\n" + TERMS, -3),
    ],
)
def test_a_choice_ends_the_doubt(read, format, content, value):
    assert optimum(read("q.csv", content, format)) == value


@pytest.mark.parametrize("count", [2, 4, 5, 9])
@pytest.mark.parametrize("named", [False, True])
def test_terms_saved_by_pandas(read, terms, count, named):
    pairs = np.argwhere(np.triu(np.ones((4, 4))))[:count].tolist()
    Q = {tuple(f"x{end}" if named else end for end in pair): k - 20 for k, pair in enumerate(pairs)}
    frame, series = pd.DataFrame([(*pair, value) for pair, value in Q.items()]), pd.Series(Q)
    saved = [frame.to_csv(), frame.to_csv(sep="\t"), frame.set_axis(["V1", "V2", "V3"], axis=1).to_csv()]
    saved += [series.to_csv(), series.rename("bias").to_csv(), series.reset_index().to_csv()]
    saved += [series.reset_index().to_csv(index=False), frame.to_csv(index_label=False)]
    if named:
        saved += [frame.to_csv(index=False), frame.to_csv(header=False)]
    else:
        saved += [series.rename_axis(["i", "j"]).to_csv()]
    for text in saved:
        model = read("q.csv", text)
        assert (terms(model), model.n) == (Q, len({end for pair in Q for end in pair})), text


@pytest.mark.parametrize("sizes", ["5 3 6", "6 5 3", "3 5 6", "9 2 6"])
def test_three_counts_above_the_edges_are_doubted(read, sizes):
    with pytest.warns(eq.InputWarning, match=f"`{sizes}` could be a size line"):
        read("g.dat", sizes + "\n1 2 0.5\n1 3 0.5\n2 3 0.5\n2 4 0.5\n3 4 0.5\n4 5 0.5\n")


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ('{"terms": [[0, 0, -3], [0, "n/a", 4]]}', "'n/a' was read as a name"),
        ('{"terms": [[0, 0, -3], [null, 1, 4]]}', "'None' was read as a name"),
        ('[["u", "v"], [0, 1], [1, 2]]', "'u' was read as a name"),
        ('{"Q": [[-3]], "direction": "maximize"}', "'direction' in it was not used"),
    ],
)
def test_stray_text_in_json_is_doubted(read, content, doubt):
    with pytest.warns(eq.InputWarning, match=doubt):
        read("m.json", content)


def test_command_prints_the_warning(tmp_path):
    (tmp_path / "q.csv").write_text("1,3\n0,1\n")
    run = [
        CliRunner().invoke(app, ["solve", str(tmp_path / "q.csv"), *flags]) for flags in ([], ["--maximize"])
    ]
    assert "warning: " in run[0].stderr
    assert "warning: " not in run[1].stderr
