"""The semidefinite bound with multipliers on linear and quadratic rows."""
