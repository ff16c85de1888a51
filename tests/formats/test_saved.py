"""Files as people and their tools save them. Those that leave a doubt are in test_doubts.py."""

from pathlib import Path

import pytest
from formats.programs import best_value
from reference import optimum

import exactqubo as eq
from exactqubo.formats import load

FOLDER = Path(__file__).parent / "saved"
OPTIMA = {
    "bqpjson.json": -3,
    "count-size-matrix.txt": -5,
    "dict-dump.txt": -3,
    "dict-keys.csv": -3,
    "dimacs.col": 3,
    "empty-lower-triangle.csv": -5,
    "float64bqm.json": -3,
    "freerow.mps": -6,
    "matrix-and-offset.json": 7,
    "metis.graph": 3,
    "networkx-default.edgelist": 6,
    "note-column.csv": -5,
    "objname.mps": -6,
    "offset-comment.csv": 7,
    "offset-comment.ising": 7,
    "pandas-index-4-rows.csv": -3,
    "pandas-series.csv": -3,
    "pyomo-constant-row.lp": 2,
    "pyomo-constant-row.mps": 2,
    "qsection.mps": -6,
    "ragged-triangle.txt": -5,
    "two_sets.mps": -6,
}
# The optimum, and what the line that says how the file was read must hold.
PROGRAMS = {
    "cplex_problem_name.lp": (-1, "lp"),
    "dollar_comment.mps": (-9, "mps"),
    "glpk_constant.lp": (59, "constant 50 from GLPK's comment"),
    "gurobi_dash_name.lp": (2, "'a-b' taken as one name"),
    "gurobi_lazy2.lp": (3, "lp"),
    "gurobi_lazy2.mps": (3, "mps"),
    "gurobi_star_name.mps": (-2, "mps"),
    "gurobi_thirds.lp": (-3, "lp"),
    "keyword_name.lp": (11, "lp"),
    "lazy_level_unnamed.lp": (-1, "lp"),
    "negative_upper.mps": (-8, "an UP below 0 frees the lower bound"),
    "no_objective.lp": (0, "no objective"),
    "no_semicolons.opb": (0, "no semicolons"),
    "pulp_sense.mps": (17, "maximised, as the comment *SENSE:Maximize"),
    "pyomo_17g.mps": (2, "mps"),
    "pyomo_17g_equality.mps": (2, "mps"),
    "rounded_row.lp": (9, "lp"),
    "scip_offset.opb": (32, "scale and offset"),
    "spaced_names.mps": (-9, "spaces in names"),
    "trailing_comment.opb": (2, "opb"),
    "two_bounds_a_line.lp": (15, "lp"),
}
DOUBTS = {
    "repeated_entry.mps": "line 8: the entry of 'x' in row 'obj' stands twice",
    "three_number_header.dat": "`5 3 6` could be a size line",
}
REFUSALS = {
    "graph.gml": "GML.*networkx",
    "json_text_cell.json": "row 1, column 2 of the matrix is the text 'n/a'",
    "lp_solve.lp": "lp_solve's own LP format",
    "several_objectives.lp": "line 1: it has several objectives",
    "soft.wbo": "WBO.*soft constraints",
    "sos_in_rows.lp": "line 5: constraint 'one' is an SOS",
    "total-row.csv": "'Total'",
}


@pytest.mark.parametrize("name", OPTIMA)
def test_optimum_without_a_doubt(name):
    assert optimum(load(FOLDER / name, doubt=pytest.fail).model) == OPTIMA[name]


@pytest.mark.parametrize("name", PROGRAMS)
def test_optimum_of_a_program_without_a_doubt(name):
    model, description = load(FOLDER / name, doubt=pytest.fail)
    value, note = PROGRAMS[name]
    assert best_value(model) == value
    assert note in description


@pytest.mark.parametrize("name", [name for name in PROGRAMS if not name.endswith(".opb")])
def test_a_program_is_known_without_its_extension(reading, name):
    assert best_value(reading("model", (FOLDER / name).read_bytes()).model) == PROGRAMS[name][0]


@pytest.mark.parametrize(("name", "doubt"), DOUBTS.items())
def test_doubt(name, doubt):
    with pytest.warns(eq.InputWarning, match=doubt):
        eq.read(FOLDER / name)


@pytest.mark.parametrize(("name", "cause"), REFUSALS.items())
def test_refusal(name, cause):
    with pytest.raises(eq.InputError, match=cause):
        eq.read(FOLDER / name)
