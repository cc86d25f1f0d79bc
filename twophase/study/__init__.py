"""Comparisons of methods, and synthetic districts."""
