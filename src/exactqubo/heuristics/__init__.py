"""Good solutions. Nothing here is trusted: the search computes the energy of whatever it is handed."""
