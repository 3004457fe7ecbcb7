"""The search loop, and what it solves next for a polynomial problem."""
