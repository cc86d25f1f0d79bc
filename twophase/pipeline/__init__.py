"""Route, size, verify; and the tables of the result."""
