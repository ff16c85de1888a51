"""Checks the presolve of implied integers and indicator rows. docs/implied-integers.md has the arguments."""
