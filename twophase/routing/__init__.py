"""Phase one: which pipes, consumers and plants."""
