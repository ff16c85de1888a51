"""Exact search on a polynomial: Walsh transforms, bucket elimination and mini-bucket bounds."""
