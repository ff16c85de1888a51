"""Exact reductions. Each keeps the least energy, can be undone, and can be replayed by a checker."""
