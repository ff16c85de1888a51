"""Transforms put easier problems in a problem's place. `formulation` picks them for a `stack`."""
