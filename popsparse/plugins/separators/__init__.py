"""Plug-ins that add cuts to a relaxation."""
