"""Revisit every discrete choice at real prices. An estimate proposes; the simulator confirms."""
