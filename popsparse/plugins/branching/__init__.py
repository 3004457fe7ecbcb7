"""Plug-ins that split the problem."""
