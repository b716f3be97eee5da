"""The settings, their checks and their file."""
