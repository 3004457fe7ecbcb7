"""Compiling, threads, memory, files, optional extras and errors."""
