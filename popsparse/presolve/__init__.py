"""Chooses the transformations that make a problem easier to bound."""
