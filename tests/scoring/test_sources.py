"""Each source gives the same samples. A point's value spells it, so a wrong order or sign shows."""

import gzip
import json
from collections import Counter
from functools import cache

import dimod
import numpy as np
import pandas as pd
import pytest

import exactqubo as eq
from exactqubo import InputError, Model
from exactqubo.cli.solution import write_solution

ROWS, COUNTS = [[1, 1, 0, 0], [0, 0, 1, 0]], [3, 1]
VALUES = [3, 4]
LABELS = {
    "numbers": (0, 1, 2, 3),
    "shuffled": (3, 1, 4, 2),
    "names": ("b", "a, é", "cost", "c#"),
    "tuples": ((0, 0), (0, "x"), (1, 0), (1, 1)),
    "mixed": ("a", 7, (1, 2), 2.5),
}


@cache
def spelling(labels=LABELS["numbers"], kind="qubo"):
    places = np.arange(len(labels))
    return Model.from_terms(kind, labels, places, places, [2**k for k in places.tolist()])


BITS, SPINS = spelling(), spelling(kind="ising")
solved = cache(lambda model: eq.solve(model, time_limit=30, threads=1))


def score(given, model=BITS, **options):
    return eq.score(model, given, result=solved(model), **options)


def tally(graded):
    found = Counter()
    for value, weight in zip(graded.values.tolist(), graded.weights.tolist(), strict=True):
        found[value] += weight
    return {value: weight / sum(found.values()) for value, weight in found.items()}


def sample_set(labels=LABELS["numbers"], vartype="BINARY"):
    """With its columns in reverse."""
    rows = np.array(ROWS)[:, ::-1]
    given = (rows if vartype == "BINARY" else 2 * rows - 1), labels[::-1]
    vectors = {"num_occurrences": COUNTS, "chain_break_fraction": [0, 0.5]}
    return dimod.SampleSet.from_samples(given, vartype, [9, 9], sort_labels=False, **vectors)


@pytest.fixture
def written(tmp_path):
    def written(text, name="samples.txt"):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return path

    return written


@pytest.mark.parametrize(
    "given",
    [
        ROWS,
        np.array(ROWS, bool),
        np.array(ROWS, float),
        ["1100", "0010"],
        np.array(["11 00", "00 10"]),
        ["0x3", "0x4"],
        pd.Series(["1100", "0010"]),
        [dict(enumerate(row)) for row in ROWS],
        [{str(k): v for k, v in enumerate(row)} for row in ROWS],
        (np.array(ROWS)[:, ::-1], [3, 2, 1, 0]),
        pd.DataFrame(ROWS),
        pd.DataFrame({"bitstring": ["1100", "0010"]}),
        pd.DataFrame(ROWS).to_dict("list"),
        sample_set().samples(sorted_by=None),
    ],
)
def test_samples_without_counts(given):
    assert score(given).values.tolist() == VALUES


@pytest.mark.parametrize(
    "given",
    [
        {"0011": 3, "0100": 1},
        {"0 011": 3, "0 100": 1},
        {"0x3": 3, "0x4": 1},
        {"0b11": 3, "0b100": 1},
        {3: 0.75, 4: 0.25},
        {"3": 3, "4": 1},
        Counter(map(tuple, [ROWS[0]] * 3 + [ROWS[1]])),
        pd.Series({"0011": 3, "0100": 1}),
        pd.DataFrame({"state": ["0011", "0100"], "probability": [0.75, 0.25]}),
        sample_set(),
        sample_set(vartype="SPIN"),
        sample_set().to_pandas_dataframe(),
        sample_set().to_pandas_dataframe(sample_column=True),
        sample_set().to_pandas_dataframe().to_dict("records"),
    ],
)
def test_samples_with_counts(given):
    assert tally(score(given)) == {3: 0.75, 4: 0.25}


@pytest.mark.parametrize("given", [ROWS[0], np.array(ROWS[0]), "1100", dict(enumerate(ROWS[0])), {3: 1}])
def test_one_sample(given):
    assert score(given).values.tolist() == [3]


