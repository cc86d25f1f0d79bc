"""Seeded synthetic districts: streets, buildings, plants and an existing network."""
