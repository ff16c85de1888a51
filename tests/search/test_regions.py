"""A block whose root falls apart is solved region by region, inside the proof."""

import gzip
import itertools
import json

import numpy as np
import pytest

import exactqubo as eq
from exactqubo.job.options import Options
from exactqubo.job.run import Run
from exactqubo.search.visit import Settings

FRAME, SIZE = 5, 20
HALVES = np.array(list(itertools.product((-1, 1), repeat=SIZE // 2)))


def framed_regions(seed, scale, count=5):
    """Bipartite regions on a rigid frame that no local rule contracts, and the optimum by enumeration."""
    rng, pairs, couplings, least = np.random.default_rng(seed), [], [], 0
    inner = np.array(list(itertools.product(range(SIZE // 2), range(SIZE // 2, SIZE))))
    for region in range(count):
        sizes = scale + rng.integers(100, size=len(inner)).astype(object) * (scale // 317)
        values = sizes * rng.choice([-1, 1], len(inner))
        least -= np.abs(HALVES @ values.reshape(SIZE // 2, -1)).sum(axis=1).max()
        # The region's first spin stands for the whole frame.
        places = inner + FRAME + region * (SIZE - 1) - 1
        pairs += np.where(inner == 0, rng.integers(FRAME, size=inner.shape), places).tolist()
        couplings += values.tolist()
    frame, heavy = list(itertools.combinations(range(FRAME), 2)), 1 + sum(map(abs, couplings))
    first, second = np.array(pairs + frame).T
    names = rng.permutation(second.max() + 1)
    couplings += [-heavy] * len(frame)
    model = eq.Model.from_terms("ising", range(len(names)), names[first], names[second], couplings)
    return model, least - heavy * len(frame)


def run(model, threads=1, progress=None, **files):
    options = Options(threads=threads, method="graph-cycles", **files)
    return Run(model, options, progress=progress, settings=Settings(leaf_spins=4))


def splits(proof):
    return sum(json.loads(line).get("type") == "split" for line in gzip.open(proof).read().splitlines())


@pytest.mark.parametrize("scale", [1, 1000, 10**25])
def test_regions_are_solved_on_their_own(scale, tmp_path):
    proof, count = tmp_path / "proof", 0
    for seed in range(2):
        model, least = framed_regions(seed, scale)
        result = run(model, 1 + seed % 2, certificate=proof).finish()
        assert (result.status, model.exact_value(result.x)) == ("optimal", least)
        assert eq.verify(model, proof).optimal
        count += splits(proof)
    assert count


@pytest.mark.usefixtures("every_step")
def test_a_run_stopped_at_any_step_keeps_its_bound_and_resumes(tmp_path):
    files = {"certificate": tmp_path / "proof", "checkpoint": tmp_path / "checkpoint"}
    (model, least), bounds, after_split = framed_regions(0, 1000), [], 0
    for steps in range(1, 100):
        counter = itertools.count(1)

        def stop(_progress, counter=counter, steps=steps):
            job.control.interrupted |= next(counter) == steps

        result = (job := run(model, progress=stop, **files)).finish()
        assert eq.verify(model, files["certificate"]).bound == result.bound <= least
        bounds.append(result.bound)
        if result.status == "optimal":
            break
        after_split += splits(files["certificate"])
    assert after_split
    assert bounds == sorted(bounds)
    assert result.value == bounds[-1] == least
