"""Plants: how they share the load of each case, and how much capacity to buy."""
