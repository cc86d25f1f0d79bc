"""Steady states of a whole network, with its dispatch, limits and annual cost."""
