import csv
import json

import numpy as np
import pytest

from exactqubo import InputError, Result
from exactqubo.cli.solution import check_solution_path, write_solution

VERSION_1 = """{
  "format": "exactqubo-solution",
  "version": 1,
  "status": "optimal",
  "value": -100000000000000000001,
  "bound": -100000000000000000001,
  "gap": 0.0,
  "nodes": 3,
  "seconds": 0.5,
  "labels": ["b", 10, "10", ["a", 1], "frozenset({2})"],
  "x": [-1, 1, -1, 1, -1]
}
"""


def result(labels):
    value = -(10**20) - 1
    return Result(value, value, 3, 0.5, "optimal", np.arange(len(labels)) % 2 * 2 - 1, labels)


def test_json_is_version_1(tmp_path):
    write_solution(result(["b", np.int64(10), "10", ("a", 1), frozenset({2})]), tmp_path / "x.JSON")
    assert json.loads((tmp_path / "x.JSON").read_text()) == json.loads(VERSION_1)


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("plain, with a comma", "plain, with a comma"),
        ("Zürich", "Zürich"),
        (-3, "-3"),
        (10**20, "'100000000000000000000"),
        (("a", 1), "('a', 1)"),
        ("007", "'007"),
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("-a", "'-a"),
        (" =1", "' =1"),
        ("\t=1", "'\\t=1"),
        ("a\n=1", "a\\n=1"),
        ("a;=1", "a;'=1"),
        ("'a", "''a"),
        ("", "'"),
    ],
)
def test_csv_keeps_a_label_as_text(tmp_path, label, cell):
    write_solution(result([label]), tmp_path / "x.csv")
    with (tmp_path / "x.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["label", "value"], [cell, "-1"]]


@pytest.mark.parametrize(("name", "cause"), [("x.txt", r"\.json or \.csv"), ("absent/x.csv", "No such")])
def test_bad_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_solution_path(tmp_path / name)
    assert not list(tmp_path.iterdir())
