"""The sizing NLP of Lambert and Spliethoff (2024), and its penalizations."""
