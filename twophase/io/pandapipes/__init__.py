"""Export to pandapipes."""
