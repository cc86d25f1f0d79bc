"""The parts of a synthetic district: streets, buildings, plants and an existing network."""
