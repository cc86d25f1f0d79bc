"""MILP and NLP solvers behind one interface each, with one vocabulary of outcomes."""
