"""An exact solver for QUBO, Ising and Max-Cut problems that proves its answers."""

from exactqubo.batch import solve_many
from exactqubo.checker import verify
from exactqubo.energy_levels import Levels, levels
from exactqubo.errors import CertificateError, InputError, InputWarning
from exactqubo.formats import read, write
from exactqubo.ground_states import Best, Optima, best, optima
from exactqubo.infeasibility import Conflict, explain
from exactqubo.model import Model
from exactqubo.penalised import Penalised, to_qubo
from exactqubo.relaxation import relax
from exactqubo.result import Progress, Result, Statistics
from exactqubo.scoring import Score, score
from exactqubo.solver import solve

__version__ = "0.2.0"

__all__ = [
    "Best",
    "CertificateError",
    "Conflict",
    "InputError",
    "InputWarning",
    "Levels",
    "Model",
    "Optima",
    "Penalised",
    "Progress",
    "Result",
    "Score",
    "Statistics",
    "best",
    "explain",
    "levels",
    "optima",
    "read",
    "relax",
    "score",
    "solve",
    "solve_many",
    "to_qubo",
    "verify",
    "write",
]
