"""The search for a better design at catalogue prices."""
