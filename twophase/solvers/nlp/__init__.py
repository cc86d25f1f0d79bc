"""NLP solvers, each a thin adapter from one problem to one vocabulary of outcomes."""

from importlib import import_module

from twophase.model.errors import InputError, Problem, choice, quoted
from twophase.solvers.nlp.problem import NlpSolver

_NAMES = ("ipopt", "cyipopt", "sqp", "pyoptsparse:SNOPT", "pyoptsparse:SLSQP", "pyoptsparse:IPOPT")
_HOW_TO_INSTALL = {
    "cyipopt": (
        "Install IPOPT's headers (Debian: apt install coinor-libipopt-dev pkg-config), then "
        "pip install cyipopt."
    ),
    "pyoptsparse": (
        "It is not on PyPI: conda install -c conda-forge pyoptsparse, or build it from "
        "github.com/mdolab/pyoptsparse."
    ),
}


def checked_name(name: str) -> str:
    """A solver's name in its usual spelling, whether or not it is installed here."""
    usual = {known.lower(): known for known in _NAMES}
    return choice("NLP solver", usual.get(str(name).lower(), str(name)), _NAMES)


def nlp_solver_named(name: str) -> NlpSolver:
    """The solver of this name, or an `InputError` that says how to get it."""
    family, _, optimizer = checked_name(name).partition(":")
    try:
        adapter = import_module(f"{__name__}.{family}")
    except ImportError as error:
        cause = f"the NLP solver {family} cannot be loaded: {quoted(error)}"
        remedy = f"{_HOW_TO_INSTALL.get(family, 'Reinstall casadi.')} Or use the default, ipopt."
        raise InputError(Problem(cause, remedy)) from error
    solver: NlpSolver = adapter.solver(optimizer) if optimizer else adapter.solve
    return solver
