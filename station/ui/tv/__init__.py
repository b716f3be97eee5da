"""The television window: the player and the Send side."""
