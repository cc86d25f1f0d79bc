"""Globally optimal expansion of a tree network: the MINLP of Roland and Schmidt (2020), on SCIP."""

from twophase.routing.global_tree.search import route

__all__ = ["route"]
