"""Functions of one argument, such as exp and sin, and the polynomials that lie under them."""
