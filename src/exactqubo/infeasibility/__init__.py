"""Why a model is infeasible: an irreducible infeasible subsystem (IIS) of its rows."""

from exactqubo.infeasibility.conflict import Conflict, explain

__all__ = ["Conflict", "explain"]
