"""Routing by the hydraulic MILP of Vieth, Westphal and Speerforck (2026), with plant outages."""

from twophase.routing.hydraulic.attempts import route

__all__ = ["route"]
