"""Plug-ins that find points."""
