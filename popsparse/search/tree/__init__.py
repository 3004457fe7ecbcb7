"""Branch and bound, with a certificate of the whole tree."""
