"""Checks a proof against a model. It shares no code with the solver; docs/proofs.md has the arguments."""

from exactqubo.checker.proof import Verified, verify

__all__ = ["Verified", "verify"]
