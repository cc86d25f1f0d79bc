"""The public functions that need both the method and the files."""
