"""Plug-ins that give a lower bound."""
