"""The problem as its owner states it, and the exact numbers that it is made of."""

from exactqubo.model.builder import Sense
from exactqubo.model.objects import as_model
from exactqubo.model.plain import require_plain
from exactqubo.model.quadratic import Kind, Model

__all__ = ["Kind", "Model", "Sense", "as_model", "require_plain"]
