"""Moves: small functions from a design to other decisions that are worth an evaluation."""