def test_qiskits_objects_agree_with_its_expectation_value():
    qiskit = pytest.importorskip("qiskit")
    from qiskit.primitives import StatevectorSampler
    from qiskit.quantum_info import SparsePauliOp, Statevector
    from qiskit.result import Counts, QuasiDistribution

    operator = SparsePauliOp.from_sparse_list([("Z", [k], 2**k) for k in range(10)], 10)
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(10), *map(qiskit.ClassicalRegister, (3, 7)))
    circuit.x([0, 1, 8])
    state = Statevector(circuit)
    circuit.measure(range(10), range(10))
    run = StatevectorSampler().run([circuit], shots=3).result()
    bits, exact = run[0].join_data(), eq.solve(operator, time_limit=30)
    registers = Counts(bits.get_int_counts(), creg_sizes=[["a", 3], ["b", 7]], memory_slots=10)
    counts = bits.get_counts(), bits.get_int_counts(), Counts(bits.get_int_counts()), registers
    for given in (run, run[0], bits, *counts, QuasiDistribution(counts[0]), state.probabilities_dict()):
        graded = eq.score(operator, given, result=exact)
        assert graded.mean_value == state.expectation_value(operator).real
        assert "right to left" in graded.reading
    for given in (bits.get_bitstrings(), bits.to_bool_array()):
        assert eq.score(operator, given, result=exact, bit_order="qiskit").mean_value == graded.mean_value
    with pytest.raises(InputError, match="the BitArray has 10 bits, but the model has 4 variables"):
        score(bits)


def test_the_order_can_be_stated_and_is_reported():
    graded = score({"1100": 1}, bit_order="left-to-right")
    assert (graded.values.tolist(), "left to right" in str(graded)) == ([3], True)
    graded = score(["0011"], bit_order="right-to-left")
    assert (graded.values.tolist(), "right to left" in str(graded)) == ([3], True)
    assert score(sample_set(), bit_order="qiskit").values.tolist() == VALUES
    assert (
        score(pd.DataFrame(ROWS, columns=list("wxyz")), bit_order="left-to-right").values.tolist() == VALUES
    )


def test_numbered_variables_out_of_order():
    model = spelling((2, 0, 3, 1))
    graded = score({"0011": 1}, model)
    assert (graded.values.tolist(), "variable 2 is rightmost" in graded.reading) == ([3], True)
    assert "model's order, 2, 0, 3, 1" in graded.warnings[0]
    graded = score({"0011": 1}, model, labels=range(4))
    assert (graded.values.tolist(), graded.warnings) == ([10], ())
    with pytest.raises(InputError, match="3 labels cannot order 4 variables"):
        score(ROWS, model, labels=range(3))


def test_bits_and_spins_follow_their_sources_convention():
    assert score({"0011": 1}, SPINS).values.tolist() == [9]
    assert score({"1111": 1}, SPINS).values.tolist() == [-15]
    for vartype in ("BINARY", "SPIN"):
        assert score(sample_set(vartype=vartype), SPINS).values.tolist() == [-9, -7]
    assert score(ROWS, SPINS, zero_spin=1).values.tolist() == [9, 7]
    assert score([[1] * 4], SPINS, zero_spin=1).values.tolist() == [-15]
    assert score([[1] * 4], SPINS).values.tolist() == [15]
    graded = score([[1, 1, -1, -1]], zero_spin=-1)
    assert (graded.values.tolist(), "spin -1 as bit 0" in graded.reading) == ([3], True)
    assert score([[1, -1, 1]], Model.from_maxcut([(0, 1), (1, 2)])).success_rate == 1


def test_spins_beside_bits():
    model = eq.model.as_model(dimod.Spin("s") + 4 * dimod.Binary("x"))
    assert score({"11": 1, "00": 1}, model).values.tolist() == [3, 1]
    assert score([{"s": -1, "x": 1}], model).values.tolist() == [3]


def test_slack_bits_can_be_left_out():
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-2 * dimod.Binary("a") - 3 * dimod.Binary("b"))
    cqm.add_constraint(2 * dimod.Binary("a") + 3 * dimod.Binary("b") <= 4)
    every = dimod.ExactSolver().sample(dimod.cqm_to_bqm(cqm)[0])
    with pytest.raises(InputError, match=r"name 'slack.*ignore_unknown"):
        eq.score(cqm, every)
    graded = eq.score(cqm, every, ignore_unknown=True, time_limit=30)
    assert (graded.feasible_rate, graded.success_rate) == (0.75, 0.25)


