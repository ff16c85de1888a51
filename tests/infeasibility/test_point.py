import random

import pytest
from infeasible import FAMILIES

from exactqubo.infeasibility.walk import Walk
from exactqubo.model.restriction import only_rows

families = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)


def walked(model):
    """The point after each short walk, and some rows that it still follows."""
    rng, places = random.Random(0), list(range(len(model.constraints)))
    walk = Walk(model, places, set())
    while places:
        walk.run(100_000, lambda: False)
        yield walk.point, places
        walk.point.forget(gone := rng.sample(places, (len(places) + 3) // 4))
        places = [k for k in places if k not in gone]


@families
def test_a_point_knows_which_rows_it_breaks(family, tmp_path):
    for seed in range(5):
        model = family(seed, tmp_path).model
        names = model.constraints.names
        for point, places in walked(model):
            assert point.broken == {k for k in places if names[k] in model.violations(point.x)}
            assert point.broken_alone == (min(point.broken) if len(point.broken) == 1 else None)


@families
def test_a_subsystem_has_the_same_rows(family, tmp_path):
    for seed in range(2):
        model = family(seed, tmp_path).model
        for point, places in walked(model):
            part, positions = only_rows(model, places)
            broken, names = model.violations(point.x), [model.constraints.names[k] for k in places]
            assert list(part.labels) == [model.labels[j] for j in positions]
            found = part.violations([point.x[j] for j in positions])
            assert found == {name: broken[name] for name in names if name in broken}
