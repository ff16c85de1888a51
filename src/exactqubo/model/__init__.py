"""The problem as its owner states it, and the exact numbers that it is made of."""

from exactqubo.model.builder import Builder, Sense
from exactqubo.model.model import Kind, Model
from exactqubo.model.objects import as_model
from exactqubo.model.plain import multiplied_out, require_pairwise, require_plain

__all__ = [
    "Builder",
    "Kind",
    "Model",
    "Sense",
    "as_model",
    "multiplied_out",
    "require_pairwise",
    "require_plain",
]