@pytest.mark.parametrize(
    ("given", "model", "message"),
    [
        ([[0, 1, 1]], BITS, "each sample has 3 values, but the model has 4 variables"),
        (["0011", "011"], BITS, "sample 1 has 3 bits, but the model has 4 variables"),
        (["1100", "10"], BITS, "leading zeros"),
        ({"0011 0000": 1}, BITS, "8 bits in 2 registers"),
        ({"101": 4, "111": 2}, BITS, "the key '101' has 3 bits"),
        ({16: 5}, BITS, "needs 5 bits"),
        ({-1: 5}, BITS, "not a number that spells bits"),
        (["0011", "00é1"], BITS, "sample 1: '00é1' is not a bit string"),
        (["0021"], BITS, "variable 2 must be 0 or 1, not 2"),
        (pd.DataFrame({"bitstring": [1100, 10]}), BITS, "read it as text"),
        ([{0: 1, 1: 1, 2: 0, "z": 0}], BITS, "name 'z', which the model does not have.*the model's 3"),
        ({"a": 1, "b": 0}, BITS, "name 'a', 'b'"),
        (sample_set((1, 2, 3, 4)), BITS, "count from 0"),
        (pd.DataFrame([[0] * 5], columns=[0, 1, 2, 3, "3"]), BITS, "variable 3 twice"),
        (ROWS, SPINS, "hold bits, 0 and 1, but the model's variables are spins"),
        (["1111"], SPINS, "hold bits"),
        (dict(enumerate(ROWS[0])), SPINS, "hold bits"),
        ([[1, -1, 1, 1]], BITS, "hold spins, -1 and \\+1, but the model's variables are bits"),
        ([[1, -1, 0, 1]], SPINS, "sample 0: variable 2 must be -1 or 1, not 0"),
        ({0: 3, 1: 99}, Model.from_qubo({}, [1, 1], integers=(0, 5)), "variable 1 must be an integer from 0"),
        ({"0011": -1, "0001": 2}, BITS, "'0011': its count is -1"),
        ({"0011": float("nan")}, BITS, "'0011': its count or probability is NaN"),
        ({"0011": 0}, BITS, "add up to more than 0"),
        ([], BITS, "no samples"),
        ({}, BITS, "no samples"),
        (np.zeros((0, 4)), BITS, "no samples"),
        (np.zeros((2, 2, 4)), BITS, "their shape"),
        (None, BITS, "not NoneType"),
        ("missing.csv", BITS, "missing.csv: No such file"),
    ],
)
def test_faults_are_named(given, model, message):
    with pytest.raises(InputError, match=message):
        score(given, model)


def test_weights_must_fit():
    with pytest.raises(InputError, match="2 numbers, one for each sample"):
        score(ROWS, weights=[1])
    with pytest.raises(InputError, match="counts of their own"):
        score({"0011": 1}, weights=[1])


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    "write",
    [
        lambda each: each.to_pandas_dataframe().to_csv(),
        lambda each: each.to_pandas_dataframe().to_csv(index=False, sep=";", decimal=","),
        lambda each: each.to_pandas_dataframe(sample_column=True).to_csv(),
        lambda each: json.dumps(each.to_serializable()),
        lambda each: json.dumps(each.to_serializable(pack_samples=False)),
    ],
)
def test_files_of_a_sample_set(labels, write, written):
    labels = LABELS[labels]
    graded = score(written(write(sample_set(labels, "SPIN"))), spelling(labels, "ising"))
    assert (graded.values.tolist(), graded.weights.tolist()) == ([-9, -7], COUNTS)


def test_a_packed_sample_set_of_several_words(written):
    rows, model = np.random.default_rng(0).integers(0, 2, (3, 70)), spelling(tuple(range(70)))
    text = json.dumps(dimod.SampleSet.from_samples(rows, "BINARY", [0] * 3).to_serializable())
    assert score(written(text), model).values.tolist() == list(map(model.evaluate, rows))


@pytest.mark.parametrize("labels", [*LABELS.values(), ("offset", "=1;=2", "007", "a\tb")], ids=str)
@pytest.mark.parametrize("ending", ["csv", "json"])
def test_our_own_solutions(labels, ending, tmp_path):
    model = Model.from_terms("qubo", labels, range(4), range(4), [-1, -2, 4, 8])
    write_solution(solved(model), path := tmp_path / f"solution.{ending}")
    assert score(path, model).values.tolist() == [-3]


@pytest.mark.parametrize(
    "text",
    [
        "1100\n0010\n",
        "# shots\nbitstring\n1100\n\n0010",
        "11 00\n00 10\n",
        "1 1 0 0\n0 0 1 0\n",
        "1.000000000000000000e+00,1.0,0.0,0\n0,0,1,0\n",
        "True,True,False,False\nFalse,False,True,False\n",
        "0,1,2,3\n1,1,0,0\n0,0,1,0\n",
        "3.0,2.0,1.0,0.0,energy\n0,0,1,1,5\n0,1,0,0,5\n",
        "3,2,1,0\n0,0,1,1\n0,1,0,0\n",
        ",0,1,2,3\n10,1,1,0,0\n11,0,0,1,0\n",
        "# 3 2 1 0\n0 0 1 1\n0 1 0 0\n",
        "Run 7\n\n0,1,2,3,energy\n1,1,0,0,-1.5\n0,0,1,0,2\n",
        "value 0, optimal solutions: 2 (complete)\n1 1 0 0\n0 0 1 0\n",
        "[[1, 1, 0, 0], [0, 0, 1, 0]]",
        "[[1 1 0 0]\n [0 0 1 0]]",
        "[1, 1, 0, 0]\n[0, 0, 1, 0]\n",
        '["1100", "0010"]',
        '{"samples": ["1100", "0010"], "backend": "x"}',
        pd.DataFrame(ROWS).to_json(),
        pd.DataFrame(ROWS).to_json(orient="split"),
        pd.DataFrame(ROWS).to_json(orient="records", lines=True),
    ],
)
def test_files_without_counts(text, written):
    assert score(written(text)).values.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        '{"0011": 3, "0100": 1}',
        '{"3": 0.75, "4": 0.25}',
        "Counter({'00 11': 3, '01 00': 1})",
        '{"shots": 4, "counts": {"0x3": 3, "0x4": 1}}',
        '{"samples": [[1, 1, 0, 0], [0, 0, 1, 0]], "counts": [3, 1]}',
        "0011 3\n0100 1\n",
        "0100,1\n0011,3\n",
        "bitstring,count\n00 11,3\n01 00,1\n",
        "Messung;Count\n0011;3\n0100;1\n",
        "state;energy;probability\n0011;1;0,75\n0100;2;0,25\n",
        pd.Series({"0011": 3, "0100": 1}).to_csv(),
        pd.DataFrame({"0011": 3, "0100": 1}.items()).to_csv(),
    ],
)
def test_files_with_counts(text, written):
    assert tally(score(written(text))) == {3: 0.75, 4: 0.25}


