"""Counts the states at a problem's lowest energies by variable elimination, without listing them."""
