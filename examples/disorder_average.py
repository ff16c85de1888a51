"""A disorder average of ground states: python examples/disorder_average.py [SAMPLES] [PICTURE]

Each sample is a periodic L × L lattice with Gaussian couplings. The samples are made as they are needed, and
solved side by side on all cores. Needs the extra `plot`.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import exactqubo as eq

SIDES = 3, 4, 6, 8, 12
samples = int(sys.argv[1]) if len(sys.argv) > 1 else 200
picture = sys.argv[2] if len(sys.argv) > 2 else "disorder_average.png"


def glass(side, sample):
    sites = np.arange(side * side).reshape(side, side)
    neighbours = np.concatenate([np.roll(sites, 1, axis) for axis in (0, 1)], axis=None)
    couplings = np.random.default_rng([side, sample]).normal(size=len(neighbours))
    return eq.Model.from_terms("ising", range(sites.size), np.tile(sites.ravel(), 2), neighbours, couplings)


models = (glass(side, sample) for side in SIDES for sample in range(samples))
proven = [
    r.value / len(r.x) for r in eq.solve_many(models, time_limit=60, progress=True) if r.status == "optimal"
]
if len(proven) < len(SIDES) * samples:
    sys.exit("some ground states are not proven, and an average without them would be biased")
energies = np.reshape(proven, (len(SIDES), samples))
means, errors = energies.mean(axis=1), energies.std(axis=1, ddof=1) / np.sqrt(samples)
for side, mean, error in zip(SIDES, means, errors, strict=True):
    print(f"L = {side:2}: energy per spin {mean:.4f} ± {error:.4f}")

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.errorbar(SIDES, means, errors, fmt="o", capsize=3)
axes.set(xlabel="side L", ylabel="ground-state energy per spin", xticks=SIDES)
axes.set_title(f"Mean and standard error of {samples:,} proven ground states")
figure.savefig(picture, dpi=130)
print(f"saved {picture}")
