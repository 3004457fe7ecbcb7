"""The groups of a network's relaxation."""
