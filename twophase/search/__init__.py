"""The search for the best design at real prices, and a bound on what any design costs."""
