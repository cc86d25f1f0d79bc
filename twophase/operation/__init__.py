"""Operating strategies for a finished network."""
