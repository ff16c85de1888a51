"""Damaged, oversized and missing files."""

import gzip
import tracemalloc

import pytest
from checker.proofs import FIXTURES, K5, header, leaf, proven, record, stored, write

from exactqubo import CertificateError, InputError, Model
from exactqubo.checker import exhaustive, records, tree, verify

TEXT = (FIXTURES / "correct/branch.jsonl").read_bytes()


def test_every_truncation_is_refused(tmp_path):
    packed = gzip.compress(TEXT)
    for size in range(len(packed)):
        (tmp_path / "proof").write_bytes(packed[:size])
        with pytest.raises(CertificateError, match=r"truncated|not valid JSON"):
            verify(K5, tmp_path / "proof")


@pytest.mark.parametrize(
    "content",
    [TEXT, gzip.compress(TEXT) + b"more", gzip.compress(TEXT)[:-8] + bytes(8)],
    ids=["plain", "trailing bytes", "wrong checksum"],
)
def test_damaged_gzip_is_refused(content, tmp_path):
    (tmp_path / "proof").write_bytes(content)
    with pytest.raises(CertificateError, match="damaged or not gzip"):
        verify(K5, tmp_path / "proof")


def test_gzip_members_are_read_as_one_stream(tmp_path):
    (tmp_path / "proof").write_bytes(gzip.compress(TEXT[:150]) + gzip.compress(TEXT[150:]))
    assert verify(K5, tmp_path / "proof").optimal


@pytest.mark.parametrize("name", ["absent", "."])
def test_unreadable_path_is_bad_input(name, tmp_path):
    with pytest.raises(InputError, match="cannot read the proof"):
        verify(K5, tmp_path / name)


@pytest.mark.parametrize(
    ("piece", "mebibytes", "reason"), [(b"  ", 2048, "longer than"), (b"0,", 9, "more than .* items")]
)
def test_oversized_line_is_refused_unparsed(piece, mebibytes, reason, tmp_path):
    (tmp_path / "proof").write_bytes(gzip.compress(piece * 2**19) * mebibytes)
    with pytest.raises(CertificateError, match=reason):
        verify(K5, tmp_path / "proof")


@pytest.mark.parametrize(
    "line",
    [b"[" * 10**5 + b"]" * 10**5, b'{"a":' * 10**5, b'["]",' * 10**5, b"9" * 10**6, b'"\xff"'],
    ids=["lists", "objects", "brackets in strings", "digits", "not UTF-8"],
)
def test_hostile_json_is_refused(line):
    with pytest.raises(CertificateError, match=r"nested|not valid JSON"):
        records.parse(line, records.Room(2**27, 2**25, 2**25))


@pytest.mark.parametrize("item", [b"[{}],", b"[],", b'"a":1,'])
def test_a_line_of_many_small_containers_is_refused_unparsed(item, tmp_path):
    (tmp_path / "proof").write_bytes(gzip.compress(b"[" + item * 2**20 + b"0]", 1))
    tracemalloc.start()
    try:
        with pytest.raises(CertificateError, match="lists, objects and keys"):
            verify(K5, tmp_path / "proof")
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("old", "new"), [(b'"bound":', b'"bound":"5","bound":'), (b'{"rule"', b'{"\\u0072ule":0,"rule"')]
)
def test_a_key_that_stands_twice_is_refused(old, new, tmp_path):
    with pytest.raises(CertificateError, match=r"the key '(bound|rule)' stands twice"):
        verify(K5, write(tmp_path / "proof", TEXT.replace(old, new)))


def test_bound_beyond_floats_is_refused(tmp_path):
    proof = stored("correct/branch.jsonl")
    proof[-1]["bound"] = f"{10**400}/3"
    with pytest.raises(CertificateError, match="range of a float"):
        verify(K5, write(tmp_path / "proof", proof))


def complete(n):
    return Model.from_maxcut([(u, v) for v in range(n) for u in range(v)])


def test_work_beyond_the_limits_is_refused(tmp_path):
    chain = Model.from_maxcut([(u, u + 1) for u in range(3000)])
    for model, line, reason in [
        (complete(30), leaf("enumeration"), "limited to 30 spins"),
        (complete(26), leaf("elimination", order=list(range(27))), r"more than 2\^24 entries"),
        (chain, leaf("semidefinite"), "limited to 3000 spins"),
    ]:
        with pytest.raises(CertificateError, match=reason):
            verify(model, write(tmp_path / "proof", [header(model), line]))


def test_waiting_tables_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(exhaustive, "MAX_WAITING_ENTRIES", 1000)
    with pytest.raises(CertificateError, match="too many tables"):
        proven(tmp_path / "proof", complete(12), [leaf("elimination", order=list(range(13)))])


def test_deep_chain_is_followed_up_to_the_limit(tmp_path, monkeypatch):
    depth = 1100
    model = Model.from_maxcut([(u, u + 1) for u in range(depth)])
    body = [record("dominate", pairs=[[1, 2]])] * depth + [leaf("trivial", level=depth)]
    assert proven(tmp_path / "proof", model, body) == depth
    monkeypatch.setattr(tree, "MAX_DEPTH", 50)
    with pytest.raises(CertificateError, match="more than 50 levels"):
        proven(tmp_path / "proof", model, body)
