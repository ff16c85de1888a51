"""dimod's saved constrained models, against the objects that were saved."""

import io
import json
import random
import struct
import zipfile

import dimod
import pytest

import exactqubo as eq


@pytest.fixture
def cqm():
    a, b, s = dimod.Binary("a"), dimod.Binary(7), dimod.Spin("s")
    k = dimod.Integer(("k", 1), lower_bound=-2, upper_bound=3)
    model = dimod.ConstrainedQuadraticModel()
    model.set_objective(0.1 * a * b + 2 * k * k - s + 7)
    model.add_constraint(k * a - b * s + k * k + 1 <= 4, label="per/day")
    model.add_constraint(b + a >= 1, label=("row", 2))
    model.add_discrete(["u", "v"], label=0)
    return model


def saved(cqm, **options):
    with cqm.to_file(**options) as file:
        return file.read()


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("numbered", [False, True])
def test_a_saved_model_keeps_its_numbers_names_and_order(reading, cqm, compress, numbered):
    if numbered:
        cqm.relabel_variables({label: k for k, label in enumerate(cqm.variables)})
    (model, description), expected = reading("m", saved(cqm, compress=compress)), eq.Model.from_dimod(cqm)
    assert (description, model.fingerprint()) == ("cqm", expected.fingerprint())
    assert (model.labels, model.constraints.names) == (expected.labels, ("per/day", ("row", 2), 0))


def saved_as_version_1(cqm):
    """Each expression is a saved model, which is a BQM where it can be."""
    head = json.dumps({"num_variables": len(cqm.variables), "num_constraints": len(cqm.constraints)}).encode()
    stream = io.BytesIO(b"DIMODCQM\x01\x03" + struct.pack("<I", len(head)) + head)

    def member(expression, variables=()):
        model = dimod.QuadraticModel()
        model.add_variables_from_model(cqm, variables=variables)
        model.update(expression)
        if set(map(model.vartype, model.variables)) == {dimod.BINARY}:
            model = dimod.BQM(model.linear, model.quadratic, model.offset, "BINARY")
        return saved(model)

    with zipfile.ZipFile(stream, "a") as archive:
        archive.writestr("objective", member(cqm.objective, cqm.variables))
        for label, row in cqm.constraints.items():
            parts = {"lhs": member(row.lhs), "rhs": struct.pack("<d", row.rhs), "sense": row.sense.value}
            for name, content in (parts | {"discrete": b"\0"}).items():
                archive.writestr(f"constraints/{json.dumps(label)}/{name}", content)
    return stream.getvalue()


@pytest.mark.parametrize("save", [saved, saved_as_version_1])
def test_both_versions_keep_real_and_unbounded_variables(reading, cqm, save):
    cqm.relabel_constraints({"per/day": "day"})
    cqm.add_constraint(2 * dimod.Integer("n") + dimod.Binary("a") <= 7, label="n")
    cqm.add_constraint(dimod.Real("r", upper_bound=0.5) - 0.25 * dimod.Integer("n") == 0, label="r")
    model, loaded = reading("m", save(cqm)).model, dimod.CQM.from_file(save(cqm), check_header=False)
    assert all(loaded.constraints[name].lhs.is_equal(row.lhs) for name, row in cqm.constraints.items())
    assert (model.fingerprint(), len(model.implied)) == (eq.Model.from_dimod(cqm).fingerprint(), 2)


def test_refusals(reading, cqm):
    data = saved(cqm)
    real = dimod.CQM.from_quadratic_model(-dimod.Real("r"))
    cqm.add_constraint(dimod.Binary("a") <= 0, label="wish", weight=2)
    for content, format, cause in [
        (saved(cqm), None, "'wish' is soft"),
        (saved(real), None, "'r' is continuous"),
        (data[:-40], None, "cut short"),
        (data[:8] + b"\x03" + data[9:], None, "version 3"),
        (data, "bqm", "use --format cqm"),
        (b"1 2 3", "cqm", "does not begin"),
    ]:
        with pytest.raises(eq.InputError, match=cause):
            reading("m.cqm", content, format)


@pytest.mark.parametrize("save", [saved, saved_as_version_1])
def test_damaged_members_give_a_model_or_an_input_error(reading, cqm, save):
    data, rng, refused = save(cqm), random.Random(0), 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(300):
        stream, victim = io.BytesIO(), rng.choice(list(members))
        stream.write(data[: data.index(b"PK\x03\x04")])
        with zipfile.ZipFile(stream, "a") as archive:
            for name, content in members.items():
                k = rng.randrange(len(content))
                archive.writestr(
                    name, content[:k] + rng.randbytes(1) + content[k + 1 :] if name == victim else content
                )
        try:
            assert reading("m.cqm", stream.getvalue()).model.n >= 6
        except eq.InputError:
            refused += 1
    assert 0 < refused < 300
