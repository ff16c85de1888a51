"""Branch and bound. `driver` holds the loop, and `visit` what happens at one node."""
