"""A lower bound on the real cost of every design. docs/bound.md gives the argument."""
