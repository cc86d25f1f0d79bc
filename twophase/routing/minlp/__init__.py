"""Globally optimal data of a tree network: the MINLP of Roland and Schmidt (2020), on SCIP."""
