"""Bad or doubtful files get an InputError that names the cause."""

import gzip
import random

import pytest
import scipy.sparse

import exactqubo as eq
from exactqubo.formats import FORMATS
from exactqubo.formats.recast import negated
from exactqubo.formats.registry import WITH_ROWS

HUGE = 10**11
MARKET = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("g.txt", "2 2\n1 2 1\n2 2 1\n", "line 3 is a diagonal entry.*--format biqmac"),
        ("g.txt", "4 3 1\n1 2 1\n2 3 1\n3 4 1\n", "line 1 could be a header"),
        ("g.csv", "1,2,3\n4,5,6\n7,8,9\n", "3 × 3.*--format"),
        ("g.txt", "1 2 3\n4 5 6\n7 8 9\n", "3 × 3.*--format"),
        ("g.csv", "0,1,2\n1,2,3\n4,5,6\n7,8,9\n", "3 × 3.*--format"),
        ("g.csv", "1,2,3,4\n5,6,7,8\n", "square, but lines 1 to 2 hold 2 rows of 4"),
        ("g.csv", "-1,2,3\n0.5,6,7\n", "square"),
        ("g.csv", "a,b,c\n-1,2,3\n0.5,6,7\n1,1,1\n2,2,2\n", "square"),
        ("g.csv", "1,2,3,4\n5,6,7\n1,2,3,4\n1,2,3,4\n", "line 2: expected 4 cells"),
        ("g.csv", ",2,3,4\n5,6,7,8\n9,1,2,3\n8,1,2,3\n", "line 1: the first cell"),
        ("g.csv", "#N/A,2\n3,4\n", "line 1"),
        ("g.csv", "1,nan\n0,1\n", "line 1: a number is NaN"),
        ("g.csv", ",a,b\na,1,2\nc,3,4\n", "row 'c' has no column"),
        ("g.csv", "a,b,n/a\nb,c,1\nc,d,1\nd,a,2\n", "line 1: 'n/a' is not a number"),
        ("g.csv", "a,b,1\n#2,b,1\n", "line 2 could be a comment or a term"),
        ("g.csv", 'u,v,weight\n"a\nb",c,1\n', "line 2: a quote is not closed"),
        ("g.mc", "2 1\n\n1 2 -inf\n", "line 3: a number is infinite"),
        ("g.mc", "3 3\n1 2 1\n2 3 1\n", "promises 3 rows, but the file ends at line 3"),
        ("g.mc", "3 9 0\n1 2 1\n2 3 1\n", "promises 9 rows"),
        ("g.mc", "3 1\n1 2 1\n2 3 1\n", "more follow from line 3"),
        ("g.mc", "3 2\n1 2 1\n2 3", "line 3.*cut short"),
        ("g.mc", "3 1\n1 4 1\n", "line 2: variable 4 is outside"),
        ("g.mc", "3 2\n0 1 1\n1 3 1\n", "line 3: variable 3 is outside"),
        ("g.mc", "3 1\n1.5 2 1\n", "line 2: '1.5' cannot be a variable's number"),
        ("g.mc", "3 1\n1 2 1,234\n", "line 2.*decimals or thousands"),
        ("g.mc", "3 2\n1 2 1,5\n2 3 1.5\n", "line 3.*mixes"),
        ("g.mc", "3 1\n1 2 1e-999999999\n", "line 2.*exponents are limited"),
        ("g.mc", "3 1\n1 2 " + "9" * 5000, "line 2.*longer than the limit"),
        ("g.mc", f"{HUGE} 1\n1 2 1\n", "more than the limit"),
        ("g.mc#2", "2 1\n1 2 1\n", "orlib"),
        ("g", "2\n2 1\n1 2 1\n2 1\n1 2 1\n", "adding #1 to #2"),
        ("g.qubo", f"p qubo 0 {HUGE} 0 0\n", "more than the limit"),
        ("g.qubo", "p qubo 0 2 1 1\n0 0 1\n", "cut short"),
        ("g.coo", "# vartype=INTEGER\n0 0 1\n", "BINARY or SPIN"),
        ("g.qplib", f"p\nQBN\nminimize\n{HUGE}\n", "more than the limit"),
        ("g.qplib", "p\nQCB\nminimize\n2\n", "continuous"),
        ("g.qplib", "p\nQBN\nminimize\n2\n2\n2 1 1\n", "ends at line 6"),
        ("g.mtx", f"{MARKET}coordinate real general\n{HUGE} {HUGE} 0\n", "more than the limit"),
        ("g.mtx", f"{MARKET}array real general\n1000000 1000000\n1\n", "cut short"),
        ("g.mtx", f"{MARKET}coordinate complex general\n1 1 0\n", "not a real matrix"),
        ("g.mtx", "2 2 1\n1 2 1\n", "must begin with %%MatrixMarket"),
        ("g.lp", "min\nx\nbin\nx + y >= 1\nend", "line 4: expected names"),
        ("g.lp", "min\nx +\n[ x * y ]\nbin\nx y\nend", "line 3.*/ 2"),
        ("g.lp", "min\nx\n+ x * y * z\nbin\nx y z\nend", "line 3"),
        ("g.lp", "min\nx + y\nbin\nx y\n", "without End"),
        (
            "g.mps",
            "ROWS\n N f\nCOLUMNS\n a f 1\n b f 1\nQUADOBJ\n a b 1\n b a 1\nENDATA",
            "line 8.*one triangle",
        ),
        ("g.json", '{"type": "BinaryQuadraticModel",\n', "line 2"),
        ("g.json", '[["-3", 2, 1], [0, -5, 4], [0, 0, -2]]', "row 1, column 1.*'-3'"),
        ("g.json", '[[-3, ""], [0, -5]]', "row 1, column 2.*''"),
        ("g.json", '[["-3", "2"], ["0", "-5"]]', "row 1, column 1.*'-3'"),
        ("g.json", '{"J": [[0, "x", 1], [0, 0, 4], [0, 0, 0]]}', "row 1, column 2.*'x'"),
        ("g.json", '[[1, 2, 3, "-"], [1, 2, 3, 4], [1, 2, 3, 4], [1, 2, 3, 4]]', "row 1, column 4.*'-'"),
        ("g.txt", "Q = [[-3, 'n/a', 1], [0, -5, 4], [0, 0, -2]]", "row 1, column 2.*'n/a'"),
        ("g.bqm", b"DIMODCQM\x02\x00", "as cqm.*cut short"),
        ("g.bqm", b"DIMODDQM\x01\x00", "neither a BQM nor a CQM"),
        ("g.gz", gzip.compress(b"2 1\n1 2 1\n", mtime=0)[:-9], "cut short"),
        ("g.txt", "", "no data"),
        ("g.lp", "", "no data"),
        ("g.mps", "", "no data"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_cause_is_named(reading, name, content, cause):
    with pytest.raises(eq.InputError, match=cause):
        reading(name, content)


def test_bad_arguments(tmp_path):
    for arguments, cause in [
        ((tmp_path / "x",), "No such file"),
        ((tmp_path,), "directory"),
        (("x", "y"), "maxcut"),
        ((3,), "name"),
    ]:
        with pytest.raises(eq.InputError, match=cause):
            eq.read(*arguments)


SEED, ROUNDS = 0, 120
PIECES = [b"\xff", *(piece.encode() for piece in '\n\t ,;"#-.e013c[]=\0\f−\xa0²')]
PIECES += b"nan|inf|1e400|1e289|1e-399|null|{}|u,v,weight\n|\nBounds\n| free|1,5".split(b"|")
PIECES += [b"9" * 19, b"9" * 30]
SAMPLES = {f"g.{name}": name for name in FORMATS} | dict.fromkeys(
    ["g.csv", "g.mtx", "g.npy", "g.npz", "g.json"]
)


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 2, 5, 30, len(data)])
        piece = rng.choice(
            [b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), data[end : end + 9]]
        )
        data = data[:start] + piece + data[end:]
    return data


