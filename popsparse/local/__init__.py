"""Feasible points: from moments, by Ipopt, and their check."""
