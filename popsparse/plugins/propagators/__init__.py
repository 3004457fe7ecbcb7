"""Plug-ins that find a smaller box, in which the search starts again."""
