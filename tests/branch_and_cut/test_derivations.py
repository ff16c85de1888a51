"""Each step of presolve and each separator, against every feasible point and against the checker."""

import json
from collections import Counter
from functools import partial

import numpy as np
import pytest
from integer_programs import LINEAR, case
from searching import problem_of

from exactqubo.bounds.evaluation import Target
from exactqubo.branch_and_cut import presolve as steps
from exactqubo.branch_and_cut.cuts.candidates import Point
from exactqubo.branch_and_cut.cuts.covers import cover_cuts
from exactqubo.branch_and_cut.cuts.implications import implication_cuts
from exactqubo.branch_and_cut.cuts.separation import proven, separate
from exactqubo.branch_and_cut.cuts.sums import gomory_cuts, network_cuts, path_cuts
from exactqubo.branch_and_cut.duality import Duals
from exactqubo.branch_and_cut.probing import probe
from exactqubo.branch_and_cut.relaxation import Status
from exactqubo.branch_and_cut.stated_rows import empty_pool, stated_rows
from exactqubo.branch_and_cut.workspace import Workspace
from exactqubo.checker.proof import _Proof
from exactqubo.job.clock import Clock
from exactqubo.job.journal import VERSION, encode
from exactqubo.problem.encoding import Encoding
from exactqubo.transform.by_value import ByValue

SEPARATORS = {
    "gomory": lambda space, point, rng: gomory_cuts(space.pool, point, space.relaxation),
    "paths": lambda space, point, rng: path_cuts(space.pool, point, rng),
    "networks": lambda space, point, rng: network_cuts(space.pool, point),
    "covers": lambda space, point, rng: cover_cuts(space.pool, point, rng),
    "implications": lambda space, point, rng: implication_cuts(space.implications, point),
}


class Root:
    """A workspace under a cutoff that keeps some of the feasible points, which are shifted as its own are."""

    def __init__(self, model, values, kept=1.0):
        self.model, encoding = model, Encoding.of(model)
        image = ByValue.of(problem_of(model), model.expansion.digits)
        problem, self.records = image.parts[0], list(image.records)
        ranked = sorted(values, key=values.get)
        energies = [
            problem.energy(encoding.spins(np.array(x))) for x in ranked[int(kept * len(ranked)) :][:1]
        ]
        self.space = space = Workspace(problem, empty_pool(problem))
        space.begin(Target(min([problem.ceiling, *energies])), Clock(), proving=True)
        below = [x for x in ranked if values[x] < encoding.objective(space.cutoff)]
        lowest = [model.domains.values(j)[0] for j in range(model.n)]
        self.points, self.divisor = np.array(below, np.int64).reshape(-1, model.n) - lowest, encoding.divisor
        space.rebuild(stated_rows(space))

    def assert_sound(self):
        """No point is lost, and the checker agrees."""
        space, points = self.space, self.points.astype(object)
        for record in space.found.records:
            if record["type"] == "derive":
                assert (
                    points[:, record["columns"]] @ record["values"].astype(object) <= record["side"]
                ).all()
        assert not len(points) or ((-space.box[::2] <= points) & (points <= space.box[1::2])).all()
        header = {"format": "exactqubo-proof", "version": VERSION, "model": self.model.fingerprint()}
        proof = _Proof(self.model, header | {"divisor": hex(self.divisor), "tolerances": {}})
        for record in self.records + space.found.records:
            proof.take(json.loads(encode(record | {"problem": 0})))


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(0)
    return [
        family(rng, weights) for family in LINEAR.values() for weights in ["integer"] * 9 + ["irrational"]
    ]


def test_presolve_loses_no_point_below_the_cutoff(cases, monkeypatch):
    counts = Counter()

    def counted(step, *given):
        counts[step.__name__] += len(found := list(step(*given)))
        return found

    for name in ("_tightened", "_divided", "_strengthened"):
        monkeypatch.setattr(steps, name, partial(counted, getattr(steps, name)))
    for each in cases:
        for kept in (1.0, 0.3):
            root = Root(*each, kept)
            counts["coarsened"] += len(root.space.found.records)
            assert steps.presolve(root.space) == (root.space.box is not None)
            root.assert_sound()
            records = root.space.found.records
            counts["fixed"] += sum(record.get("source", 0) is None for record in records)
            counts["propagated"] += sum(record["type"] == "tighten" for record in records)
    assert len(counts) == 6
    assert min(counts.values()) >= 3


def test_a_big_m_falls_to_what_its_row_can_use():
    root = Root(*case([(0, 4), (0, 6), (0, 1)], [-1, -1, 3], [([1, 1, -(10**9)], None, 0)]))
    steps.presolve(root.space)
    assert root.space.pool.rows.values.tolist() == [1, 1, -10]


@pytest.mark.parametrize("name", SEPARATORS)
def test_a_separator_cuts_off_the_point_and_no_solution(name, cases):
    rng, count = np.random.default_rng(0), 0
    for each in cases:
        root = Root(*each)
        space = root.space
        for _ in range(3):
            if not space.tighten() or space.solve() is not Status.OPTIMAL:
                break
            space.implications, x = probe(space.domain, 10**6)[0], space.relaxation.point()
            for cut in filter(None, SEPARATORS[name](space, Point.of(space.pool, space.box, x), rng)):
                if (reason := proven(space, cut).reason) is not None:
                    space.derive(cut.row, reason)
                    count += cut.row.values @ x[cut.row.columns] > cut.row.side
            separate(space, x, 2, rng)
        root.assert_sound()
    assert count >= 8


def test_any_multipliers_give_a_safe_bound_and_safe_fixings(cases):
    rng, fixed = np.random.default_rng(0), 0
    for each in cases:
        root = Root(*each, 0.1)
        space, objective = root.space, root.space.objective
        if not len(root.points) or not space.tighten() or space.solve() is not Status.OPTIMAL:
            continue
        proposed, least = (
            space.relaxation.multipliers(Status.OPTIMAL),
            objective.offset + min(root.points @ objective.linear),
        )
        for noise in (0, 1e-9, 0.1, 1e30, np.nan):
            noisy = proposed + noise * rng.normal(size=len(proposed)) * np.abs(proposed).max(initial=0)
            duals = Duals.of(space.pool, noisy, objective.under(space.point, space.box), objective.exponent)
            box = space.box.copy()
            assert space.energy_above(duals.bound(space.box, space.limit, box)) <= least
            fixed += (box != space.box).sum()
            space.tighten(duals)
        root.assert_sound()
    assert fixed > 5
