"""The sections of the settings: each key with its range, its default and its meaning."""
