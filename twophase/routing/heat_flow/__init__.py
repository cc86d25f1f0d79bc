"""Routing by the heat-flow MILP of Lambert and Spliethoff (2024)."""
