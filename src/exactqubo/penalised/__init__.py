"""A plain QUBO for an annealer from any model, with a proven penalty weight and the way back."""

from exactqubo.penalised.conversion import Penalised, to_qubo

__all__ = ["Penalised", "to_qubo"]
