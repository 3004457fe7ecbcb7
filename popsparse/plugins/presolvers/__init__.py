"""Plug-ins that restate the problem before the search."""
