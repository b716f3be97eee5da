"""Simulated radio, satellite channel, other stations and bench board."""
