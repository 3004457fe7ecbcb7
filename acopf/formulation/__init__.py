"""A network as polynomials. A grid's certificate trusts this folder."""
