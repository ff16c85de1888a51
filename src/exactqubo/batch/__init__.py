"""Solves many models side by side, on the cores of this machine or on an executor."""

from exactqubo.batch.many import solve_many
from exactqubo.batch.tally import Tally

__all__ = ["Tally", "solve_many"]
