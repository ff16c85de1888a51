"""Sends a constrained model to an annealer, and grades the samples against the optimum. Needs dimod."""

import random

import dimod

import exactqubo as eq

# Each job goes to one machine, and a machine has five hours.
HOURS = {"cut": 3, "drill": 2, "grind": 2, "paint": 1}
COSTS = {"old": [9, 4, 6, 3], "new": [5, 3, 2, 2]}

costs = {f"{job}_{machine}": c for machine, own in COSTS.items() for job, c in zip(HOURS, own, strict=True)}
model = eq.Model.from_qubo({}, costs)
for job in HOURS:
    model = model.subject_to({f"{job}_{machine}": 1 for machine in COSTS}, 1, 1, name=job)
for machine in COSTS:
    model = model.subject_to({f"{job}_{machine}": h for job, h in HOURS.items()}, upper=5, name=machine)

qubo = eq.to_qubo(model, time_limit=10)
print(f"{qubo.model}\n{qubo.verdict}")

# Any sampler can stand here. This one takes its seed from `random`.
random.seed(0)
sampler = dimod.SimulatedAnnealingSampler()
samples = sampler.sample(qubo.to_bqm(), num_reads=30, num_sweeps=100, beta_range=(0.01, 1))

grade = eq.score(model, qubo.decode(samples))
print(f"{grade.feasible_rate:.0%} feasible, {grade.success_rate:.0%} optimal")
print(f"the optimum is {grade.result.value} ({grade.result.status})")
