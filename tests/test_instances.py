"""Public instances reach their published optima, with proofs. The benchmarks run the full lists."""

import csv

import pytest

import exactqubo as eq

FILES = [
    "rudy/g05_60.0", "rudy/g05_100.4", "rudy/pm1d_80.0", "rudy/pm1s_100.0", "be/be100.1.sparse",
    "beasley/bqp100-1.sparse", "beasley/bqp250-7.sparse", "gka/gka9b.sparse", "ising/t2g20_6666",
    "ising/t3g6_5555", "ising/ising2.5-300_5555", "gset/G11.txt", "gset/G48.txt",
    "chimera/droplet128/001.txt", "applications/imgseg_138032.mc", "applications/mannino_k487b.mc",
    "qplib/QPLIB_3852.qplib",
    "qoblib/labs010.qs.xz", "qoblib/sloane_1dc_128.qs.xz",
]  # fmt: skip


@pytest.mark.parametrize("file", FILES)
def test_published_optimum(file, instances, tmp_path):
    with (instances / "optima.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if row["file"] == file)
    model = eq.read(instances / file, row["format"])
    result = eq.solve(model, certificate=tmp_path / "proof")
    assert result.status == "optimal"
    assert result.value == result.bound == pytest.approx(float(row["value"]), abs=1e-3, rel=0)
    assert eq.verify(model, tmp_path / "proof").optimal
