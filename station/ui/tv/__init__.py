"""The television player."""
