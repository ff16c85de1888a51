"""Branch and cut on integers that are taken by value, as docs/branch-and-cut.md describes."""
