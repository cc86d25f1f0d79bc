"""Import from topotherm."""
