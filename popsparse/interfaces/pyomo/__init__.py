"""The solver that Pyomo knows as "popsparse"."""
