"""Grades a sampler's output against the proven optimum."""

from exactqubo.scoring.grading import score
from exactqubo.scoring.report import Score

__all__ = ["Score", "score"]
