"""An exact solver for QUBO, Ising and Max-Cut problems that proves its answers."""

from exactqubo.errors import CertificateError, InputError
from exactqubo.model import Model
from exactqubo.result import Progress, Result

__all__ = ["CertificateError", "InputError", "Model", "Progress", "Result"]
