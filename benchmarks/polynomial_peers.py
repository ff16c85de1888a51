"""Gives a polynomial model to toulbar2, CP-SAT, SCIP or Gurobi, on one thread and with no gap.

Each function returns whether the peer proved its value, that value or None, and the CPU seconds of its solve
alone. All models here are minimised, and have integer coefficients.
"""

import tempfile
import time
from collections.abc import Callable

import numpy as np

import exactqubo as eq
from exactqubo.model.monomials import VALUE

Outcome = tuple[bool, float | None, float]


def toulbar2(model: eq.Model, limit: float) -> Outcome:
    """Terms on the same variables are one cost function. It gets no model with rows."""
    import pytoulbar2

    network, tables, values = pytoulbar2.CFN(), {}, list(map(model.domains.values, range(model.n)))
    for j, own in enumerate(values):
        network.AddVariable(f"x{j}", range(len(own)))
    for monomial, c in model.polynomial.terms.items():
        table = np.array(c)
        for j, code in monomial:
            table = np.multiply.outer(
                table, values[j] if code == VALUE else np.arange(len(values[j])) == code
            )
        scope = tuple(j for j, _ in monomial)
        tables[scope] = tables.get(scope, 0) + table
    for scope, table in tables.items():
        network.AddFunction(list(scope), table.ravel().tolist())
    found, seconds = _timed(lambda: network.Solve(timeLimit=int(limit)))
    return (
        found is not None and seconds < 0.98 * int(limit),
        found and found[1] + float(model.offset),
        seconds,
    )


def cp_sat(model: eq.Model, limit: float) -> Outcome:
    from ortools.sat.python import cp_model

    program = cp_model.CpModel()

    def gate(literals: list, spins: bool) -> object:
        z, inputs = program.new_bool_var(""), [x if true else ~x for x, true in literals]
        if spins:
            program.add_bool_xor([*inputs, ~z])
        else:
            program.add_bool_and(inputs).only_enforce_if(z)
            program.add_bool_or([z, *(~each for each in inputs)])
        return z

    objective, rows = _linearised(model, lambda: program.new_bool_var(""), gate, sum)
    for row in rows:
        program.add(row)
    program.minimize(objective)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, limit
    status, seconds = _timed(lambda: solver.solve(program))
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return status == cp_model.OPTIMAL, solver.objective_value if found else None, seconds


def scip(model: eq.Model, limit: float) -> Outcome:
    import pyscipopt

    program, negations = pyscipopt.Model(), {}
    program.hideOutput()

    def negated(x: pyscipopt.Variable) -> pyscipopt.Variable:
        if x.name not in negations:
            negations[x.name] = program.addVar(vtype="B")
            program.addCons(x + negations[x.name] == 1)
        return negations[x.name]

    def gate(literals: list, spins: bool) -> object:
        z, inputs = program.addVar(vtype="B"), [x if true else negated(x) for x, true in literals]
        program.addConsXor([*inputs, z], False) if spins else program.addConsAnd(inputs, z)
        return z

    objective, rows = _linearised(model, lambda: program.addVar(vtype="B"), gate, pyscipopt.quicksum)
    program.addConss(rows)
    program.setObjective(objective)
    program.setParam("limits/time", limit)
    seconds = _timed(program.optimize)[1]
    return program.getStatus() == "optimal", program.getObjVal() if program.getNSols() else None, seconds


def gurobi(model: eq.Model, limit: float) -> Outcome:
    """It gets the model as an LP file."""
    import gurobipy

    with tempfile.TemporaryDirectory() as folder, gurobipy.Env(params={"OutputFlag": 0}) as environment:
        eq.write(model, path := f"{folder}/model.lp")
        program = gurobipy.read(path, environment)
        program.Params.Threads, program.Params.MIPGap, program.Params.TimeLimit = 1, 0, limit
        seconds = _timed(program.optimize)[1]
        ended = program.Status in (gurobipy.GRB.OPTIMAL, gurobipy.GRB.INFEASIBLE)
        return ended, program.ObjVal if program.SolCount else None, seconds


PEERS = {"toulbar2": toulbar2, "cp-sat": cp_sat, "scip": scip, "gurobi": gurobi}


def _linearised(model: eq.Model, variable: Callable, gate: Callable, total: Callable) -> tuple[object, list]:
    """The objective and the rows in bits, with the peer's own AND or XOR constraint for each product."""
    bits = model.expansion.model
    x, spins, known = [variable() for _ in range(bits.n)], bits.kind == "ising", {}

    def term(monomial: tuple) -> object:
        literals = tuple((j, code != 0) for j, code in monomial)
        if literals not in known:
            z = gate([(x[j], true) for j, true in literals], spins) if literals[1:] else x[literals[0][0]]
            known[literals] = 1 - 2 * z if spins else z
        return known[literals]

    objective = total(c * term(monomial) for monomial, c in bits.polynomial.terms.items()) + int(bits.offset)
    columns, rows = [*(((j, VALUE),) for j in range(bits.n)), *bits.monomials], []
    for row in bits.widened.integer_form():
        left = total(
            a * term(columns[j]) for j, a in zip(row.columns, row.coefficients.tolist(), strict=True)
        )
        rows += [left >= row.lower] if row.lower is not None else []
        rows += [left <= row.upper] if row.upper is not None else []
    return objective, rows


def _timed(call: Callable) -> tuple:
    start = time.process_time()
    return call(), time.process_time() - start