def sample(path, format):
    model = eq.Model.from_qubo({("a", "a"): 1.5, ("a", "b"): -2, ("b", "c"): 30, ("c", "d"): 4})
    if path.suffix == ".npz":
        scipy.sparse.save_npz(path, scipy.sparse.eye(3, format="csr"), compressed=False)
    elif format in WITH_ROWS:
        ranges = {} if format == "opb" else {"c": (-1, 4)}
        model = eq.Model.from_qubo({("a", "b"): -2, ("c", "c"): 30}, {"a": 1}, 5, integers=ranges)
        model = model.subject_to(eq.Model.from_qubo({("a", "b"): 3}), upper=2)
        eq.write(model.subject_to([[1, 2, 0], [0, 1.5, 1]], [1, 0], [1, 3]), path, format)
    elif format in ("cnf", "wcnf"):
        weights = [2, 1, 3 if format == "cnf" else float("inf")]
        eq.write(eq.Model.from_clauses([[1, -2, 3], [-1], [2, 4]], weights), path, format)
    elif format in ("polynomial", "spin-polynomial"):
        terms = {("a", "b", 3): 1.5, ("b",): -2, (): 1}
        eq.write(eq.Model.from_polynomial(terms, "spin" if "spin" in format else "binary"), path, format)
    elif format == "ising":
        eq.write(eq.Model.from_ising({"a": 1.5}, {("a", "b"): -2, ("b", "c"): 3}), path, format)
    else:
        eq.write(negated(model) if format in ("maxcut", "mqlib", "orlib") else model, path, format)
    return path.read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "format"), SAMPLES.items())
def test_any_bytes_give_a_model_or_an_input_error(reading, tmp_path, name, format):
    data, rng, refused = sample(tmp_path / name, format), random.Random(f"{name}{SEED}"), 0
    for _ in range(ROUNDS):
        noise = rng.choice([rng.randbytes(20), b"".join(rng.choices(PIECES, k=rng.randrange(12)))])
        content = mutated(data, rng) if rng.random() < 0.8 else noise
        try:
            model = reading(
                rng.choice([name, name, "g"]),
                content,
                rng.choice([format, format, None, rng.choice(FORMATS)]),
            ).model
        except eq.InputError:
            refused += 1
        else:
            assert model.n > 10**5 or len(set(model.labels)) == model.n
    assert 0 < refused < ROUNDS
