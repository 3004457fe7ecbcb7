"""Cuts for order 1 in the voltages v and their reciprocals u = v/|v|²."""
