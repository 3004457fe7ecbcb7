"""A polynomial problem, from arrays or from sympy."""
