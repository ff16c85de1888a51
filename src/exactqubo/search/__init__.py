"""Branch and bound. `driver` holds the loop, and `strategies` what happens at a node."""
