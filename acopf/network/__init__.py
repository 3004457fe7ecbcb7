"""A power network and its operating points."""
