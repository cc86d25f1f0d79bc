"""Price books. Each folder here is one, and docs/prices.md gives their sources."""
