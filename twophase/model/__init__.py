"""Frozen data in SI units. Nothing here reads a file or calls a solver."""
