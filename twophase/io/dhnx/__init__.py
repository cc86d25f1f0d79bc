"""Import from DHNx."""
