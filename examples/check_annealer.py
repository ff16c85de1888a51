"""Measures how far an annealer's best sample is from the proven ground state. Needs the dimod extra."""

import random

import dimod

from exactqubo.integrations.dimod import ExactQuboSampler

bqm = dimod.generators.ran_r(1, 18, seed=3)

# Any sampler can stand here. This one takes its seed from `random`.
random.seed(0)
annealed = dimod.SimulatedAnnealingSampler().sample(bqm, num_reads=3, num_sweeps=3).first
exact = ExactQuboSampler().sample(bqm)

excess = annealed.energy - exact.info["bound"]
print(f"annealer: {annealed.energy:g}")
print(f"exact: {exact.first.energy:g} ({exact.info['status']})")
print("the sample is a ground state" if excess == 0 else f"the sample is {excess:g} above the bound")
