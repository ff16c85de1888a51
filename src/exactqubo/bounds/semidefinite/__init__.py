"""The semidefinite relaxation (SDP) with triangles and larger odd cuts, by Burer–Monteiro factorisation."""
