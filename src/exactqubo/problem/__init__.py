"""The one problem that the solver works on: a spin graph and its rows, which may be none."""
