"""The two entry points: design a network, or simulate one as it stands."""
