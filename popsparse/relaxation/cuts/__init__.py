"""Finding the cuts that moments violate, and adding them to a relaxation that is built."""
