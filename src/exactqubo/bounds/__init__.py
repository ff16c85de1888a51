"""Lower bounds on the energy of a graph. Each comes with a reason that a checker can follow."""
