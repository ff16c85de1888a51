"""The construction in J. I. Mulero-Martínez, arXiv 2005.07030, piece by piece. See docs/paper.md.

Its linear program LPₙ bounds the binary optimum, and often but not always equals it.
"""

from exactqubo.paper.literal import (
    consistency_rows,
    constraints,
    convexity_rows,
    primary_costs,
    solve_literal,
    write_mps,
)
from exactqubo.paper.maps import (
    basic_block,
    convex_weights,
    last_weight_interval,
    monomial_matrix,
    monomials,
    pair_index,
    point_matrix,
    primary_from_monomials,
    primary_matrix,
    primary_variables,
    recover_point,
)

__all__ = [
    "basic_block",
    "consistency_rows",
    "constraints",
    "convex_weights",
    "convexity_rows",
    "last_weight_interval",
    "monomial_matrix",
    "monomials",
    "pair_index",
    "point_matrix",
    "primary_costs",
    "primary_from_monomials",
    "primary_matrix",
    "primary_variables",
    "recover_point",
    "solve_literal",
    "write_mps",
]
