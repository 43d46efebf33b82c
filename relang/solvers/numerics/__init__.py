"""Quadrature, special functions and other numerical tools that the solvers share."""
