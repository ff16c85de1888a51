"""The dense bound: the semidefinite relaxation with triangle and larger odd cuts, in low rank."""
