"""Finds signals, and synchronises to them."""
