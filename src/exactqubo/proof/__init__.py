"""Writes proofs. The checker, in `exactqubo.checker`, shares nothing with this package."""
