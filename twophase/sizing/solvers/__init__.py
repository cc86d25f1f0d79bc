"""NLP solvers, each a thin adapter from one problem to one vocabulary of outcomes."""

from twophase.model.errors import choice
from twophase.sizing.solvers.problem import NlpSolver


def nlp_solver(name: str) -> NlpSolver:
    """The solver of this name, or an `InputError` that says how to get it."""
    from twophase.sizing.solvers import ipopt

    choice("NLP solver", name, ["ipopt"])
    return ipopt.solve