def test_a_guess_about_a_file_comes_with_a_warning(written):
    path = written("bitstring,count\n0011,3\n")
    assert "right to left" in score(path).warnings[0]
    assert not score(path, bit_order="qiskit").warnings
    graded = score(written(pd.DataFrame(ROWS).to_csv()), spelling((1, 2, 3, 4)))
    assert (graded.values.tolist(), "in the model's order" in graded.warnings[0]) == (VALUES, True)
    graded = score(written("0,1,2\n2,2,2\n"), Model.from_qubo({}, [1, 1, 1], integers=(0, 2)))
    assert (graded.values.tolist(), "taken as a heading" in graded.warnings[0]) == ([6], True)


def test_binary_files(tmp_path):
    np.save(tmp_path / "samples.npy", ROWS)
    (tmp_path / "samples.gz").write_bytes(gzip.compress("1100\r\n0010\r\n".encode("utf-16")))
    assert [score(path).values.tolist() for path in tmp_path.iterdir()] == [VALUES] * 2


@pytest.mark.parametrize(
    "text",
    [
        "v,u,w\n007,red,0.1\n1,blue,None\n",
        "red,007,0.1\nblue,1,None\n",
        '[["red", "007", 0.1], ["blue", "1", null]]',
    ],
)
def test_categorical_values_in_files(text, written):
    values = {"u": ["red", "blue"], "v": ["007", "1"], "w": [0.1, None]}
    model = Model.from_tables(values, {("u",): [1, 0], ("v",): [2, 0], ("w",): [0, 4]})
    assert score(written(text), model).values.tolist() == VALUES


def test_a_long_file_keeps_its_line_numbers(written, monkeypatch):
    monkeypatch.setattr("exactqubo.scoring.tables._BLOCK", 1)
    text = "# remark\n" * 300 + "1;1;0;0\n0;0;1;0\n" * 300
    assert score(written(text)).values.tolist() == VALUES * 300
    with pytest.raises(InputError, match="line 901: variable 1 must be 0 or 1, not 'x'"):
        score(written(text + "0;x;0;0\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no samples"),
        ("0,1,2,3\n", "no samples"),
        ("1,1,0\n0,1,0\n", "each sample has 3 values"),
        ("1,1,0,0\n0,1,0\n", "line 2: expected 4 values"),
        ("1,x,y,z\n0,1,0,0\n", "name 'x', 'y', 'z'"),
        ("1,1,0,2\n0,1,0,0\n", "line 1: variable 3 must be 0 or 1, not 2"),
        ("1,1,0,x\n0,1,0,0\n", "line 1: variable 3"),
        ("1,1,,0\n0,1,0,0\n", "line 1: variable 2"),
        ("1,2,3,4\n0,1,0,0\n", "count from 0"),
        ("a,b,c,d\n0,1,0,0\n", "by position"),
        ("11000\n00100\n", "line 1 has 5 bits"),
        ("1x00\n0010\n", "line 1"),
        ("1\n1100\n", "leading zeros"),
        ("bitstring,count\n0011,\n0100,1\n0001,1\n", "line 2: expected 2 values"),
        ("bitstring,cut\n0011,3\n", "unknown columns: 'cut'"),
        ("0011,3\n0100,many\n", "line 2: 'many' is not a number"),
        ('{"0011": 3, "01', "line 1"),
        ('{"type": "SampleSet"}', "damaged SampleSet"),
        ('{"status": "infeasible", "x": null}', "no samples"),
    ],
)
def test_faults_in_files_are_named(text, message, written):
    with pytest.raises(InputError, match=message):
        score(written(text))
