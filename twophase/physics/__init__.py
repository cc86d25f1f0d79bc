"""Pipe equations, simulation, limits and costs."""
