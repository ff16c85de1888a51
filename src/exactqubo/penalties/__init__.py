"""Finds the rows that were squared into a QUBO."""
