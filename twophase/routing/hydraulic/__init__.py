"""Routing by the hydraulic MILP of Vieth, Westphal and Speerforck (2026), with plant outages."""
