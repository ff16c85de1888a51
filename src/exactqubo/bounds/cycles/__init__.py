"""The sparse bound: the LP of the paper in cycle form, with one variable for each edge."""
