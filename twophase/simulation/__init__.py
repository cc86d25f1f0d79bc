"""Steady states of a whole network, with its limits and its annual cost."""
