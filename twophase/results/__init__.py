"""The tables and the summary of a simulated network."""
