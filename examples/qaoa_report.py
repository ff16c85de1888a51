"""Runs one layer of QAOA for Max-Cut, and grades its counts against the proven optimum.

Needs NetworkX and the extras qiskit and plot. Usage: python qaoa_report.py [HISTOGRAM.png]
"""

import sys

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler

import exactqubo as eq

# The best angles for one layer on a 3-regular graph without triangles.
GAMMA, BETA = 0.6155, 0.3927

# Qubit k is the model's variable k, which is the graph's k-th node.
graph = nx.petersen_graph()
circuit = QuantumCircuit(len(graph))
circuit.h(circuit.qubits)
for u, v in graph.edges:
    circuit.rzz(-GAMMA, u, v)
circuit.rx(2 * BETA, circuit.qubits)
circuit.measure_all()

# A device's sampler can stand here.
counts = StatevectorSampler(seed=1).run([circuit], shots=4000).result()[0].data.meas.get_counts()

graded = eq.score(graph, counts, time_limit=60)
print(graded)
graded.plot(sys.argv[1] if len(sys.argv) > 1 else "qaoa.png", title="One layer of QAOA on the Petersen graph")
